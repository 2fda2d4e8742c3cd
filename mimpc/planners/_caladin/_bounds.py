"""Lower bounds for convex consensus problems. A nonconvex one has none: Stage I is then only local."""

import numpy as np

from mimpc._arrays import Vec
from mimpc.planners._caladin._newton import Expansion
from mimpc.planners._caladin._problem import ConsensusProblem

_STATIONARY = 1e-13  # a Newton step that promises this share of the cost marks a minimum


def lower_bound(problem: ConsensusProblem, z: Vec, total: Expansion, *, relaxed: bool = False) -> float:
    """Return a bound from the expansion at ``z``, or -inf. With ``relaxed``, the Booleans count as free."""
    is_quadratic = all(agent.is_quadratic for agent in problem._agents)
    if not total.is_finite or not (problem.convex or is_quadratic):
        return -np.inf
    # A unit diagonal keeps a small curvature from being taken for rounding beside a large one.
    scale = np.sqrt(np.abs(total.hessian.diagonal()))
    scale[scale == 0] = 1.0
    H, g = total.hessian / scale / scale[:, None], total.gradient / scale
    if np.linalg.eigvalsh(H)[0] < -1e-13 * len(z):
        return -np.inf
    # Minimise over the free variables, which leaves a model in the Booleans alone.
    k = len(z) if relaxed else problem.continuous
    inverse = np.linalg.pinv(H[:k, :k], rcond=1e-13, hermitian=True)
    step = -inverse @ g[:k]
    gain = -g[:k] @ step / 2
    if np.abs(g[:k] + H[:k, :k] @ step).max(initial=0.0) > 1e-9 * np.abs(g[:k]).max(initial=0.0):
        return -np.inf  # a slope without curvature
    if not is_quadratic and gain > _STATIONARY * max(1.0, abs(total.value)):
        return -np.inf  # the tangent plane bounds a free variable only where it is level
    reduced = H[k:, k:] - H[k:, :k] @ inverse @ H[:k, k:]
    # With its least curvature in every direction the model is separable: each Boolean takes its better value.
    least = np.linalg.eigvalsh(reduced)[0] if is_quadratic and k < len(z) else 0.0
    moves = (np.array([[0.0], [1.0]]) - z[k:]) * scale[k:]
    changes = (g[k:] + H[k:, :k] @ step) * moves + least / 2 * moves**2
    return float(total.value - gain + changes.min(axis=0).sum())
