"""The course of a run: each scenario alone, then the method's iterations, then the polish."""

import math
import time
from collections.abc import Callable, Iterator

from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_count, as_vector
from mimpc._errors import InputError
from mimpc._parallel import Pool
from mimpc.planners._consensus._polish import polish_plan, solve_whole
from mimpc.planners._consensus._run import Run
from mimpc.planners._consensus._subproblems import Subproblems
from mimpc.planners._monitor import Monitor, OutOfTime
from mimpc.planners._result import PlanResult, StopReason
from mimpc.planners._two_stage import TwoStagePlan, TwoStageProblem

# A method starts from each scenario's own first stage and cost, and yields the disagreement per iteration.
Method = Callable[[Run, Mat, Vec], Iterator[float]]

_METHOD_SHARE = 0.6  # of the time limit, when a polish follows
_AGREEMENT = 1e-3
_PATIENCE = 10  # iterations that bring neither a better plan nor closer agreement
_PROGRESS = 1e-4


def drive(
    method: Method,
    monitor: Monitor[TwoStagePlan],
    pool: Pool[Subproblems],
    max_iterations: int | None,
    *,
    polish: bool,
    relax_recourse: bool | None,
) -> PlanResult[TwoStagePlan]:
    """Run a method to its end, and return the result."""
    limit = math.inf if max_iterations is None else as_count(max_iterations, "max_iterations", minimum=1)
    with monitor, pool:
        run = Run(pool, monitor)
        if polish:
            run.deadline = time.time() + _METHOD_SHARE * monitor.remaining
        reason = StopReason.CONVERGED
        try:
            if (start := run.start(relax_recourse)) is not None:
                reason = _iterate(run, method(run, *start), limit)
        except OutOfTime:
            reason = StopReason.TIME_LIMIT
        run.deadline = monitor.deadline
        if not monitor.done and polish:
            polish_plan(run)
        # A scenario that is unbounded alone gives no bound, and only the whole problem can say why.
        if not monitor.done and (monitor.plan is None or monitor.bound == -math.inf):
            solve_whole(run)
        monitor.stop(reason if monitor.remaining > 0 else StopReason.TIME_LIMIT)
    return monitor.result()


def _iterate(run: Run, iterations: Iterator[float], max_iterations: float) -> StopReason:
    monitor, best, closest, idle = run.monitor, math.inf, math.inf, 0
    for count, residual in enumerate(iterations, start=1):
        monitor.record(residual, monitor.method)
        idle += 1
        if monitor.objective + _PROGRESS * abs(monitor.objective) < best:
            best, idle = monitor.objective, 0
        if residual < closest / 2:
            closest, idle = residual, 0
        if monitor.proven or residual <= _AGREEMENT:
            break
        if idle >= _PATIENCE:
            return StopReason.STALLED
        if count >= max_iterations:
            return StopReason.ITERATION_LIMIT
    return StopReason.CONVERGED


def as_rho(rho: ArrayLike | None, problem: TwoStageProblem) -> Vec | None:
    """Return the user's penalty for each first-stage variable."""
    values = None if rho is None else as_vector(rho, "rho", problem.first_stage.n, repeat=True)
    if values is not None and (values <= 0).any():
        raise InputError(f"rho must be above 0, found {values.min():g}")
    return values


def subproblem_pool(problem: TwoStageProblem, workers: int, scheduler: str | None) -> Pool[Subproblems]:
    """Return the workers for a problem's scenarios."""
    if not isinstance(problem, TwoStageProblem):
        raise TypeError(f"problem must be a TwoStageProblem, found {type(problem).__name__}")
    return Pool(Subproblems(problem), workers, scheduler)
