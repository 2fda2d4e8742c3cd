"""Progressive hedging (Rockafellar and Wets), as in Algorithm 3 of Oliveira and others."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import BoolVec, Mat, Vec, as_number
from mimpc.planners._consensus._driver import as_rho, drive, subproblem_pool
from mimpc.planners._consensus._run import Run
from mimpc.planners._consensus._subproblems import Penalty
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult
from mimpc.planners._two_stage import TwoStagePlan, TwoStageProblem

_KNOTS = np.append(0.0, 2.5 ** np.arange(-6, 2))  # in spreads: fine near the centre, coarse far from it
_BOUND_EVERY = 5
_MAX_FACTOR = 1e6


def ph(
    problem: TwoStageProblem,
    *,
    time_limit: float | None = None,
    max_iterations: int | None = 100,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    rho: ArrayLike | None = None,
    rho_growth: float = 1.3,
    polish: bool = True,
    relax_recourse: bool | None = None,
) -> PlanResult[TwoStagePlan]:
    """Plan by progressive hedging.

    Each scenario chooses its own first stage ``x_s`` and pays ``w_s'x_s + rho |x_s - z|^2 / 2``, where ``z``
    is the mean choice; then ``w_s += rho (x_s - z)``. The square is exact for binaries and piecewise linear
    for other variables. Each ``z``, rounded, is tried in all scenarios, and the prices give a proven bound.

    Parameters
    ----------
    problem
        The two-stage problem.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. ``max_iterations`` does not count the polish.
    rho
        In cost per squared unit of ``x``: one for all variables, or one each. By default it is a variable's
        cost over the spread of the scenarios' choices.
    rho_growth
        The growth of ``rho`` per iteration, which ends cycles between integer points; 1 keeps it fixed.
    polish, relax_recourse
        As in `pbgs`.
    """
    pool = subproblem_pool(problem, workers, scheduler)
    method = partial(
        _iterations, rho=as_rho(rho, problem), rho_growth=as_number(rho_growth, "rho_growth", minimum=1)
    )
    monitor = Monitor[TwoStagePlan]("ph", time_limit, None, rel_gap, progress, problem.maximize)
    return drive(method, monitor, pool, max_iterations, polish=polish, relax_recourse=relax_recourse)


def _iterations(run: Run, X: Mat, costs: Vec, *, rho: Vec | None, rho_growth: float) -> Iterator[float]:
    start = run.price(costs) / run.spread if rho is None else rho
    prices, growth = np.zeros_like(X), 1.0
    z = previous = run.weights @ X
    for iteration in itertools.count():
        run.consider(z)
        yield run.disagreement(X, previous)
        prices += growth * start * (X - z)
        if iteration % _BOUND_EVERY == _BOUND_EVERY - 1:  # the prices have mean zero: a Lagrangian bound
            run.raise_bound([r.bound for r in run.propose(dict(enumerate(map(Penalty.tilt, prices))))])
        penalties = {s: square(run.binary, z, growth * start, run.spread, w) for s, w in enumerate(prices)}
        for s, solution in enumerate(run.propose(penalties)):
            if solution.x is not None:
                X[s] = solution.x
        previous, z, growth = z, run.weights @ X, min(rho_growth * growth, _MAX_FACTOR)


def square(binary: BoolVec, z: Vec, rho: Vec, spread: Vec, prices: Vec) -> Penalty:
    """Return ``prices'x + rho |x - z|^2 / 2``: by ``x^2 = x`` for a binary, and by chords otherwise."""
    knots = spread[:, None] * _KNOTS
    widths, slopes = np.diff(knots), rho[:, None] * (knots[:, 1:] + knots[:, :-1]) / 2
    widths[:, -1] = np.inf
    return Penalty(prices + np.where(binary, rho * (0.5 - z), 0.0), z, widths, slopes, slopes)
