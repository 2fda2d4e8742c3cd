"""Takes a method from the user's problem to the result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mimpc._parallel import Pool
from mimpc.planners._l1_alm._box import enclose
from mimpc.planners._l1_alm._decomposition import Decomposition, Finished
from mimpc.planners._l1_alm._diagnosis import (
    Infeasible,
    Unbounded,
    conclude_infeasible,
    conclude_unbounded,
    look_for_culprit,
)
from mimpc.planners._l1_alm._highs_blocks import BlockModels, SolverFailed
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._l1_alm._source import Source, as_source
from mimpc.planners._monitor import Monitor
from mimpc.planners._result import PlanResult, StopReason
from mimpc.planners._two_stage import TwoStageProblem

MAX_ITERATIONS = 10_000
MAX_PENALTY_RATIO = 1e7  # to the default penalty; beyond it, the costs drown in HiGHS's tolerances
_REACHES = (1.0, 1e2, 1e4)


def run(
    method: Callable[[Decomposition], None],
    problem: TwoBlockProblem | TwoStageProblem,
    monitor: Monitor[Any],
    workers: int,
    scheduler: str | None,
) -> PlanResult[Any]:
    """Run ``method``, which ends by raising `Finished`."""
    with monitor:
        source = as_source(problem, monitor)
        with Pool(BlockModels(source.problem.blocks), workers, scheduler) as pool:
            try:
                _search_boxes(method, source, pool, monitor)
            except Infeasible as proof:
                conclude_infeasible(source, proof.args, monitor)
            except Unbounded:
                conclude_unbounded(source, monitor)
            except SolverFailed:
                pass  # the plan and the bound so far still stand
    if monitor.done:
        return monitor.result()
    monitor.stop(StopReason.STALLED)
    return replace(monitor.result(), message="rounding or a variable without bounds prevents a proof")


def _search_boxes(
    method: Callable[[Decomposition], None], source: Source, pool: Pool[BlockModels], monitor: Monitor[Any]
) -> None:
    """Search one box if it holds every plan, and otherwise wider ones until the best plan is proven."""
    for reach in _REACHES:
        box = enclose(source.problem, reach, monitor)
        try:
            method(Decomposition(source, box, pool, monitor))
        except Finished:
            pass
        except Infeasible:
            if box.outside == math.inf:
                raise
            monitor.raise_bound(box.outside)
            look_for_culprit(source, (), monitor)
        if monitor.done or box.outside == math.inf:
            return


def default_penalty(parts: Decomposition) -> float:
    """Return a price per unit of residual that is above what the shared variables themselves cost."""
    coupling = parts.coupling
    usage = coupling.row_weights @ abs(coupling.B)
    price = np.max(np.abs(parts.shared.q[usage > 0]) / usage[usage > 0], initial=0.0)
    if price > 0:
        return 2 * float(price)
    # The shared variables are free of charge, so the blocks' costs must set the scale.
    blocks = parts.problem.blocks
    cost = np.mean([np.abs(block.local.q).sum() for block in blocks])
    entry = max(np.abs(block.A.data).max(initial=0.0) for block in blocks)
    return float(cost / entry) if cost > 0 and entry > 0 else 1.0
