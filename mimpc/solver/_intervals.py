"""Projection onto an interval, and its support function."""

from mimpc._jit import inlined


@inlined
def clip(value: float, lo: float, hi: float) -> float:
    """Return the nearest point of the interval; ``lo`` for NaN."""
    raised = value if value > lo else lo
    return raised if raised < hi else hi


@inlined
def support(y: float, lo: float, hi: float) -> float:
    """Return the largest y z over lo <= z <= hi."""
    return y * (hi if y > 0.0 else (lo if y < 0.0 else 0.0))
