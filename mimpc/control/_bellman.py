"""A quadratic lower bound on the optimal discounted cost, from a semidefinite program.

The method is that of Wang, O'Donoghue and Boyd, "Approximate Dynamic Programming via Iterated Bellman
Inequalities". If quadratics V_0..V_M with V_M = V_0 satisfy V_(j-1)(x) <= cost(x) + discount V_j(next x) for
every state and allowed input, then V_0 is below the optimal cost. With finitely many inputs, and a state
whose last entry is 1, each input and each j give one linear matrix inequality.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimpc._arrays import Mat, Vec
from mimpc._errors import InputError


class Transition(NamedTuple):
    """Under one input, the states ``now @ w`` go to ``after @ w``. The last entry of w is 1."""

    now: Mat
    after: Mat


def bellman_bound(
    cost: Mat, discount: float, transitions: Sequence[Transition], samples: Mat, iterations: int
) -> Mat:
    """Return the convex bound x'Zx whose mean over the samples is largest. The stage cost is x'(cost)x."""
    # The program is hopeless in raw units: whiten the states, and make the typical stage cost 1.
    free = np.append(transitions[0].now[:-1, :-1].any(axis=1), True)
    to_raw, w_to_raw = _unwhitening(samples), _unwhitening(samples[:, free])
    to_white = np.linalg.inv(to_raw)
    white = [Transition(*(to_white @ part @ w_to_raw for part in move)) for move in transitions]
    L = to_raw.T @ cost @ to_raw
    scale = float(np.trace(L)) or 1.0
    chain = _solve(L / scale, discount, white, iterations)
    return np.asarray(scale * to_white.T @ _convex(chain[0]) @ to_white)


def _unwhitening(samples: Mat) -> Mat:
    """Return T such that the samples are T w, with w of zero mean and unit covariance, followed by a 1."""
    mean, spread = samples.mean(axis=0), samples[:, :-1].std(axis=0)
    if len(samples) > samples.shape[1] and spread.all():
        values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(samples[:, :-1].T)))
        if values[0] > 1e-12:
            root = spread[:, None] * (vectors * np.sqrt(values)) @ vectors.T
            return np.column_stack([np.pad(root, ((0, 1), (0, 0))), mean])
    raise InputError("samples must spread in every direction of the state: add more of them, and some noise")


def _solve(L: Mat, discount: float, transitions: Sequence[Transition], iterations: int) -> list[Mat]:
    """Maximise trace(Z_0) subject to now'(L - Z_(j-1))now + discount after'Z_j after >= 0."""
    import clarabel

    size, free = transitions[0].now.shape
    now, after = (
        np.vstack([_congruence(part) for part in parts]) for parts in zip(*transitions, strict=True)
    )
    following = sparse.csr_array(np.roll(np.eye(iterations), 1, axis=1))
    bellman = sparse.kron(sparse.eye_array(iterations), now) - discount * sparse.kron(following, after)
    convexity = sparse.kron(np.eye(1, iterations), -_congruence(np.eye(size, size - 1)))
    A = sparse.csc_matrix(sparse.vstack([bellman, convexity]))
    b = np.append(np.tile(now @ _packed(L), iterations), np.zeros(convexity.shape[0]))
    q = np.kron(np.eye(1, iterations)[0], -_packed(np.eye(size)))
    cones = [clarabel.PSDTriangleConeT(n) for n in [free] * (iterations * len(transitions)) + [size - 1]]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable = False, False
    solution = clarabel.DefaultSolver(sparse.csc_matrix((q.size, q.size)), q, A, b, cones, settings).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise RuntimeError(
            f"the tail's semidefinite program ended with {solution.status}: check that the cost can stay "
            "finite at this discount, and that the samples are typical states"
        )
    return [_unpacked(part, size) for part in np.split(np.array(solution.x), iterations)]


def _convex(Z: Mat) -> Mat:
    """Remove the negative curvature that the solver's tolerance allows."""
    values, vectors = np.linalg.eigh(Z[:-1, :-1])
    Z[:-1, :-1] = (vectors * np.maximum(values, 0.0)) @ vectors.T
    return Z


def _packed(S: Mat) -> Vec:
    """Return a symmetric matrix as Clarabel wants it: one triangle, scaled to keep inner products."""
    rows, columns = np.tril_indices(S.shape[-1])
    return S[..., rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2))


def _unpacked(vector: Vec, size: int) -> Mat:
    rows, columns = np.tril_indices(size)
    S = np.zeros((*vector.shape[:-1], size, size))
    S[..., rows, columns] = S[..., columns, rows] = vector / np.where(rows == columns, 1.0, np.sqrt(2))
    return S


def _congruence(T: Mat) -> Mat:
    """Return the matrix that takes packed Z to packed T'ZT."""
    size = len(T)
    return _packed(T.T @ _unpacked(np.eye(size * (size + 1) // 2), size) @ T).T
