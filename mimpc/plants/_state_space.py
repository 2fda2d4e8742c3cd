"""Plants given by their own matrices."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mimpc._arrays import Mat, Vec, as_matrix, as_vector
from mimpc._errors import InputError, suggestion
from mimpc.control import Constraint, PWAModel
from mimpc.control import Mode as ModelMode
from mimpc.plants._dynamics import Dynamics, Mode
from mimpc.plants._plant import Input, Model, Plant, Signal
from mimpc.plants._table import BadKey, Numbers, Table, brief, quantity

MAX_SIGNALS = 200


def _check_names(table: Mapping[str, object]) -> Mapping[str, object]:
    for name, unit in table.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name) or name in ("time", "file"):
            expected = "expected up to 40 letters, digits and _, from a letter on, but not 'time' or 'file'"
            raise ValueError(f"{expected}, found the name {brief(name)}")
        if isinstance(unit, str):
            _check_unit(unit)
    return table


def _check_unit(unit: str) -> str:
    if not re.fullmatch(r"[\w/^*%\u00b0. -]{0,20}", unit):
        raise ValueError(f'expected a short unit such as "A" or "m/s", found {brief(unit)}')
    return unit


_Units = Annotated[dict[str, str], Field(max_length=MAX_SIGNALS), AfterValidator(_check_names)]


class InputSpec(Table):
    """One input: a list of ``levels``, or continuous between ``min`` and ``max``."""

    levels: Annotated[list[float], Field(min_length=2, max_length=1000)] | None = None
    min: float | None = None
    max: float | None = None
    max_step: Annotated[float, Field(gt=0)] | None = None
    unit: Annotated[str, AfterValidator(_check_unit)] = ""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.levels is not None and len(set(self.levels)) < len(self.levels):
            raise BadKey("levels", f"expected different values, found {brief(self.levels)}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise BadKey("min", f"expected at most max, {self.max:g}, found {self.min:g}")
        return self

    def as_input(self) -> Input:
        """Return it in the form that all plants share."""
        levels = None if self.levels is None else tuple(sorted(self.levels))
        low, high = bounds_of(self.min, self.max)
        return Input(levels, low, high, self.max_step or np.inf, self.unit, is_switch=levels is not None)


class Inequality(Table):
    """``min`` <= the sum of coefficient times signal over ``terms`` <= ``max``."""

    terms: dict[str, float]
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("expected min, max or both")
        return self

    def row(self, names: Sequence[str]) -> Vec:
        """Return the coefficient of each of ``names``."""
        for name in self.terms.keys() - names:
            raise BadKey(f"terms.{name}", f"unknown signal. {suggestion(name, names)}")
        return np.array([self.terms.get(name, 0.0) for name in names])

    def as_constraint(
        self, states: Sequence[str], inputs: Sequence[str], disturbances: Sequence[str]
    ) -> Constraint:
        """Return it for `MPC`, given the names of the model's signals."""
        row = self.row([*states, *inputs, *disturbances])[None]
        x, u, d = (
            part if part.any() else None for part in np.hsplit(row, [len(states), len(states) + len(inputs)])
        )
        return Constraint(x=x, u=u, d=d, lower=self.min, upper=self.max)


def bounds_of(low: float | None, high: float | None) -> tuple[float, float]:
    """Return optional bounds as numbers."""
    return -np.inf if low is None else low, np.inf if high is None else high


class Equations(Table):
    """x' (or x+) = A x + B u + E d + f, where all of ``region`` holds."""

    A: Numbers
    B: Numbers
    E: Numbers | None = None
    f: Numbers | None = None
    region: list[Inequality] = Field(default_factory=list)


