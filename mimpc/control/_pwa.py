"""Piecewise-affine and switched models."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_count, as_number, as_vector
from mimpc._errors import InputError, UnsupportedError
from mimpc.control._arguments import PerEntry
from mimpc.control._constraint import (
    Constraint,
    Constraints,
    Rows,
    Signals,
    as_constraints,
    largest,
    one_sided,
    unconditional_rows,
)
from mimpc.control._hybrid import Box, HybridModel, Stage, check_alike, check_linear
from mimpc.control._inputs import Inputs
from mimpc.control._linear import LinearModel, as_disturbance

MAX_MODES = 256


@dataclass(frozen=True, init=False, eq=False)
class Mode:
    """One affine piece of a `PWAModel`, and when it applies.

    Parameters
    ----------
    model
        The dynamics in this mode.
    region
        Constraints on ``x``, ``u`` and ``d`` that hold in this mode.
    inputs
        ``{index: level}``: the switch positions that select this mode.
    """

    model: LinearModel
    region: tuple[Constraint, ...]
    inputs: Mapping[int, float]

    def __init__(
        self, model: LinearModel, region: Constraints = None, inputs: Mapping[int, float] | None = None
    ) -> None:
        check_linear(model, "model")
        if inputs is not None and not isinstance(inputs, Mapping):
            raise InputError("inputs must map the index of an input to its level, such as {0: 1}")
        positions = {
            as_count(i, "each index in inputs", maximum=model.nu - 1): as_number(level, f"inputs[{i}]")
            for i, level in (inputs or {}).items()
        }
        vars(self).update(model=model, region=as_constraints(region, "region"), inputs=positions)


class PWAModel(HybridModel):
    """A plant whose affine dynamics depend on the region of its state and input, or on switch positions.

    Where regions touch or overlap, a controller may plan with any of them and `advance` takes the first.

    Parameters
    ----------
    modes
        Two or more, with the same sizes, sample time and output equation.
    x_min, x_max, d_min, d_max
        Bounds, which a controller treats as hard limits. The big-M values are computed from them and from
        the controller's levels, ``u_min`` and ``u_max``, so tight bounds make the search faster.

    Examples
    --------
    >>> on, off = LinearModel(0.9, 0, f=[1]), LinearModel(0.5, 0)
    >>> PWAModel([Mode(on, inputs={0: 1}), Mode(off, inputs={0: 0})], x_min=0, x_max=10).advance([2], [1])
    array([2.8])
    """

    def __init__(
        self,
        modes: Iterable[Mode],
        x_min: PerEntry,
        x_max: PerEntry,
        *,
        d_min: PerEntry = None,
        d_max: PerEntry = None,
    ) -> None:
        self.modes = tuple(modes)
        _check_modes(self.modes)
        first = self.modes[0].model
        self._dynamics = np.array([_dynamics(mode.model) for mode in self.modes])
        # Only the states whose equation differs between modes need a variable.
        self._switched = (self._dynamics != self._dynamics[0]).any(axis=(0, 2))
        A, B, E, f = (~self._switched[:, None] * M for M in (first.A, first.B, first.E, first.f[:, None]))
        shared = LinearModel(A, B, first.C, first.dt, E=E, F=first.F, f=f, g=first.g)
        super().__init__(shared, x_min, x_max, d_min, d_max)
        self._regions = [self._region(mode, f"modes[{i}].region") for i, mode in enumerate(self.modes)]

    def advance(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the state one sample after ``x``, under the input ``u`` and the disturbance ``d``."""
        x, u = as_vector(x, "x", self.nx), as_vector(u, "u", self.nu)
        signals = np.concatenate([x, u, u, as_disturbance(d, self.nd)])
        excess = np.array([(matrix @ signals - limit).max(initial=0) for matrix, limit in self._regions])
        if excess.min() > 1e-6 * max(1.0, np.abs(signals).max()):
            raise InputError(f"no mode covers x = {x} with u = {u}")
        return self.modes[excess.argmin()].model.advance(x, u, d)

    def _region(self, mode: Mode, name: str) -> tuple[Mat, Vec]:
        if any("u_prev" in constraint.coefficients for constraint in mode.region):
            raise InputError(f"{name} uses u_prev, which a model does not know: keep it in a state")
        unit = np.eye(self.nu)
        positions = [Constraint(u=unit[i], lower=level, upper=level) for i, level in mode.inputs.items()]
        signals = Signals(self.nx, self.nu, self.nu, self.nd)
        return one_sided(unconditional_rows([*mode.region, *positions], signals, name))

    def _stage(self, inputs: Inputs, x_min: Vec, x_max: Vec) -> Stage:
        """The auxiliaries are a binary for each mode but the first, then the next switched states."""
        switch = self._selecting_switch(inputs)
        binaries, states = len(self.modes) - 1 if switch is None else 0, int(self._switched.sum())
        binary = np.arange(binaries + states) < binaries
        w_min, w_max = np.where(binary, 0.0, -np.inf), np.where(binary, 1.0, np.inf)
        box = self._box(inputs, x_min, x_max, w_min, w_max)
        active = self._indicators(box.signals, switch)
        boxes = [_within(box, *region) for region in self._regions]
        # Every row is written as `row @ (signals, 1) <= 0`.
        parts = [self._mode_rows(i, boxes, active) for i in range(len(self.modes))]
        affine = np.vstack([*parts, -active[:1]])
        affine = affine[affine.any(axis=1)]  # the regions of a selecting switch cancel
        rows = Rows(affine[:, :-1], np.full(len(affine), -np.inf), -affine[:, -1])
        G = np.hstack([np.zeros((self.nx, binaries)), np.eye(self.nx)[:, self._switched]])
        return Stage(self._linear, G, w_min, w_max, binary, rows)

    def _selecting_switch(self, inputs: Inputs) -> int | None:
        """Return the two-level input that tells two modes apart, and so can stand for their binary."""
        for number, mode in enumerate(self.modes):
            for i, level in mode.inputs.items():
                levels = inputs.levels[i]
                if levels is None or level not in levels:
                    raise InputError(
                        f"modes[{number}] needs input {i} at {level:g}: list that in levels[{i}]"
                    )
        if len(self.modes) == 2:
            first, second = (mode.inputs for mode in self.modes)
            for i in sorted(first.keys() & second.keys()):
                if first[i] != second[i] and np.size(inputs.levels[i]) == 2:  # type: ignore[arg-type]
                    return i
        return None

    def _indicators(self, signals: Signals, switch: int | None) -> Mat:
        """Return for each mode the affine function of the signals that is 1 in it and 0 in the others."""
        active = np.zeros((len(self.modes), sum(signals) + 1))
        if switch is None:
            active[1:] = np.eye(len(self.modes) - 1, active.shape[1], signals.columns("w").start)
        else:
            off, on = (mode.inputs[switch] for mode in self.modes)
            active[1, [signals.columns("u").start + switch, -1]] = np.array([1, -off]) / (on - off)
        active[0] = -active[1:].sum(axis=0)
        active[0, -1] += 1
        return active

    def _mode_rows(self, i: int, boxes: list[Box], active: Mat) -> Mat:
        """Return ``h(signals) <= sum over the other modes j of active_j (the largest h in mode j)``.

        Here h runs over mode i's region, and over both signs of (next state - mode i's prediction).
        """
        matrix, limit = self._regions[i]
        nw, states = boxes[0].signals.w, int(self._switched.sum())
        region = _with_auxiliaries(np.column_stack([matrix, -limit]), nw)
        dynamics = _with_auxiliaries(self._dynamics[:, self._switched], nw)
        error = np.eye(states, active.shape[1], active.shape[1] - 1 - states) - dynamics[i]
        rows = np.vstack([region, error, -error])
        for j, box in enumerate(boxes):
            if j != i:
                in_mode = np.vstack([region, dynamics[j] - dynamics[i], dynamics[i] - dynamics[j]])
                rows -= np.outer(box.big_m(in_mode[:, :-1], f"modes[{i}]") + in_mode[:, -1], active[j])
        return rows


