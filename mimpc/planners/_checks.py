"""Checks of the arguments that several planners take."""

from collections.abc import Sequence
from typing import TypeVar

from scipy import sparse

from mimpc._arrays import MatrixLike, as_matrix, as_number
from mimpc._errors import InputError, suggestion
from mimpc.problem._checks import as_problem_matrix

Choice = TypeVar("Choice", bound=str)


def as_weight(value: float | None, name: str) -> float | None:
    """Return a positive number, or None for "from the data"."""
    return None if value is None else as_number(value, name, minimum=0, strict=True)


def as_choice(value: Choice, name: str, known: Sequence[str]) -> Choice:
    """Return one of the known words."""
    if value not in known:
        raise InputError(f"unknown {name} {value!r}. {suggestion(str(value), known)}")
    return value


def as_sparse(value: MatrixLike, name: str, rows: int | None, columns: int | None) -> sparse.csr_array:
    """Return a checked copy of a matrix. None allows any number of rows or columns."""
    if not sparse.issparse(value):
        return sparse.csr_array(as_matrix(value, name, rows, columns))
    width = sparse.coo_array(value).shape[-1] if columns is None else columns
    return sparse.csr_array(as_problem_matrix(value, name, rows, width))
