"""Checks and normal forms for the parts of an MIQP."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mimpc._arrays import (
    BoolVec,
    Mat,
    MatrixLike,
    Vec,
    as_count,
    as_floats,
    as_matrix,
    as_vector,
    check_entries,
    without_none,
)
from mimpc._errors import InputError, UnsupportedError

Matrix: TypeAlias = Mat | sparse.csr_array

INFINITY = 1e20  # limits this large mean "none", as in MPS files and other solvers
_DENSE_ENTRIES = 250_000  # a sparse matrix stays sparse only above this size
_ROUNDING = 1e-9  # asymmetry and negative curvature up to this share of the diagonal are rounding


def as_problem_matrix(value: MatrixLike, name: str, rows: int | None, columns: int) -> Matrix:
    """Return a dense matrix, or CSR for a large sparse one."""
    if not sparse.issparse(value) or value.ndim != 2 or value.shape[0] * value.shape[1] <= _DENSE_ENTRIES:
        return as_matrix(value, name, rows, columns)
    if rows not in (None, value.shape[0]) or value.shape[1] != columns:
        raise InputError(f"{name} must have shape ({rows or 'any'}, {columns}), found shape {value.shape}")
    check_entries(value.shape[:1], f"a column of {name}")
    matrix = sparse.csr_array(value, copy=True)
    matrix.sum_duplicates()
    return sparse.csr_array(
        (as_floats(matrix.data, f"{name}.data"), matrix.indices, matrix.indptr), matrix.shape
    )


def as_hessian(value: MatrixLike | None, n: int) -> Matrix:
    """Return P, exactly symmetric. None is zero, and a scalar or a vector is a diagonal."""
    if value is None or (not sparse.issparse(value) and as_floats(value, "P").ndim < 2):
        diagonal = as_vector(0.0 if value is None else value, "P", n, repeat=True)
        value = sparse.diags_array(diagonal)
    P = as_problem_matrix(value, "P", n, n)
    # Judge P with a unit diagonal, so that a small indefinite block cannot hide beside a large one.
    size = np.abs(P.diagonal())
    floor = max(1e-6 * float(abs(P).max()), 1e-300)
    scale = sparse.diags_array(1.0 / np.sqrt(np.maximum(size, floor)))
    unit = scale @ P @ scale
    asymmetry = abs(unit - unit.T)
    if asymmetry.max() > _ROUNDING:
        i, j = np.unravel_index(asymmetry.argmax(), P.shape)
        raise InputError(
            f"P must be symmetric, but P[{i}, {j}] = {P[i, j]:g} "
            f"and P[{j}, {i}] = {P[j, i]:g}; give both triangles"
        )
    is_dominant = (abs(P).sum(axis=1) <= 2 * P.diagonal()).all()  # Gershgorin: this spares a factorisation
    if not (is_dominant or _is_semidefinite(unit)):
        raise UnsupportedError("P must be positive semidefinite, but it is indefinite: the cost is nonconvex")
    symmetric = (P + P.T) / 2
    return sparse.csr_array(symmetric) if sparse.issparse(P) else np.ascontiguousarray(symmetric)


def _is_semidefinite(P: Matrix) -> bool:
    n = P.shape[0]
    if isinstance(P, np.ndarray):
        return bool(np.linalg.eigvalsh(P)[0] >= -_ROUNDING * n)
    from scipy.sparse.linalg import splu

    # Without row pivoting the diagonal of U is that of LDL', whose signs are the eigenvalues' signs.
    shifted = sparse.csc_array(P + _ROUNDING * min(n, 100) * sparse.eye_array(n))
    try:
        factor = splu(
            shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool(np.array_equal(factor.perm_r, factor.perm_c) and (factor.U.diagonal() > 0).all())


def as_limit(value: ArrayLike | None, name: str, size: int, absent: float) -> Vec:
    """Return one side of a pair of limits; None gives ``absent``, an infinity."""
    limit = as_vector(without_none(value, absent), name, size, allow_inf=True, repeat=True)
    limit[limit * np.sign(absent) >= INFINITY] = absent
    if (wrong := limit == -absent).any():
        raise InputError(f"{name}[{wrong.argmax()}] is {-absent}, which no value can satisfy")
    return limit


def check_order(lower: Vec, upper: Vec, lower_name: str, upper_name: str) -> None:
    """Refuse crossed limits."""
    if (crossed := lower > upper).any():
        i = crossed.argmax()
        raise InputError(
            f"{lower_name}[{i}] = {lower[i]:g} is above {upper_name}[{i}] = {upper[i]:g}: the bounds cross"
        )


def as_integer_mask(value: ArrayLike | None, n: int) -> BoolVec:
    """Return the mask for a Boolean mask or a list of indices."""
    mask = np.zeros(n, dtype=np.bool_)
    if value is None:
        return mask
    if isinstance(value, set | frozenset):
        value = sorted(value)
    indices = as_vector(value, "integer")
    if np.asarray(value).dtype == np.bool_:
        return as_vector(value, "integer", n, repeat=True).astype(np.bool_)
    if (wrong := (indices % 1 != 0) | (indices < -n) | (indices >= n)).any():
        raise InputError(f"integer must hold indices from 0 to {n - 1}, found {indices[wrong.argmax()]:g}")
    mask[indices.astype(np.int64)] = True
    if mask.sum() != indices.size:
        raise InputError("integer repeats an index; for a mask, pass True and False rather than 1 and 0")
    return mask


def as_levels(value: Mapping[int, ArrayLike] | None, n: int) -> dict[int, Vec]:
    """Return each listed variable's allowed values, sorted."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError("levels must map a variable's index to its allowed values, such as {0: [0, 0.3, 1]}")
    levels = {}
    for key, allowed in (value or {}).items():
        index = as_count(key, "each index in levels", maximum=n - 1)
        levels[index] = np.unique(as_vector(allowed, f"levels[{index}]"))
        if levels[index].size == 0:
            raise InputError(f"levels[{index}] must hold at least one value")
    return levels
