"""Puts either kind of problem in two-block form, and takes plans back to the problem as it was given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc.planners._l1_alm._problem import CoupledBlock, TwoBlockProblem
from mimpc.planners._milp import Milp
from mimpc.planners._monitor import Monitor
from mimpc.planners._two_stage import TwoStageProblem


@dataclass(frozen=True)
class Source:
    """A problem in two-block form.

    ``offer(z, x)`` checks and costs a solution on the original problem, hands it to the monitor, and returns
    whether it was feasible. ``shared_name`` is what messages call ``z``.
    """

    problem: TwoBlockProblem
    offer: Callable[[Vec, Sequence[Vec]], bool]
    shared_name: str


def as_source(problem: TwoBlockProblem | TwoStageProblem, monitor: Monitor[Any]) -> Source:
    """Return the problem in two-block form."""
    if isinstance(problem, TwoStageProblem):
        return _from_two_stage(problem, monitor)
    if not isinstance(problem, TwoBlockProblem):
        raise TypeError(
            f"problem must be a TwoBlockProblem or a TwoStageProblem, found {type(problem).__name__}"
        )

    def offer(z: Vec, x: Sequence[Vec]) -> bool:
        if (plan := problem._checked_plan(z, x)) is not None:
            monitor.offer(plan, plan.objective)
        return plan is not None

    return Source(problem, offer, "choice of the shared variables")


def _from_two_stage(problem: TwoStageProblem, monitor: Monitor[Any]) -> Source:
    blocks = []
    for s in range(len(problem.scenarios)):
        monitor.check_time()
        blocks.append(_scenario_block(problem, s))

    def offer(z: Vec, x: Sequence[Vec]) -> bool:
        answers = [
            own[: scenario.recourse.n].copy() for own, scenario in zip(x, problem.scenarios, strict=True)
        ]
        if (plan := problem._checked_plan(z, answers)) is not None:
            monitor.offer(plan, problem._cost(plan))
        return plan is not None

    return Source(TwoBlockProblem(problem.first_stage, blocks), offer, "first-stage decision")


def _scenario_block(problem: TwoStageProblem, s: int) -> CoupledBlock:
    """Return the block in the recourse and a copy of the first-stage variables it sees; copy - z = 0."""
    first, scenario = problem.first_stage, problem.scenarios[s]
    recourse, T = scenario.recourse, scenario.T
    seen = np.unique(T.indices)
    count = seen.size
    T_seen = sparse.csr_array((T.data, np.searchsorted(seen, T.indices), T.indptr), shape=(recourse.m, count))
    local = Milp(
        q=np.concatenate([recourse.q, np.zeros(count)]),
        A=sparse.hstack([recourse.A, T_seen], format="csr"),
        l=recourse.l,
        u=recourse.u,
        lb=np.concatenate([recourse.lb, first.lb[seen]]),
        ub=np.concatenate([recourse.ub, first.ub[seen]]),
        integer=np.concatenate([recourse.integer, first.integer[seen]]),
        offset=recourse.offset,
    )
    ones, starts = np.ones(count), np.arange(count + 1)
    A = sparse.csr_array((ones, recourse.n + starts[:-1], starts), shape=(count, local.n))
    B = sparse.csr_array((-ones, seen, starts), shape=(count, first.n))
    return CoupledBlock(local, A, B, weight=scenario.probability, name=problem._label(s))
