"""A sparse hybrid MPC problem of any horizon."""

import numpy as np
from scipy import linalg, sparse

import mimpc

MASSES = 4
STATES = 2 * MASSES
STAGE = STATES + 2  # the next state, a continuous force and a thruster


def chain_of_masses(horizon, binaries, seed=0, big_m=False):
    """Bring masses on springs to rest. The states are variables, so the problem has 10 per step.

    For the first ``binaries`` steps the thruster is on or off. With ``big_m`` an extra binary, which has a
    cost of its own, switches it between zero and a range instead.
    """
    stiffness = 2 * np.eye(MASSES) - np.eye(MASSES, k=1) - np.eye(MASSES, k=-1)
    rates = np.zeros((STAGE, STAGE))
    rates[:STATES, :STATES] = np.block([[0 * stiffness, np.eye(MASSES)], [-stiffness, -0.05 * stiffness]])
    rates[MASSES, STATES] = rates[STATES - 1, STATES + 1] = 1.0
    step = linalg.expm(0.4 * rates)[:STATES]
    now = np.hstack([-np.eye(STATES), step[:, STATES:]])
    before = np.pad(step[:, :STATES], ((0, 0), (0, 2)))
    A = sparse.kron(sparse.eye_array(horizon), now) + sparse.kron(sparse.eye_array(horizon, k=-1), before)
    l = np.zeros(A.shape[0])
    l[:STATES] = -step[:, :STATES] @ np.random.default_rng(seed).uniform(-1.5, 1.5, STATES)
    weights = np.tile([1.0] * STATES + [0.2, 0.2], horizon)
    lb, ub = np.tile([-np.inf] * STATES + [-0.5, 0], horizon), np.tile([np.inf] * STATES + [0.5, 1], horizon)
    thrusters = STAGE * np.arange(binaries) + STAGE - 1
    if not big_m:
        return mimpc.MIQP(weights, 0 * weights, A, l, l, lb, ub, thrusters)
    chosen, on = sparse.eye_array(lb.size, format="csr")[thrusters], sparse.eye_array(binaries)
    A = sparse.block_array([[A, None], [chosen, -on], [-chosen, 0.4 * on]])
    zero = np.zeros(binaries)
    limits = np.r_[l, zero - np.inf, zero - np.inf], np.r_[l, zero, zero]
    costs = np.r_[weights, zero], np.r_[0 * weights, zero + 0.3]
    return mimpc.MIQP(*costs, A, *limits, np.r_[lb, zero], np.r_[ub, zero + 1], lb.size + np.arange(binaries))
