"""All that the C sources need to know about one controller. Names are those in C, without the prefix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimpc._arrays import IntVec
from mimpc.codegen._precision import Precision


class Table(NamedTuple):
    """Constant data. The first axis runs over the models; it has length 1 if they all share the values."""

    values: NDArray[Any]
    comment: str

    @property
    def is_shared(self) -> bool:
        return len(self.values) == 1


@dataclass
class Program:
    """Filled by the controller's and the search's modules. Whatever the sources do not use is left out.

    Attributes
    ----------
    features
        The conditions of the sources' ``#if`` lines.
    sizes
        The public macros, each with its comment.
    dimensions, constants
        The private macros of the header and of the source.
    maps
        Matrices that multiply the parameter vector. Each becomes a function.
    order
        The controller's index of each variable of the C code.
    """

    precision: Precision
    features: dict[str, bool] = field(default_factory=dict)
    sizes: dict[str, tuple[float, str]] = field(default_factory=dict)
    dimensions: dict[str, int] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    maps: dict[str, Table] = field(default_factory=dict)
    order: IntVec = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def add_table(self, name: str, comment: str, per_model: Sequence[ArrayLike]) -> None:
        self.tables[name] = as_table(per_model, comment)

    def add_map(self, name: str, comment: str, per_model: Sequence[ArrayLike]) -> None:
        self.maps[name] = as_table(per_model, comment)


def as_table(per_model: Sequence[ArrayLike] | NDArray[Any], comment: str) -> Table:
    """Stack one array for each model, padded with zeros to one shape that C allows."""
    arrays = [np.asarray(values) for values in per_model]
    if all(np.array_equal(array, arrays[0]) for array in arrays[1:]):
        arrays = arrays[:1]
    shape = [max(1, *lengths) for lengths in zip(*(array.shape for array in arrays), strict=True)]
    stacked = np.zeros((len(arrays), *shape), dtype=arrays[0].dtype)
    for k, array in enumerate(arrays):
        stacked[k, ...][tuple(slice(length) for length in array.shape)] = array
    return Table(stacked, comment)


def lower_rows(matrix: NDArray[Any], *, diagonal: bool) -> NDArray[Any]:
    """Return the rows of a lower triangle, end to end."""
    return matrix[np.tril_indices(len(matrix), 0 if diagonal else -1)]


def lower_columns(matrix: NDArray[Any], *, diagonal: bool) -> NDArray[Any]:
    """Return the columns of a lower triangle, end to end, the last one first."""
    return np.concatenate([matrix[i + (not diagonal) :, i] for i in reversed(range(len(matrix)))])
