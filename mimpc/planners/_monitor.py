"""The bookkeeping of a planner's run: clock, best plan, bound, history and Ctrl-C."""

import math
import time
from collections.abc import Callable
from typing import Generic, Self, TypeAlias

from mimpc._arrays import as_count, as_number
from mimpc.planners._result import Plan, PlanResult, Progress, StopReason, relative_gap
from mimpc.solver import Status

ProgressCallback: TypeAlias = Callable[[Progress], object]

DEFAULT_REL_GAP = 1e-6


class Monitor(Generic[Plan]):
    """Keeps the best checked plan and the best proven bound of a minimisation.

    The clock starts with its ``with`` block. Leaving that by Ctrl-C or by `OutOfTime` is a normal end::

        with Monitor[MyPlan]("name", time_limit, max_iterations, rel_gap, progress) as monitor:
            while not monitor.done:
                monitor.offer(plan, cost)
                monitor.raise_bound(bound)
                monitor.record(residual)
        return monitor.result()

    With ``maximize`` the method still minimises, and all that is reported changes sign.
    """

    def __init__(
        self,
        method: str,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        rel_gap: float = DEFAULT_REL_GAP,
        progress: ProgressCallback | None = None,
        maximize: bool = False,
    ) -> None:
        if progress is not None and not callable(progress):
            raise TypeError(f"progress must be a function, found {type(progress).__name__}")
        self.method = method
        self.time_limit = (
            math.inf
            if time_limit is None or time_limit == math.inf
            else as_number(time_limit, "time_limit", minimum=0)
        )
        self.max_iterations = (
            math.inf if max_iterations is None else as_count(max_iterations, "max_iterations", minimum=1)
        )
        self.rel_gap = as_number(rel_gap, "rel_gap", minimum=0)
        self.bound = -math.inf
        self.history: list[Progress] = []
        self._best: tuple[float, Plan | None] = (math.inf, None)  # one field, so Ctrl-C cannot split it
        self._progress = progress
        self._sign = -1.0 if maximize else 1.0
        self._verdict: tuple[Status, str] | None = None
        self._stop_reason: StopReason | None = None
        self._start = time.monotonic()

    def __enter__(self) -> Self:
        self._start = time.monotonic()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, KeyboardInterrupt):
            self.stop(StopReason.INTERRUPTED)
        elif isinstance(error, OutOfTime):
            self.stop(StopReason.TIME_LIMIT)
        return isinstance(error, KeyboardInterrupt | OutOfTime)

    @property
    def objective(self) -> float:
        """The cost of the best plan; infinite without one."""
        return self._best[0]

    @property
    def plan(self) -> Plan | None:
        """The best plan."""
        return self._best[1]

    @property
    def seconds(self) -> float:
        """Time since the start."""
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(0.0, self.time_limit - self.seconds)

    @property
    def deadline(self) -> float:
        """The limit on the clock of `time.time`, which worker processes share."""
        return time.time() + self.remaining

    @property
    def proven(self) -> bool:
        """Whether the bound proves the best plan optimal. The floor allows for rounding in sums."""
        return relative_gap(self.objective, min(self.bound, self.objective)) <= max(self.rel_gap, 1e-12)

    @property
    def done(self) -> bool:
        """Whether the answer is proven, a limit is reached or `stop` was called."""
        ended = self._stop_reason is not None or self._verdict is not None or self.proven
        return ended or self.remaining == 0 or len(self.history) >= self.max_iterations

    def check_time(self) -> None:
        """Leave the ``with`` block if the time is up."""
        if self.remaining == 0:
            raise OutOfTime

    def offer(self, plan: Plan, objective: float) -> bool:
        """Keep a plan if it is the best so far. It must be checked and costed on the original problem."""
        better = bool(objective < self.objective)
        if better:
            self._best = (float(objective), plan)
        return better

    def raise_bound(self, bound: float) -> None:
        """Keep a proven lower bound if it is the best so far."""
        if bound > self.bound:
            self.bound = float(bound)

    def record(self, residual: float = math.nan, phase: str = "", **details: float) -> None:
        """End an iteration: add it to the history and report it."""
        figures = {name: float(value) for name, value in details.items()}
        entry = Progress(
            len(self.history) + 1, self.seconds, *self._reported(), float(residual), phase, figures
        )
        self.history.append(entry)
        if self._progress is not None:
            self._progress(entry)

    def stop(self, reason: StopReason = StopReason.CONVERGED) -> None:
        """End the run for a reason that the monitor cannot see for itself."""
        self._stop_reason = reason

    def conclude(self, status: Status, message: str) -> None:
        """End the run with a proof that the problem is infeasible or unbounded."""
        self._verdict = (status, message)
        self._best = (-math.inf if status is Status.UNBOUNDED else math.inf, None)
        self.bound = self.objective

    def result(self) -> PlanResult[Plan]:
        """Return the outcome so far."""
        found = Status.UNKNOWN if self.plan is None else Status.OPTIMAL if self.proven else Status.FEASIBLE
        status, message = self._verdict or (found, "")
        objective, bound = self._reported()
        history = tuple(self.history)
        return PlanResult(
            status, objective, bound, self.plan, history, self.method, self._why(), self.seconds, message
        )

    def _reported(self) -> tuple[float, float]:
        return self._sign * self.objective + 0.0, self._sign * min(self.bound, self.objective) + 0.0

    def _why(self) -> StopReason:
        if self._verdict is not None or self.proven:
            return StopReason.CONVERGED
        if self._stop_reason is not None:
            return self._stop_reason
        if self.remaining == 0:
            return StopReason.TIME_LIMIT
        at_limit = len(self.history) >= self.max_iterations
        return StopReason.ITERATION_LIMIT if at_limit else StopReason.CONVERGED


class OutOfTime(Exception):
    """Unwinds a run to its monitor when the time limit passes."""
