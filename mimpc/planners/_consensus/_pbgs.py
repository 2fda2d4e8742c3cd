"""Penalty-based block Gauss-Seidel: Algorithm 2 of Oliveira, Christiansen, Dandurand and Eberhard."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_number
from mimpc.planners._consensus._driver import as_rho, drive, subproblem_pool
from mimpc.planners._consensus._run import Run
from mimpc.planners._consensus._subproblems import Penalty
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult
from mimpc.planners._two_stage import TwoStagePlan, TwoStageProblem

_INNER_SWEEPS = 3  # l_max
_SETTLED = 0.02  # a move of z, in spreads, that is not worth another sweep at the same penalty
_MAX_FACTOR = 1e6  # beyond this the penalty swamps the cost in floating point


def pbgs(
    problem: TwoStageProblem,
    *,
    time_limit: float | None = None,
    max_iterations: int | None = 100,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    rho: ArrayLike | None = None,
    rho_growth: float = 1.25,
    weight_step: float = 20.0,
    polish: bool = True,
    relax_recourse: bool | None = None,
) -> PlanResult[TwoStagePlan]:
    """Plan by the penalty-based block Gauss-Seidel method.

    Each scenario chooses its own first stage ``x_s`` and pays ``rho_growth**(k - 1) - 1`` times a weighted
    distance from the consensus ``z``, with separate weights below and above it. ``z`` then minimises the sum
    of those distances, and the weights grow where a scenario still disagrees. Each ``z`` is tried in all
    scenarios.

    Parameters
    ----------
    problem
        The two-stage problem.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. ``max_iterations`` does not count the polish.
    rho
        The first weights, in cost per unit of ``x``: one for all variables, or one each. By default they
        come from the first-stage costs.
    rho_growth
        The growth of the penalty per iteration, above 1: the paper's beta.
    weight_step
        The growth of a weight, in multiples of ``rho``, for a disagreement as wide as the scenarios' spread:
        the paper's gamma.
    polish
        Improve the plan afterwards. The history shows the objective before and after.
    relax_recourse
        Treat second-stage integers as continuous while the scenarios choose ``x_s``; plans always keep them
        whole. By default this is done if a sample of scenarios is hard and its relaxation tight.
    """
    pool = subproblem_pool(problem, workers, scheduler)
    rho_growth = as_number(rho_growth, "rho_growth", minimum=1, strict=True)
    method = partial(
        _iterations,
        rho=as_rho(rho, problem),
        rho_growth=rho_growth,
        weight_step=as_number(weight_step, "weight_step", minimum=0),
    )
    monitor = Monitor[TwoStagePlan]("pbgs", time_limit, None, rel_gap, progress, problem.maximize)
    return drive(method, monitor, pool, max_iterations, polish=polish, relax_recourse=relax_recourse)


def _iterations(
    run: Run, X: Mat, costs: Vec, *, rho: Vec | None, rho_growth: float, weight_step: float
) -> Iterator[float]:
    start = run.price(costs) / 2 if rho is None else rho
    below, above = np.tile(start, (run.count, 1)), np.tile(start, (run.count, 1))
    z = run.first.snap(run.weights @ X)  # (44); the factor is zero at k = 1, so X is that iteration's answer
    growth = 1.0
    while True:
        run.consider(z)
        yield run.disagreement(X, z)
        below += weight_step * start * np.maximum(z - X, 0) / run.spread
        above += weight_step * start * np.maximum(X - z, 0) / run.spread
        growth = min(rho_growth * growth, _MAX_FACTOR)
        for _ in range(_INNER_SWEEPS):
            _sweep(run, X, z, (growth - 1) * below, (growth - 1) * above)
            previous, z = z, consensus(X, run.weights[:, None] * below, run.weights[:, None] * above, z)
            if np.abs((z - previous) / run.spread).max() <= _SETTLED:
                break


def _sweep(run: Run, X: Mat, z: Vec, below: Mat, above: Mat) -> None:
    """Update ``X`` in place. A scenario that chose ``z`` under a smaller penalty would choose it again."""
    differing = np.flatnonzero((np.abs(X - z) > 1e-9 * run.spread).any(axis=1)).tolist()
    penalties = {s: Penalty.kinked(run.binary, z, below[s], above[s]) for s in differing}
    for s, solution in zip(differing, run.propose(penalties), strict=True):
        if solution.x is not None:
            X[s] = solution.x


def consensus(X: Mat, below: Mat, above: Mat, previous: Vec) -> Vec:
    """Return the ``z`` that minimises ``sum(below * [z - X]+ + above * [X - z]+)``.

    By (42) each ``z_i`` is a weighted median: the slope, which starts at ``-sum(above)`` and rises by
    ``below + above`` at each ``x_si``, changes sign there. For a binary that is the weighted vote (41).
    A tie goes to the minimiser nearest to ``previous``.
    """
    order = np.argsort(X, axis=0, kind="stable")
    points, steps = (np.take_along_axis(part, order, axis=0) for part in (X, below + above))
    slopes = np.cumsum(steps, axis=0) / above.sum(axis=0) - 1
    columns = np.arange(X.shape[1])
    lowest, highest = (
        points[np.minimum(np.sum(slopes < t, axis=0), len(X) - 1), columns] for t in (-1e-12, 1e-12)
    )
    return np.asarray(np.clip(previous, lowest, highest))
