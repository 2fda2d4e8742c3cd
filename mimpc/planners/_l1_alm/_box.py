"""Finite bounds on the coupled shared variables, which the theory and the master problem both need."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimpc._arrays import BoolVec, Vec
from mimpc.planners._highs import HighsModel
from mimpc.planners._l1_alm._diagnosis import Infeasible, Unbounded
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._milp import FEASIBILITY, Milp
from mimpc.planners._monitor import Monitor
from mimpc.solver import Status

_WIDE = 1e7  # a wider range is no use as a big-M


@dataclass(frozen=True)
class Box:
    """The shared problem within finite bounds. No plan outside them costs less than ``outside``."""

    shared: Milp
    outside: float = math.inf


def enclose(problem: TwoBlockProblem, reach: float, monitor: Monitor[Any]) -> Box:
    """Return the bounds that the rows imply. Where there are none, choose some that grow with ``reach``."""
    shared = problem.shared
    coupled = np.zeros(shared.n, dtype=np.bool_)
    for block in problem.blocks:
        coupled[block.B.indices] = True
    if shared.m:
        shared = _tightened(
            shared, HighsModel(shared.relaxed()), coupled & (shared.ub - shared.lb > 1), monitor
        )
    wide = coupled & (shared.ub - shared.lb > _WIDE)
    return _around_the_relaxation(problem, shared, wide, reach, monitor) if wide.any() else Box(shared)


def _around_the_relaxation(
    problem: TwoBlockProblem, shared: Milp, wide: BoolVec, reach: float, monitor: Monitor[Any]
) -> Box:
    """Return the box that holds every plan costing little more than the whole problem's relaxation."""
    whole = problem._joined(problem.blocks)
    model = HighsModel(whole.relaxed())
    best = model.solve(monitor.remaining)
    if best.status is Status.INFEASIBLE:
        raise Infeasible
    if best.status is Status.UNBOUNDED:
        raise Unbounded
    monitor.check_time()
    if best.x is None:
        raise RuntimeError("HiGHS failed on the linear relaxation: rescale the problem")
    monitor.raise_bound(best.bound)
    outside = best.bound + reach * max(1.0, abs(best.bound))
    model.add_rows(whole.q, -np.inf, outside - whole.offset)
    shared = _tightened(shared, model, wide, monitor)
    # A variable that can run off at no cost is simply cut short, so only the relaxation bounds the rest.
    if (free := wide & ~np.isfinite(shared.ub - shared.lb)).any():
        z = best.x[: shared.n]
        radius = np.where(free, 10 * reach * (1 + np.abs(z).max()), np.inf)
        shared, outside = _within(shared, z - radius, z + radius), best.bound
    return Box(shared, outside)


def _tightened(shared: Milp, model: HighsModel, chosen: BoolVec, monitor: Monitor[Any]) -> Milp:
    """Narrow the chosen bounds to the least and the most that the LP allows."""
    lb, ub = shared.lb.copy(), shared.ub.copy()
    model.set_costs(np.arange(model.n), 0.0)
    for j in np.flatnonzero(chosen):
        for sign, limits in ((1.0, lb), (-1.0, ub)):
            monitor.check_time()
            model.set_costs(j, sign)
            extreme = model.solve(monitor.remaining, warm=True)
            if extreme.status is Status.OPTIMAL and extreme.x is not None:
                limits[j] = extreme.x[j]
        model.set_costs(j, 0.0)
    return _within(shared, np.minimum(lb, ub), ub)


def _within(shared: Milp, lb: Vec, ub: Vec) -> Milp:
    lb, ub = np.maximum(lb, shared.lb), np.minimum(ub, shared.ub)
    lb = np.where(shared.integer, np.ceil(lb - FEASIBILITY), lb)
    return replace(shared, lb=lb, ub=np.where(shared.integer, np.floor(ub + FEASIBILITY), ub))
