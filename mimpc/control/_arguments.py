"""Checks for the kinds of argument that controllers share: weights, limits and previews."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, MatrixLike, Vec, as_array, as_floats, as_matrix, as_vector, without_none
from mimpc._errors import InputError
from mimpc.problem._checks import as_limit, check_order

PerEntry: TypeAlias = ArrayLike | list[Any] | None  # one value for all entries, or one each; None for none

_ROUNDING = 1e-9


def as_weight(value: MatrixLike, name: str, size: int) -> Mat:
    """Return a symmetric positive semidefinite matrix. A scalar or a vector is a diagonal."""
    array = as_floats(value, name)
    if array.ndim < 2:
        array = np.diag(as_vector(array, name, size, repeat=True))
    weight = as_matrix(array, name, size, size)
    # With a unit diagonal, a small wrong block cannot hide beside a large right one.
    scale = np.sqrt(np.maximum(np.abs(weight.diagonal()), max(1e-6 * np.abs(weight).max(initial=0), 1e-300)))
    unit = weight / scale / scale[:, None]
    if (np.abs(unit - unit.T) > _ROUNDING).any():
        raise InputError(f"{name} must be symmetric")
    if (np.linalg.eigvalsh(unit) < -_ROUNDING * size).any():
        lowest = np.linalg.eigvalsh(weight)[0]
        raise InputError(f"{name} must be positive semidefinite, but has the eigenvalue {lowest:g}")
    return (weight + weight.T) / 2


def as_range(lower: PerEntry, upper: PerEntry, names: tuple[str, str], size: int) -> tuple[Vec, Vec]:
    """Return a lower and an upper limit for each entry, infinite where there is none."""
    low = as_limit(lower, names[0], size, -np.inf)
    high = as_limit(upper, names[1], size, np.inf)
    check_order(low, high, *names)
    return low, high


def as_positive(value: PerEntry, name: str, size: int) -> Vec:
    """Return a positive number for each entry, infinite where there is none."""
    vector = as_vector(without_none(value, np.inf), name, size, allow_inf=True, repeat=True)
    if (vector <= 0).any():
        raise InputError(f"{name} must be above 0, or None, found {vector.min():g}")
    return vector


def as_preview(value: ArrayLike, name: str, steps: int, size: int) -> Mat:
    """Return an array that broadcasts to (steps, size): a row per step, or one for all. NaN passes."""
    array = as_array(value, name)
    if array.dtype.kind not in "biuf":
        array = as_floats(value, name)
    if array.shape in ((size,), (steps, size), (1, size), ()):
        return array
    if array.shape == (size, 1) or (size == 1 and array.shape == (steps,)):
        return array.reshape(-1, size)
    expected = f"({size},)" if steps == 1 else f"({size},) or ({steps}, {size})"
    raise InputError(f"{name} must have shape {expected}, found shape {array.shape}")
