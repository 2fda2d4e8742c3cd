"""The tables of a case file. docs/case-files.md describes every key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from mimpc import plants
from mimpc._arrays import Mat, as_floats, as_number
from mimpc._errors import InputError, suggestion
from mimpc.plants._state_space import Inequality
from mimpc.plants._table import BadKey, Numbers, Positive, Seconds, Table, brief, quantity

VERSION = 1
MAX_HORIZON = 200

PLANT_TYPES: dict[str, type[plants.Plant]] = {
    "induction_drive": plants.InductionDrive,
    "floating_npc_drive": plants.FloatingNpcDrive,
    "pmsm_drive": plants.PmsmDrive,
    "grid_converter": plants.GridConverter,
    "lcl_grid_converter": plants.LclGridConverter,
    "cascaded_h_bridge": plants.CascadedHBridge,
    "buck": plants.Buck,
    "boost": plants.Boost,
    "cart_pole": plants.CartPole,
    "state_space": plants.StateSpace,
    "piecewise_affine": plants.PiecewiseAffine,
}


def _weight(value: Any) -> Mat:
    if isinstance(value, str | bool | Mapping):
        raise ValueError(f"expected a number, a list or a matrix, found {brief(value)}")
    weight = as_floats(value, "the weight")
    if weight.ndim < 2 and (weight < 0).any():
        raise ValueError(f"expected no negative weight, found {brief(value)}")
    return weight


def _weight_by_horizon(value: Any) -> Mat | dict[int, float]:
    if not isinstance(value, Mapping):
        return _weight(value)
    if not value or not all(str(key).isdecimal() and 1 <= int(key) <= MAX_HORIZON for key in value):
        raise ValueError(f"expected horizons as keys, as in {{ 1 = 0.002, 10 = 0.1 }}, found {brief(value)}")
    return {int(key): as_number(item, "each weight", minimum=0, strict=True) for key, item in value.items()}


def _terminal_cost(value: Any) -> Mat | Literal["lqr"]:
    if isinstance(value, str) and value != "lqr":
        raise ValueError(f'expected "lqr" or a weight on the states, found {brief(value)}')
    return "lqr" if isinstance(value, str) else _weight(value)


Weight = Annotated[Mat, PlainValidator(_weight)]
Share = Annotated[float, Field(gt=0, le=1)]


class ObserverTable(Table):
    """``[controller.observer]``."""

    process_noise: Weight
    measurement_noise: Weight
    measured: Annotated[list[str], Field(min_length=1)] | None = None
    offset_free: bool = False
    offset_noise: Weight | None = None


class TailCostTable(Table):
    """The contents of a tail file."""

    P: Numbers
    q: Numbers | None = None
    r: float = 0.0


class TailTable(Table):
    """``[controller.tail]``."""

    switching_frequency: Annotated[float, quantity("Hz"), Field(gt=0)]
    frequency_weight: Positive
    filter_steps: Annotated[int, Field(ge=2, le=10**6)] = 800
    cost: TailCostTable | None = None


class ControllerTable(Table):
    """``[controller]``. The keys that `MPC` also has mean the same here."""

    sample_time: Annotated[Seconds, Field(gt=0)] | None = None
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)]
    output_weight: Weight = Field(default_factory=lambda: np.array(1.0))
    input_weight: Weight = Field(default_factory=lambda: np.array(0.0))
    switching_weight: Annotated[Mat | dict[int, float], PlainValidator(_weight_by_horizon)] = Field(
        default_factory=lambda: np.array(0.0)
    )
    input_cost: Numbers | None = None
    terminal_cost: Annotated[Mat | Literal["lqr"], PlainValidator(_terminal_cost)] | None = None
    discount: Share = 1.0
    move_blocks: list[int] | None = None
    integer_horizon: Annotated[int, Field(ge=1)] | None = None
    delay_compensation: bool = False
    preview: bool = False
    fallback: dict[str, float] = Field(default_factory=dict)
    constraints: Annotated[list[Inequality], Field(max_length=1000)] = Field(default_factory=list)
    observer: ObserverTable | None = None
    tail: TailTable | None = None
    solver: dict[str, Any] = Field(default_factory=dict)


class SimulationTable(Table):
    """``[simulation]``."""

    periods: Positive | None = None
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    warm_up: Seconds = 0.0
    substeps: Annotated[int, Field(ge=1, le=1000)] = 1
    delay: Annotated[int, Field(ge=0, le=100)] = 0
    dead_time: Seconds = 0.0
    noise: Weight | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    initial_state: dict[str, Any] = Field(default_factory=dict)
    initial_spread: dict[str, Any] = Field(default_factory=dict)
    si_results: bool = False
    plant: dict[str, Any] = Field(default_factory=dict)


class LimitTable(Table):
    """One entry of ``[limits]``."""

    min: Any = None
    max: Any = None
    soft_weight: Positive | None = None


class EventTable(Table):
    """One of ``[[events]]``."""

    time: Seconds
    reference: dict[str, Any] = Field(default_factory=dict)
    disturbance: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, LimitTable] = Field(default_factory=dict)
    plant: dict[str, Any] = Field(default_factory=dict)


class CaseTable(Table):
    """The whole file."""

    version: int
    description: str = ""
    plant: dict[str, Any]
    controller: ControllerTable
    reference: dict[str, Any] = Field(default_factory=dict)
    disturbance: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, LimitTable] = Field(default_factory=dict)
    simulation: SimulationTable
    events: Annotated[list[EventTable], Field(max_length=1000)] = Field(default_factory=list)


def check_version(table: Mapping[str, Any]) -> None:
    """Refuse another format before its keys are called unknown."""
    if "version" not in table:
        raise BadKey("version", f"this key is required; begin the file with version = {VERSION}")
    version = table["version"]
    if version != VERSION or type(version) is not int:
        newer = "; upgrade mimpc to read it" if isinstance(version, int) and version > VERSION else ""
        raise BadKey("version", f"expected the number {VERSION}, found {brief(version)}{newer}")


def build_plant(table: Mapping[str, Any]) -> plants.Plant:
    """Return the plant that a ``[plant]`` table describes."""
    kind = table.get("type")
    if not isinstance(kind, str) or kind not in PLANT_TYPES:
        problem = "this key is required" if kind is None else f"unknown plant {brief(kind)}"
        raise BadKey("type", f"{problem}. {suggestion(str(kind or '').lower(), PLANT_TYPES)}")
    return PLANT_TYPES[kind](**{key: value for key, value in table.items() if key != "type"})


def check_names(given: Mapping[str, Any] | list[str], known: Mapping[str, Any] | list[str]) -> None:
    """Refuse the first of ``given`` that is not among ``known``."""
    for name in given:
        if name not in known:
            raise BadKey(
                name, f"unknown name. {suggestion(name, known) if known else 'This plant has none.'}"
            )


@contextmanager
def under(key: str) -> Iterator[None]:
    """Place the faults of a block under a key."""
    try:
        yield
    except BadKey as fault:
        raise fault.under(key) from None
    except (InputError, ValueError) as error:
        raise BadKey(key, str(error)) from None
