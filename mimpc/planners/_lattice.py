"""Lists the feasible points of a small pure-integer problem."""

import math

import numpy as np

from mimpc._arrays import Mat
from mimpc.planners._milp import FEASIBILITY, Milp

ROUNDING = 1e-7  # HiGHS's tolerance on a row, so that a list and a search agree


def count_points(milp: Milp) -> float:
    """Return the number of points within the bounds; infinite if a variable is continuous."""
    if (~milp.integer & (milp.lb < milp.ub)).any():
        return math.inf
    sizes = _axes(milp)[1]
    return math.prod(sizes.tolist()) if sizes.all() else 0.0


def list_points(milp: Milp) -> Mat:
    """Return the feasible points, one per row."""
    if count_points(milp) == 0:
        return np.zeros((0, milp.n))
    first, sizes = _axes(milp)
    strides = np.cumprod(np.concatenate([[1], sizes])).astype(np.int64)
    points = first + np.arange(strides[-1])[:, None] // strides[:-1] % sizes.astype(np.int64)
    rows = (milp.A @ points.T).T
    return np.asarray(points[((rows >= milp.l - ROUNDING) & (rows <= milp.u + ROUNDING)).all(axis=1)])


def _axes(milp: Milp) -> Mat:
    """Return each variable's first value and its number of values."""
    first = np.where(milp.integer, np.ceil(milp.lb - FEASIBILITY), milp.lb) + 0.0
    last = np.where(milp.integer, np.floor(milp.ub + FEASIBILITY), milp.ub)
    return np.array([first, np.maximum(last - first + 1, 0)])