class _MatrixPlant(Plant):
    FIXED_KEYS: ClassVar[frozenset[str]] = frozenset(
        {"time", "sample_time", "states", "inputs", "outputs", "disturbances", "C", "F"}
    )

    time: Literal["continuous", "discrete"]
    sample_time: Annotated[float, quantity("s"), Field(gt=0)] | None = None
    states: Annotated[_Units, Field(min_length=1)]
    inputs: Annotated[
        dict[str, InputSpec], Field(min_length=1, max_length=MAX_SIGNALS), AfterValidator(_check_names)
    ]
    outputs: Annotated[_Units, Field(min_length=1)] | None = None
    disturbances: _Units = Field(default_factory=dict)
    C: Numbers | None = None
    F: Numbers | None = None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.time == "discrete" and self.sample_time is None:
            raise BadKey("sample_time", 'this key is required with time = "discrete"')
        if self.time != "discrete" and self.sample_time is not None:
            raise BadKey("sample_time", 'with time = "continuous", it belongs in [controller]')
        names = [*self.states, *self.inputs, *self.disturbances]
        names += [name for name in self.outputs or () if name not in self.states]
        if twice := {name for name in names if names.count(name) > 1}:
            raise BadKey("states", f"the name {min(twice)!r} stands for two signals")
        self.output_matrix()
        self.dynamics()
        return self

    @property
    def own_sample_time(self) -> float | None:
        return self.sample_time

    def state_units(self) -> dict[str, str]:
        return dict(self.states)

    def input_table(self) -> dict[str, Input]:
        return {name: spec.as_input() for name, spec in self.inputs.items()}

    def reference_signals(self) -> dict[str, Signal]:
        return {name: Signal(unit) for name, unit in (self.outputs or self.states).items()}

    def disturbance_signals(self) -> dict[str, Signal]:
        return {name: Signal(unit) for name, unit in self.disturbances.items()}

    def disturbance_names(self) -> list[str]:
        return list(self.disturbances)

    def output_matrix(self) -> Mat:
        outputs, states = list(self.outputs or self.states), list(self.states)
        if self.C is None and not set(outputs) <= set(states):
            raise BadKey("C", "this key is required unless every output has the name of a state")
        C = np.eye(len(states))[[states.index(name) for name in outputs]] if self.C is None else self.C
        F = _shaped(self.F, "F", len(outputs), len(self.disturbances), "outputs by disturbances")
        return np.hstack([_shaped(C, "C", len(outputs), len(states), "outputs by states"), F])

    def _mode(self, given: "Equations | StateSpace", region: Sequence[Inequality] = ()) -> Mode:
        """Return the equations of the state followed by the disturbances, which are held."""
        n, nd = len(self.states), len(self.disturbances)
        if nd and given.E is None and self.F is None:
            raise BadKey("E", "this key is required, because the plant has disturbances")
        A = _shaped(given.A, "A", n, n, "states by states")
        B = _shaped(given.B, "B", n, len(self.inputs), "states by inputs")
        E = _shaped(given.E, "E", n, nd, "states by disturbances")
        f = (
            _shaped(given.f, "f", n, 1, "one for each state")[:, 0]
            if given.f is None or given.f.size != n
            else given.f.ravel()
        )
        held = np.eye(nd, n + nd, n) * (self.time == "discrete")
        H, h = self._half_spaces(region)
        return Mode(
            np.vstack([np.hstack([A, E]), held]), np.pad(B, ((0, nd), (0, 0))), np.pad(f, (0, nd)), H, h
        )

    def _half_spaces(self, region: Sequence[Inequality]) -> tuple[Mat, Vec]:
        names = [*self.states, *self.disturbances, *self.inputs]
        rows = np.array([inequality.row(names) for inequality in region]).reshape(-1, len(names))
        low, high = np.array([bounds_of(each.min, each.max) for each in region]).reshape(-1, 2).T
        H, h = np.vstack([rows, -rows]), np.concatenate([high, -low])
        return H[np.isfinite(h)], h[np.isfinite(h)]


def _shaped(value: Mat | None, key: str, rows: int, columns: int, meaning: str) -> Mat:
    if value is None:
        return np.zeros((rows, columns))
    try:
        return as_matrix(value, key, rows, columns)
    except InputError:
        raise BadKey(
            key, f"expected shape ({rows}, {columns}), {meaning}, found shape {value.shape}"
        ) from None


class StateSpace(_MatrixPlant):
    """The plant x' (or x+) = A x + B u + E d + f, y = C x + F d, in any consistent units.

    Parameters
    ----------
    time, sample_time
        ``"continuous"``, with derivatives per second, or ``"discrete"`` with its sample time (s).
    states, outputs, disturbances
        Each maps names to units, in the order of the matrices. The outputs are the states by default.
    inputs
        Maps each name to ``levels``, or to ``min`` and ``max``; optionally also to ``max_step`` and ``unit``.
    A, B, C, E, F, f
        The matrices. ``C`` may be left out where every output is a state.
    """

    A: Numbers
    B: Numbers
    E: Numbers | None = None
    f: Numbers | None = None

    def dynamics(self, speed: float | None = None) -> Dynamics:
        return Dynamics([self._mode(self)], continuous=self.time == "continuous")


class PiecewiseAffine(_MatrixPlant):
    """A `StateSpace` with other matrices in each of several regions.

    Parameters
    ----------
    modes
        Each has ``A``, ``B``, optionally ``E`` and ``f``, and a ``region``: a list of inequalities
        ``{"terms": {name: coefficient}, "min": ..., "max": ...}`` on states, inputs and disturbances. On a
        boundary the simulated plant takes the first mode that holds.
    state_min, state_max, disturbance_min, disturbance_max
        The range in which the model holds. The limits on the states are hard.
    time, sample_time, states, inputs, outputs, disturbances, C, F
        As for `StateSpace`.
    """

    modes: Annotated[list[Equations], Field(min_length=2, max_length=64)]
    state_min: Numbers
    state_max: Numbers
    disturbance_min: Numbers | None = None
    disturbance_max: Numbers | None = None

    def dynamics(self, speed: float | None = None) -> Dynamics:
        modes = []
        for i, equations in enumerate(self.modes):
            try:
                modes.append(self._mode(equations, equations.region))
            except BadKey as fault:
                raise fault.under(f"modes[{i}]") from None
        return Dynamics(modes, continuous=self.time == "continuous")

    def model(self, dt: float) -> Model:
        names = list(self.states), list(self.inputs), list(self.disturbances)
        modes = [
            ModelMode(self._linear_model(dt, i), [each.as_constraint(*names) for each in equations.region])
            for i, equations in enumerate(self.modes)
        ]
        low = as_vector(self.state_min, "plant.state_min", len(self.states), repeat=True)
        high = as_vector(self.state_max, "plant.state_max", len(self.states), repeat=True)
        return PWAModel(modes, low, high, d_min=self.disturbance_min, d_max=self.disturbance_max)
