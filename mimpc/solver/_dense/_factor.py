"""The factorisation of Goldfarb and Idnani's dual active-set method, and its updates.

With H = P + diag(weight) and N the active normals, the rows of ``basis`` satisfy basis H basis' = I
and basis N = [R; 0]. All updates are orthogonal, so rounding errors do not grow with conditioning.
"""

import math

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import kernel
from mimpc._simd import add_rows, add_scaled, copy, dot, fill, rotate
from mimpc._struct import Struct
from mimpc.solver._sparse import Sparse

SHORT_ROW = 6  # entries; a longer row is faster as a dense vector


class Factor(Struct):
    """Constraint c is the bound of variable c if c < first_row, and otherwise row c - first_row."""

    n: int
    first_row: int
    A: Sparse
    A_dense: Mat
    empty_basis: Mat
    basis: Mat
    R: Mat  # row k holds column k of R above the diagonal
    diagonal: Vec
    size: int = 0
    active: IntVec
    multiplier: Vec  # positive at the upper limit
    side: Vec  # 1 upper, -1 lower, 0 equality
    target: Vec  # the limit
    length: Vec  # of the normal, in the norm of inverse(H)
    d: Vec  # basis times the normal in hand
    z: Vec  # the step in x that changes only that constraint
    r: Vec  # and the step in the multipliers
    work: Vec


@kernel
def clear(f: Factor) -> None:
    f.size = 0
    for k in range(f.n):
        copy(f.basis[k], f.empty_basis[k], f.n)


@kernel
def project(f: Factor, c: int) -> None:
    """d = basis times the normal of constraint c."""
    n, A, d = f.n, f.A, f.d
    if c < f.first_row:
        for k in range(n):
            d[k] = f.basis[k, c]
        return
    first, last = A.row_start[c - f.first_row], A.row_start[c - f.first_row + 1]
    if last - first > SHORT_ROW:
        normal, start, stop = f.A_dense[c - f.first_row], A.column[first], A.column[last - 1] + 1
        for k in range(n):
            d[k] = dot(f.basis[k], normal, start, stop)
        return
    fill(d, 0.0, n)
    for entry in range(first, last):
        j, value = A.column[entry], A.value[entry]
        for k in range(n):
            d[k] += value * f.basis[k, j]


@kernel
def free_direction(f: Factor) -> float:
    """Compute z from d, and return the squared length of the part of d outside the active span."""
    fill(f.z, 0.0, f.n)
    add_rows(f.z, f.d, f.basis, f.size, f.n, 0, f.n)
    free = 0.0
    for k in range(f.size, f.n):
        free += f.d[k] * f.d[k]
    return free


@kernel
def back_substitute(f: Factor) -> None:
    """r = inverse(R) d."""
    copy(f.work, f.d, f.size)
    for k in range(f.size - 1, -1, -1):
        f.r[k] = 0.0
        if f.work[k] != 0.0:
            f.r[k] = f.work[k] / f.diagonal[k]
            add_scaled(f.work, -f.r[k], f.R[k], 0, k)


@kernel
def append(f: Factor, c: int, free: float) -> None:
    """Add constraint c, given d, z and ``free``, by one Householder reflection of the free rows."""
    n, size, d, basis = f.n, f.size, f.d, f.basis
    f.length[size] = math.sqrt(dot(d, d, 0, n))
    pivot = size
    for k in range(size + 1, n):
        if abs(d[k]) > abs(d[pivot]):
            pivot = k
    # Reflecting onto the largest entry leaves the rows with d = 0 untouched, and so keeps zeros.
    norm = math.copysign(math.sqrt(free), d[pivot])
    copy(f.work, f.z, n)
    add_scaled(f.work, norm, basis[pivot], 0, n)
    scale = -1.0 / (free + norm * d[pivot])
    copy(basis[pivot], basis[size], n)
    d[pivot] = d[size]
    for k in range(size + 1, n):
        if d[k] != 0.0:
            add_scaled(basis[k], scale * d[k], f.work, 0, n)
    fill(basis[size], 0.0, n)
    add_scaled(basis[size], 1.0 / norm, f.z, 0, n)
    copy(f.R[size], d, size)
    for k in range(size, min((size + 7) & -8, n)):
        f.R[size, k] = 0.0
    f.diagonal[size], f.active[size], f.size = norm, c, size + 1


@kernel
def remove(f: Factor, position: int) -> None:
    """Drop one active constraint, and restore R with Givens rotations, which d follows."""
    f.size -= 1
    size, R, d = f.size, f.R, f.d
    for k in range(position, size):
        f.active[k], f.multiplier[k], f.side[k] = f.active[k + 1], f.multiplier[k + 1], f.side[k + 1]
        f.target[k], f.length[k] = f.target[k + 1], f.length[k + 1]
        top, bottom = R[k + 1, k], f.diagonal[k + 1]
        copy(R[k], R[k + 1], k + 1)
        norm = math.sqrt(top * top + bottom * bottom)
        R[k, k], f.diagonal[k] = 0.0, norm
        cosine, sine = top / norm, bottom / norm
        for column in range(k + 2, size + 1):
            first, second = R[column, k], R[column, k + 1]
            R[column, k], R[column, k + 1] = cosine * first + sine * second, cosine * second - sine * first
        d[k], d[k + 1] = cosine * d[k] + sine * d[k + 1], cosine * d[k + 1] - sine * d[k]
        rotate(f.basis[k], f.basis[k + 1], cosine, sine, 0, f.n)
