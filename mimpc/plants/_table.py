"""The base of every table in a case file: checked on creation, with errors that name the key."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from mimpc._arrays import Mat, as_floats
from mimpc._errors import InputError, suggestion
from mimpc.plants._units import Bases, parse_quantity

_WORDING = {
    "dict_type": "expected a table, as in { name = value }",
    "list_type": "expected a list",
    "float_type": "expected a number",
    "int_type": "expected a whole number",
    "bool_type": "expected true or false",
    "string_type": "expected text in quotes",
}


class BadKey(InputError):
    """The value under a dotted key is wrong."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"

    def under(self, table: str) -> "BadKey":
        """Return the same fault, as seen from the table above."""
        return BadKey(".".join(filter(None, (table, self.key))), self.cause)


class Table(BaseModel):
    """An immutable set of named values."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**{key: plain(value) for key, value in values.items()})
        except ValidationError as error:
            raise _first_fault(error) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping | cls):
            keys = ", ".join(cls.model_fields)
            raise ValueError(f"expected a table (its keys are {keys}), found {brief(values)}")
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                raise BadKey(key, f"unknown key. {suggestion(key, cls.model_fields)}")
        return values


def plain(value: Any) -> Any:
    """Return a copy made of what TOML has: no tuples, and no NumPy types."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def brief(value: object) -> str:
    """Return a user's value, short enough for a message."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _first_fault(error: ValidationError) -> BadKey:
    fault = error.errors()[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, BadKey):
        return cause.under(key)
    if cause is not None:
        return BadKey(key, str(cause))
    if fault["type"] == "missing":
        return BadKey(key, "this key is required")
    expected = _WORDING.get(fault["type"], fault["msg"].replace("Input should be", "expected"))
    return BadKey(key, f"{expected}, found {brief(fault['input'])}")


def quantity(unit: str, *, per_unit: bool = True) -> BeforeValidator:
    """Accept a number in ``unit``, or text with a unit. The ratings must be earlier fields of the table."""

    def convert(value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        ratings = {field.name: info.data[field.name] for field in fields(Bases) if field.name in info.data}
        rated = per_unit and {"rated_voltage", "rated_current", "rated_frequency"} <= ratings.keys()
        return parse_quantity(value, unit, Bases(**ratings) if rated else None)

    return BeforeValidator(convert)


def _numbers(value: Any) -> Mat:
    if isinstance(value, str | bool | Mapping):
        raise ValueError(f'expected numbers, or {{ file = "name.csv" }}, found {brief(value)}')
    return as_floats(value, "the value")


Numbers = Annotated[Mat, PlainValidator(_numbers)]  # a scalar, a vector or a matrix
Seconds = Annotated[float, quantity("s", per_unit=False), Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Voltage = Annotated[float, quantity("V"), Field(gt=0)]
Resistance = Annotated[float, quantity("ohm"), Field(ge=0)]
Inductance = Annotated[float, quantity("H"), Field(gt=0)]
Capacitance = Annotated[float, quantity("F"), Field(gt=0)]
