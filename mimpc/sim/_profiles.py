"""Values over time: constants, steps, ramps and sines, in the model's units."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from mimpc._arrays import Vec, as_number
from mimpc.plants import Bases
from mimpc.plants._table import BadKey, Table, brief, quantity
from mimpc.plants._units import parse_quantity
from mimpc.sim._schema import under

_MAX_PER_UNIT = 20.0  # a larger bare number is an SI value that lost its unit
_MAX_VALUE = 1e15


@dataclass(frozen=True, eq=False)
class Points:
    """Values at rising times. The first holds before them, and the last after."""

    times: Vec
    values: Vec
    linear: bool = False

    def at(self, times: Vec, slack: float) -> Vec:
        """A step that is due within ``slack`` has happened, so that rounding cannot make it a sample late."""
        if self.linear:
            return np.interp(times, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, times + slack, side="right") - 1, 0)]


@dataclass(frozen=True)
class Sine:
    """offset + amplitude sin(2 pi frequency t + phase)."""

    amplitude: float
    frequency: float
    phase: float
    offset: float

    def at(self, times: Vec, slack: float) -> Vec:
        return self.offset + self.amplitude * np.sin(2 * np.pi * self.frequency * times + self.phase)


Profile: TypeAlias = Points | Sine


class _PointsTable(Table):
    times: Annotated[list[Any], Field(min_length=1)]
    values: list[Any]
    interpolation: Literal["step", "linear"] = "step"
    time_unit: str = ""
    unit: str = ""


class _SineTable(Table):
    amplitude: Any
    frequency: Annotated[float, quantity("Hz"), Field(gt=0)]
    phase_degrees: float = 0.0
    offset: Any = 0.0


def constant(value: float) -> Points:
    """Return the profile that never changes."""
    return Points(np.zeros(1), np.array([value]))


def parse_profile(given: Any, unit: str, bases: Bases | None) -> Profile:
    """Return the profile that a case gives for a signal whose SI unit is ``unit``."""
    if not isinstance(given, dict):
        return constant(parse_value(given, unit, bases))
    if given.keys() & _SineTable.model_fields.keys():
        sine = _SineTable(**given)
        amplitude, offset = (parse_value(value, unit, bases) for value in (sine.amplitude, sine.offset))
        return Sine(amplitude, sine.frequency, np.radians(sine.phase_degrees), offset)
    table = _PointsTable(**given)
    if len(table.values) != len(table.times):
        raise BadKey(
            "values", f"expected one for each of the {len(table.times)} times, found {len(table.values)}"
        )
    with under("times"):
        times = _series(table.times, table.time_unit, "s", None)
        if (np.diff(times) < 0).any():
            raise ValueError("expected them in rising order")
    with under("values"):
        return Points(times, _series(table.values, table.unit, unit, bases), table.interpolation == "linear")


def parse_value(given: Any, unit: str, bases: Bases | None) -> float:
    """Return a value in the model's units. A bare number is in them already; text carries its own unit."""
    if isinstance(given, str):
        return as_number(parse_quantity(given, unit, bases) / (bases[unit] if bases else 1.0), "the value")
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < _MAX_VALUE:
        raise ValueError(f"expected a number below {_MAX_VALUE:g} in size, found {brief(given)}")
    if bases and abs(given) > _MAX_PER_UNIT:
        raise ValueError(
            f'a bare number is per unit here, found {given:g}; for an SI value write "{given:g} {unit}"'
        )
    return float(given)


def _series(entries: list[Any], written_in: str, unit: str, bases: Bases | None) -> Vec:
    if not written_in or (written_in == unit and not bases):
        return np.array([parse_value(entry, unit, bases) for entry in entries])
    try:
        scale = parse_value(f"1 {written_in}", unit, bases)
    except ValueError:
        expected = (unit or "no unit") + (" or pu" if bases else "")
        raise ValueError(f"expected {expected}, found the unit {brief(written_in)}") from None
    return np.array([scale * parse_value(entry, "", None) for entry in entries])
