"""Turns users' array-likes into checked float arrays. Every error names its argument."""

import math
import numbers
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mimpc._errors import InputError

Vec: TypeAlias = NDArray[np.float64]
Mat: TypeAlias = Annotated[NDArray[np.float64], "two axes"]
IntVec: TypeAlias = NDArray[np.int64]
BoolVec: TypeAlias = NDArray[np.bool_]
MatrixLike: TypeAlias = Any  # an array-like or a SciPy sparse matrix

MAX_ENTRIES = 200_000_000  # of one dense array: 1.6 GB


def check_entries(shape: tuple[int, ...], name: str) -> None:
    """Refuse a dense array that is too large to hold, before it is made."""
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(f"{name} has shape {shape}, but a dense array takes at most {MAX_ENTRIES:,} entries")


def as_array(value: MatrixLike, name: str) -> NDArray[Any]:
    """Return a dense array of the value's own type; perhaps the value itself."""
    check_entries((len(value),) if isinstance(value, range) else getattr(value, "shape", ()), name)
    try:
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def without_none(value: Any, absent: float) -> Any:
    """Replace None, alone or as an entry of a list, by ``absent``."""
    if isinstance(value, list | tuple):
        return [without_none(entry, absent) for entry in value]
    return absent if value is None else value


def as_floats(value: MatrixLike, name: str, *, allow_inf: bool = False) -> Vec:
    """Return a new C-ordered float array of any shape, without NaN."""
    raw = as_array(value, name)
    try:
        if value is None or raw.dtype.kind not in "biufO":
            raise TypeError(f"found {'None' if value is None else raw.dtype.name}")
        array = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    bad = np.isnan(array) if allow_inf else ~np.isfinite(array)
    if bad.any():
        at = tuple(int(i) for i in np.argwhere(bad)[0])
        entry = f"{name}[{', '.join(map(str, at))}]" if at else name
        raise InputError(
            f"{name} must {'not be NaN' if allow_inf else 'be finite'}, but {entry} is {array[at]}"
        )
    return array


def as_vector(
    value: MatrixLike, name: str, size: int | None = None, *, allow_inf: bool = False, repeat: bool = False
) -> Vec:
    """Return a vector; a row or a column will do. With ``repeat``, a scalar fills ``size`` entries."""
    array = as_floats(value, name, allow_inf=allow_inf)
    if repeat and array.ndim == 0 and size is not None:
        return np.full(size, float(array))
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1) or size not in (None, array.size):
        expected = "be a vector" if size is None else f"have shape ({size},)"
        raise InputError(f"{name} must {expected}, found shape {array.shape}")
    return array.reshape(-1)


def as_matrix(value: MatrixLike, name: str, rows: int | None = None, columns: int | None = None) -> Mat:
    """Return a dense matrix. A vector is one row, unless the expected shape makes it one column."""
    array = as_floats(value, name)
    found = array.shape
    if array.size == 0 and array.ndim < 2:
        array = array.reshape((rows, 0) if rows else (0, columns or 0))
    elif array.ndim < 2:
        is_column = columns == 1 or (columns is None and rows not in (None, 1))
        array = array.reshape((-1, 1) if is_column else (1, -1))
    if array.ndim != 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        expected = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        raise InputError(f"{name} must have shape ({expected}), found shape {found}")
    return array


def as_number(value: object, name: str, *, minimum: float = -np.inf, strict: bool = False) -> float:
    """Return a finite float that is at least ``minimum`` (above it, with ``strict``)."""
    if value is None or isinstance(value, str):
        raise InputError(f"{name} must be a number, found {value!r}")
    array = as_floats(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, found shape {array.shape}")
    number = float(array.item())
    if number < minimum or (strict and number == minimum):
        raise InputError(f"{name} must be {'above' if strict else 'at least'} {minimum:g}, found {number:g}")
    return number


def as_count(value: object, name: str, *, minimum: int = 0, maximum: int | None = None) -> int:
    """Return a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, found {value!r}")
    count = int(value)  # type: ignore[call-overload]
    if count < minimum:
        raise InputError(f"{name} must be at least {minimum}, found {count}")
    if maximum is not None and count > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, found {count:,}")
    return int(count)
