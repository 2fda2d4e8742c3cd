"""Copies the arguments of a step into the compiled step's buffers."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_count, as_floats, without_none
from mimpc._errors import InputError, suggestion
from mimpc.control._arguments import as_preview
from mimpc.control._design import LIMIT_NAMES, Design
from mimpc.control._kernels import LARGEST, StepIO
from mimpc.control._parametric import ParametricController

_ARRAY, _FLOAT = np.ndarray, np.dtype(np.float64)


class Feed:
    """Float arrays of the right shape take a short path; all else is checked and converted."""

    def __init__(self, data: ParametricController, io: StepIO) -> None:
        self.models, self._io, self._nd = len(data.problems), io, data.nd
        self._measurement = io.measurement.data
        self._reference = io.reference.reshape(data.horizon, data.ny)
        self._shapes = self._reference.shape, (data.ny,)
        self._disturbance = io.disturbance.reshape(data.horizon + data.delay, data.nd)

    def write(self, x: Any, reference: Any, disturbance: Any, model_index: Any) -> None:
        """Check shapes and copy. NaN passes: the compiled step finds it faster."""
        try:
            self._measurement[:] = x  # a memoryview checks type and shape as it copies
        except (TypeError, ValueError, NotImplementedError, BufferError):
            self._convert_measurement(x)
        if type(reference) is _ARRAY and reference.dtype is _FLOAT and reference.shape in self._shapes:
            self._reference[...] = reference
        elif reference is None:
            self._reference.fill(0.0)
        else:
            self._reference[...] = as_preview(reference, "reference", *self._reference.shape)
        if self._nd or disturbance is not None:
            if disturbance is None:
                raise InputError(f"disturbance is missing: the model has {self._nd} measured disturbances")
            if not self._nd and np.size(disturbance):
                raise InputError("disturbance is given, but the model has none: describe it with E")
            self._disturbance[...] = as_preview(disturbance, "disturbance", *self._disturbance.shape)
        if self.models > 1 or model_index is not None:
            if type(model_index) is not int or not 0 <= model_index < self.models:
                if model_index is None:
                    raise InputError(f"model_index is missing: the table has {self.models} models")
                model_index = as_count(model_index, "model_index", maximum=self.models - 1)
            self._io.model_index = model_index

    def _convert_measurement(self, x: Any) -> None:
        size = len(self._measurement)
        given = as_preview(x, "x", 1, size)
        if given.size != size:
            raise InputError(f"x must have shape ({size},), found one value") from None
        self._io.measurement[:] = given

    def raise_invalid(self) -> NoReturn:
        """Name the entry that the compiled step refused."""
        as_floats(self._io.measurement, "x")
        for name, rows in (("reference", self._reference), ("disturbance", self._disturbance)):
            as_floats(rows, name)
        raise InputError("the changing limits must be finite")


def changed_limits(
    design: Design, data: ParametricController, old: Vec, changes: Mapping[str, ArrayLike]
) -> Vec:
    """Return the changing limits with these changes, or refuse them all."""
    new = old.copy()
    rows = {name: new[part].reshape(data.horizon, -1) for name, part in data.limit_slices.items()}
    for name, value in changes.items():
        if name not in LIMIT_NAMES:
            raise InputError(f"unknown limit {name!r}. {suggestion(name, LIMIT_NAMES)}")
        if name not in rows:
            raise InputError(f"{name} is fixed: set the controller up with changing_limits=[{name!r}]")
        absent = -np.inf if name.endswith("min") else np.inf
        given = np.empty_like(rows[name])
        given[...] = as_preview(without_none(value, absent), name, *given.shape)
        present = np.isfinite(design.limit(name))
        if not (np.abs(given[:, present]) <= LARGEST).all():
            raise InputError(
                f"{name} must be finite, and at most {LARGEST:g} in size, where it was at set-up"
            )
        if np.ndim(value) and (given[:, ~present] != absent).any():
            raise InputError(f"{name} must be None or {absent} in the entries that had no limit at set-up")
        rows[name][:, present] = given[:, present]
    for signal in {name[0] for name in changes}:
        _check_limits(design, rows, signal)
    return new


def _check_limits(design: Design, rows: dict[str, Mat], signal: str) -> None:
    names = f"{signal}_min", f"{signal}_max"
    first = [design.limit(name) for name in names]
    low, high = (np.where(np.isfinite(f), rows.get(name, f), f) for name, f in zip(names, first, strict=True))
    if (low > high).any():
        raise InputError(f"{names[0]} would be above {names[1]}: the limits cross")
    if signal == "u" and ((low < first[0]) | (high > first[1])).any():
        raise InputError(
            "u_min and u_max must stay within their values at set-up, which are the inputs' range"
        )
