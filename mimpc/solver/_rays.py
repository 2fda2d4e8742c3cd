"""The two problems that decide unboundedness: is there a ray of falling cost, and is there a point?"""

import copy

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc.problem._cones import Ball, Cone, SecondOrderCone, SemidefiniteCone, ZeroCone
from mimpc.problem._miqp import MIQP
from mimpc.solver._exchange import Exchange
from mimpc.solver._tree._model import Model


def least_descent(problem: MIQP) -> float:
    """Return how far below zero the ray problem's cost, whose terms add up to at most 1, must be.

    A direction that misses a curved cone by 1e-9 can gain the square root of that.
    """
    is_curved = any(isinstance(cone, SecondOrderCone | SemidefiniteCone) for cone in problem.cones)
    return 3e-4 if is_curved else 1e-7


def ray_problem(problem: MIQP, exchange: Exchange, model: Model) -> MIQP:
    """Minimise q'd over the directions with P d = 0 that no row, bound or cone stops."""
    n, m = problem.n, problem.m
    lb, ub = (np.where(np.isfinite(bound[:n]), 0.0, np.sign(bound[:n])) for bound in (model.lb, model.ub))
    l, u = (np.where(np.isfinite(limit[:m]), 0.0, limit[:m]) for limit in (exchange.l, exchange.u))
    curved = np.flatnonzero(problem.P.diagonal())
    size, q = model.size[:n], np.where(lb < ub, exchange.q[:n], 0.0)
    q /= np.abs(q).max() or 1.0
    return MIQP(
        None,
        q / (np.abs(q) @ size or 1.0),
        sparse.vstack([sparse.csr_array(problem.A), sparse.csr_array(problem.P)[curved]]),
        np.concatenate([l, np.zeros(curved.size)]),
        np.concatenate([u, np.zeros(curved.size)]),
        lb * size,
        ub * size,
        cones=[ZeroCone(cone.G) if isinstance(cone, Ball) else type(cone)(cone.G) for cone in problem.cones],
    )


def feasibility_problem(problem: MIQP, exchange: Exchange) -> MIQP:
    """Return the problem with its current limits and no cost."""
    ends = np.cumsum([len(cone.h) for cone in problem.cones], dtype=np.int64)
    return MIQP(
        None,
        np.zeros(problem.n),
        problem.A,
        exchange.l[: problem.m],
        exchange.u[: problem.m],
        problem.lb,
        problem.ub,
        problem.integer,
        levels=problem.levels,
        cones=map(_shifted, problem.cones, np.split(exchange.h, ends)),
    )


def _shifted(cone: Cone, h: Vec) -> Cone:
    shifted = copy.copy(cone)
    vars(shifted)["h"] = h.copy()
    return shifted
