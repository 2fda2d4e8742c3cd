"""What every planner returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Generic, TypeVar

from mimpc.solver import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plan = TypeVar("Plan")


class StopReason(StrEnum):
    """Why a planner stopped. The status says what it found."""

    CONVERGED = "converged"
    """The answer is proven, or the method's own stopping test holds."""
    STALLED = "stalled"
    """Further iterations brought no progress."""
    ITERATION_LIMIT = "iteration_limit"
    """``max_iterations`` was reached."""
    TIME_LIMIT = "time_limit"
    """``time_limit`` cut the run, or a part of it, short."""
    INTERRUPTED = "interrupted"
    """Ctrl-C was pressed."""


def relative_gap(objective: float, bound: float) -> float:
    """Return ``|objective - bound| / max(1, |objective|)``; infinite while either is missing."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    return abs(objective - bound) / max(1.0, abs(objective))


@dataclass(frozen=True)
class Progress:
    """The state of a run after one iteration.

    Attributes
    ----------
    iteration
        Counts from 1.
    seconds
        Time since the start, in s.
    objective, bound
        The cost of the best plan so far and the best proven bound; infinite while there is none.
    residual
        The method's measure of disagreement between its blocks; NaN where it has none.
    phase
        The part of the method that this iteration belongs to.
    details
        Further figures of the method, by name.
    """

    iteration: int
    seconds: float
    objective: float
    bound: float
    residual: float = math.nan
    phase: str = ""
    details: Mapping[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """``|objective - bound| / max(1, |objective|)``."""
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Generic[Plan]):
    """The outcome of a planner.

    Attributes
    ----------
    status
        ``optimal`` only when the bound proves the gap asked for, ``feasible`` for any other checked plan,
        ``infeasible`` and ``unbounded`` when proven, and ``unknown`` when no plan was found.
    objective
        The plan's cost on the original problem; infinite without a plan.
    bound
        No plan is better than this; infinite when nothing is proven.
    plan
        The best plan, checked for feasibility; None without one.
    history
        One entry per iteration.
    method
        The method's name.
    stop_reason
        Why the run ended.
    seconds
        The time it took, in s.
    message
        The cause of an infeasible or unbounded status, such as the scenario at fault.
    """

    status: Status
    objective: float
    bound: float
    plan: Plan | None
    history: tuple[Progress, ...]
    method: str
    stop_reason: StopReason
    seconds: float
    message: str = ""

    @property
    def gap(self) -> float:
        """``|objective - bound| / max(1, |objective|)``."""
        return relative_gap(self.objective, self.bound)

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return len(self.history)

    def plot(self) -> "Figure":
        """Return a figure of the objective, the bound and the residual against the iteration."""
        from mimpc.planners._convergence_plot import convergence_plot

        return convergence_plot(self.history, f"{self.method}: {self.status}")

    def __repr__(self) -> str:
        return (
            f"PlanResult({self.method}: {self.status}, objective {self.objective:.10g}, "
            f"bound {self.bound:.10g}, {self.iterations} iterations, {self.seconds:.3g} s, "
            f"{self.stop_reason}{'; ' if self.message else ''}{self.message})"
        )