def _dynamics(model: LinearModel) -> Mat:
    """Return the next state as a function of (x, u, u_prev, d, 1)."""
    return np.column_stack([model.A, model.B, np.zeros_like(model.B), model.E, model.f])


def _with_auxiliaries(affine: Mat, count: int) -> Mat:
    return np.insert(affine, [affine.shape[-1] - 1] * count, 0.0, axis=-1) if count else affine


def _within(box: Box, matrix: Mat, limit: Vec) -> Box:
    """Shrink the box around its part where ``matrix @ signals <= limit``."""
    lower, upper = box.lower.copy(), box.upper.copy()
    size = matrix.shape[1]
    for row, bound in zip(matrix, limit, strict=True):
        for j in np.flatnonzero(row):
            others = np.where(np.arange(size) == j, 0.0, -row)
            edge = (bound + largest(others[None], lower[:size], upper[:size])[0]) / row[j]
            (upper if row[j] > 0 else lower)[j] = np.clip(edge, lower[j], upper[j])
    return Box(box.signals, lower, upper)


def _check_modes(modes: tuple[Mode, ...]) -> None:
    if not 2 <= len(modes) <= MAX_MODES:
        raise InputError(f"modes must hold from 2 to {MAX_MODES} modes, found {len(modes)}")
    for i, mode in enumerate(modes):
        if not isinstance(mode, Mode):
            raise TypeError(f"modes[{i}] must be a Mode, found {type(mode).__name__}")
        if not mode.region and not mode.inputs:
            raise InputError(f"modes[{i}] needs a region or inputs, to say when it applies")
        model, first = mode.model, modes[0].model
        check_alike(model, first, f"modes[{i}]", "modes[0]")
        if not all(np.array_equal(getattr(model, name), getattr(first, name)) for name in "CFg"):
            raise UnsupportedError(
                f"modes[{i}] has another output equation than modes[0]; keep such an output in a state"
            )
