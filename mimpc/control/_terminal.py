"""The terminal cost, as a quadratic form in (x_N, u_(N-1), reference, disturbance, 1)."""

import numpy as np

from mimpc._arrays import Mat
from mimpc._errors import InputError
from mimpc.control._design import Design
from mimpc.control._linear import LinearModel
from mimpc.control._tail import Tail

_RIDGE = 1e-11


def terminal_form(design: Design, model: LinearModel, *, hybrid: bool) -> Mat:
    """Return the form. Without a terminal cost it is the tracking term that the other steps have."""
    sizes = (model.nx, model.nu, model.ny, model.nd, 1)
    x, u_prev, reference, d, one = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
    wanted = reference - model.F @ d - model.g[:, None] * one  # the value of C x that meets the reference
    error = model.C @ x - wanted
    tracking = error.T @ design.Q @ error
    forcing = model.E @ d + model.f[:, None] * one
    cost = design.terminal_cost
    if cost is None:
        return tracking
    if isinstance(cost, Tail):
        linear = x.T @ cost.q[:, None] @ one
        return x.T @ cost.P @ x + linear + linear.T + cost.r * one.T @ one
    if isinstance(cost, str):
        return _lqr(design, model, tracking, forcing, u_prev)
    target = np.linalg.pinv(model.C) @ wanted
    if not hybrid:
        target = _steadiest(model, target, forcing)
    return (x - target).T @ cost @ (x - target)


def _steadiest(model: LinearModel, target: Mat, forcing: Mat) -> Mat:
    """Move the target, without changing its output, to where some constant input holds it best."""
    from scipy.linalg import null_space

    free, drift = null_space(model.C), model.A - np.eye(model.nx)
    moves = np.linalg.lstsq(np.hstack([drift @ free, model.B]), -drift @ target - forcing)[0]
    return np.asarray(target + free @ moves[: free.shape[1]])


def _lqr(design: Design, model: LinearModel, tracking: Mat, forcing: Mat, u_prev: Mat) -> Mat:
    """Return the cost of going on for ever without limits or levels, with reference and disturbance held.

    With s = (x, u_prev) and the constants c, it is s'Ps + 2 s'Sc plus a term in c alone. That term is
    infinite in general and changes no decision, so it is replaced by the one that makes the minimum zero.
    """
    from scipy.linalg import solve_discrete_are

    ns, gamma = model.nx + model.nu, design.discount
    A = np.zeros((ns, ns))
    A[: model.nx, : model.nx] = model.A
    B = np.vstack([model.B, np.eye(model.nu)])
    pushed = np.vstack([forcing[:, ns:], np.zeros((model.nu, len(tracking) - ns))])
    # The stage cost is v'Qv + 2 v'Nu + u'Ru, with v = (s, c).
    Q = tracking + u_prev.T @ design.R_delta @ u_prev
    N = -u_prev.T @ design.R_delta
    N[-1] += design.input_cost / 2
    R = design.R + design.R_delta
    # Redundant inputs, such as a converter's common mode, would leave the Riccati equation singular.
    effect = (R + B.T @ Q[:ns, :ns] @ B).diagonal()
    R = R + _RIDGE * np.diag(np.where(effect > 0, effect, 1.0))
    try:
        weight, eye = (Q + Q.T)[:ns, :ns] / 2, np.eye(ns)  # SciPy 1.16.0 misreads s unless e is given
        P = solve_discrete_are(gamma**0.5 * A, gamma**0.5 * B, weight, R, e=eye, s=N[:ns])
        K = -np.linalg.solve(R + gamma * B.T @ P @ B, N[:ns].T + gamma * B.T @ P @ A)
        closed = gamma * (A + B @ K).T
        S = np.linalg.solve(eye - closed, Q[:ns, ns:] + K.T @ N[ns:].T + closed @ P @ pushed)
    except ValueError:  # LinAlgError is one
        raise InputError(
            'terminal_cost="lqr" has no solution: the inputs must be able to stabilise the model, and Q '
            "must see every mode that does not decay"
        ) from None
    return np.block([[P, S], [S.T, S.T @ np.linalg.pinv(P, rcond=1e-13, hermitian=True) @ S]])
