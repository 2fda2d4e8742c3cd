"""What an MPS file says about its rows, which the other files of an SMPS problem refer to."""

import math
from dataclasses import dataclass, field

from mimpc.problem._draft import Draft


@dataclass
class MpsDraft(Draft):
    """A draft with the rows as the file gives them. ``rows`` has None for each row of type N."""

    objective: str | None = None
    rows: dict[str, int | None] = field(default_factory=dict)
    kinds: list[str] = field(default_factory=list)  # L, G or E, by index
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)  # by section: RHS, RANGES and BOUNDS


def row_limits(kind: str, rhs: float, span: float | None) -> tuple[float, float]:
    """Return the limits of a row; ``span`` is its entry in RANGES."""
    if span is None:
        return -math.inf if kind == "L" else rhs, math.inf if kind == "G" else rhs
    if kind == "L" or (kind == "E" and span < 0):
        return rhs - abs(span), rhs
    return rhs, rhs + abs(span)
