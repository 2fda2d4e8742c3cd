"""What a controller returns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from mimpc._arrays import Mat, Vec
from mimpc.solver import Result, Status


class Rejected(StrEnum):
    """The status of a step that was not attempted."""

    INVALID_INPUT = "invalid_input"
    """The data held a NaN or an infinity. Only with ``on_invalid="fallback"``."""


@dataclass(slots=True, eq=False)
class Step:
    """The outcome of `MPC.step`.

    Attributes
    ----------
    u
        The input to apply: the plan's first if the status is optimal or feasible, otherwise the fallback.
    status
        How far the plan can be trusted.
    objective
        The plan's cost; infinite without a plan.
    bound
        No plan costs less than this.
    nodes, iterations, early_terminations
        The solver's effort, as in `Result`.
    """

    u: Vec
    status: Status | Rejected
    objective: float
    bound: float
    nodes: int
    iterations: int
    early_terminations: int

    gap = Result.gap


class Plan(NamedTuple):
    """The inputs ``u`` for k = 0..N-1, and the predicted ``x`` and ``y`` for k = 1..N. One row per step."""

    u: Mat
    x: Mat
    y: Mat
