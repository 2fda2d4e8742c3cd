"""Improves the plan that a consensus method ends with."""

import itertools

import numpy as np

from mimpc._arrays import Vec
from mimpc.planners._consensus._cost_models import MAX_TABLE_BINARIES
from mimpc.planners._consensus._cut_search import CutSearch
from mimpc.planners._consensus._run import Run
from mimpc.planners._highs import NO_LIMIT, HighsModel, feasibility
from mimpc.planners._milp import FEASIBILITY
from mimpc.planners._two_stage import TwoStagePlan
from mimpc.solver import Status

_MAX_WHOLE_ENTRIES = 2_000_000  # the extensive form is built only up to this many nonzeros
_MAX_SEARCHED_ENTRIES = 200_000  # and it takes the place of the cuts up to this many
_SEARCH_NODES = 200
_MERGE_NODES = 100
_MERGE_ROUNDS = 10
_MERGE_STEPS = (0.3, 0.1)  # in spreads
_STALL_NODES = 20_000


def polish_plan(run: Run) -> None:
    """Merge the best plans, search with cuts, and finish the best plan's second stages."""
    monitor = run.monitor
    has_integer_recourse = any(scenario.recourse.integer.any() for scenario in run.problem.scenarios)
    if has_integer_recourse and not run.binary.all() and run.elite and _entries(run) <= _MAX_WHOLE_ENTRIES:
        _merge(run)
    # Cuts take very many rounds to shape a wide first stage, such as a schedule. A short search is quicker.
    is_wide = run.first.n > MAX_TABLE_BINARIES and not has_integer_recourse
    if is_wide and run.elite and _entries(run) <= _MAX_SEARCHED_ENTRIES:
        solve_whole(run, _SEARCH_NODES)
    elif not monitor.done:
        CutSearch(run).improve()
    if monitor.plan is not None and not monitor.done:
        trial = run.evaluate(monitor.plan.first_stage)
        if trial.cost - trial.bound > 1e-6 * abs(trial.cost):
            run.evaluate(monitor.plan.first_stage, thorough=True)
    monitor.record(phase="polish")


def solve_whole(run: Run, nodes: int = NO_LIMIT) -> None:
    """Search the extensive form from the best plan. That gives a plan and a bound, or proves why not."""
    if _entries(run) > _MAX_WHOLE_ENTRIES:
        return
    limits = {"mip_max_nodes": nodes, "mip_max_stall_nodes": _STALL_NODES}
    model = HighsModel(run.problem._whole(), mip_rel_gap=run.monitor.rel_gap, **limits)
    solution = model.solve(run.check_time(), guess=_point(run.elite[0]) if run.elite else None)
    if solution.status is Status.UNBOUNDED:
        run.monitor.conclude(Status.UNBOUNDED, "the expected cost has no limit")
    elif solution.status is Status.INFEASIBLE:
        run.monitor.conclude(Status.INFEASIBLE, _conflict(run))
    else:
        run.monitor.raise_bound(solution.bound)
        _offer_whole(run, solution.x)
        run.monitor.record(phase="extensive form")


def _conflict(run: Run) -> str:
    """Name the first scenario that cannot share a first stage with those before it, by bisection."""

    def is_infeasible(chosen: range) -> bool:
        milp = run.problem._joined(chosen, 0.0, np.zeros(len(chosen)))
        return feasibility(milp, run.monitor.remaining) is Status.INFEASIBLE

    fits, clashes = 0, run.count
    while clashes - fits > 1 and run.monitor.remaining > 0:
        middle = (fits + clashes) // 2
        fits, clashes = (fits, middle) if is_infeasible(range(middle)) else (middle, clashes)
    label = run.problem._label(clashes - 1)
    if is_infeasible(range(clashes - 1, clashes)):
        return f"{label} is infeasible, whatever the first stage"
    return f"no first stage is feasible both for {label} and for the scenarios before it"


def _merge(run: Run) -> None:
    """Fix the second-stage integers on which good plans agree, and solve for all the rest at once.

    A step in ``x`` pays only if many scenarios change their integers with it. The answers to nearby points
    show which integers those are.
    """
    whole, n = run.problem._whole(), run.first.n
    model = HighsModel(whole, mip_max_nodes=_MERGE_NODES, mip_rel_gap=1e-4, mip_allow_restart=False)
    columns = n + np.flatnonzero(whole.integer[n:])
    steps, idle = itertools.cycle(_MERGE_STEPS), 0
    for _ in range(_MERGE_ROUNDS):
        before = run.monitor.objective
        points = np.array([_point(plan) for plan in run.elite])
        model.set_bounds(columns, points[:, columns].min(axis=0), points[:, columns].max(axis=0))
        _offer_whole(run, model.solve(run.check_time() / 2, guess=points[0]).x)
        run.evaluate(run.elite[0].first_stage)
        run.monitor.record(phase="polish")
        idle = 0 if run.monitor.objective < before - 1e-4 * abs(before) else idle + 1
        if run.monitor.done or idle == len(_MERGE_STEPS):
            return
        best, step = run.elite[0], next(steps) * run.spread
        run.elite = [best]
        # Upwards the integers go along, since they tend to be the switches that allow the rest to grow.
        run.consider(best.first_stage + np.where(run.first.integer, np.ceil(step), step), repairs=0)
        run.consider(best.first_stage - np.where(run.first.integer, np.floor(step), step), repairs=0)


def _offer_whole(run: Run, point: Vec | None) -> None:
    if point is None:
        return
    sizes = [run.first.n, *(scenario.recourse.n for scenario in run.problem.scenarios)]
    x, *answers = np.split(point, np.cumsum(sizes)[:-1])
    x = run.first.snap(x)
    if (plan := run.problem._checked_plan(x, answers)) is not None:
        run.offer(plan)
    elif run.first.violation(x) <= FEASIBILITY:
        run.evaluate(x)


def _point(plan: TwoStagePlan) -> Vec:
    return np.concatenate([plan.first_stage, *plan.second_stage])


def _entries(run: Run) -> int:
    """Return the size of the extensive form, with an allowance for each scenario's overhead."""
    return int(
        sum(each.T.nnz + each.recourse.A.nnz + each.recourse.n + 200 for each in run.problem.scenarios)
    )
