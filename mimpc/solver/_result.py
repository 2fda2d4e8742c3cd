"""What a solve returns."""

import math
from dataclasses import dataclass
from enum import StrEnum

from mimpc._arrays import Vec


class Status(StrEnum):
    """The outcome of a solve. Each member equals its lower-case name as a string."""

    OPTIMAL = "optimal"
    """The point is feasible, and proven to be within the gap of the best."""
    FEASIBLE = "feasible"
    """The point is feasible, but a budget or the precision ran out before the proof."""
    INFEASIBLE = "infeasible"
    """No feasible point exists."""
    UNBOUNDED = "unbounded"
    """Feasible points exist, and their cost has no lower limit."""
    UNKNOWN = "unknown"
    """A budget or the precision ran out before any point was found."""


@dataclass(slots=True, eq=False)
class Result:
    """The answer to one problem. For a maximisation, ``objective`` and ``bound`` are in its own sense.

    Attributes
    ----------
    status
        How far the answer can be trusted.
    x
        The best point, exactly on the allowed levels; None without one.
    objective
        The cost of ``x``; infinite without a point.
    bound
        No feasible point is better than this.
    nodes
        Nodes of the search tree that were visited.
    iterations
        ADMM iterations plus active-set steps.
    early_terminations
        Nodes whose corrected dual value reached the incumbent before their relaxation was solved.
    interrupted
        Whether Ctrl-C ended the solve.
    """

    status: Status
    x: Vec | None
    objective: float
    bound: float
    nodes: int
    iterations: int
    early_terminations: int
    interrupted: bool = False

    @property
    def gap(self) -> float:
        """The distance from ``objective`` to ``bound``, relative to the larger of the two in size."""
        if self.objective == self.bound:
            return 0.0
        distance = abs(self.objective - self.bound)
        return distance / max(abs(self.objective), abs(self.bound)) if math.isfinite(distance) else math.inf

    def __str__(self) -> str:
        return (
            f"{self.status}: objective {self.objective:.10g}, bound {self.bound:.10g}, gap {self.gap:.2g}, "
            f"{self.nodes} nodes, {self.iterations} iterations"
        )
