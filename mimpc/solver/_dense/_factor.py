"""The factorisation of Goldfarb and Idnani's dual active-set method, and its updates.

With H = P + diag(weight) and N the active normals, the rows of ``basis`` satisfy basis H basis' = I
and basis N = [R; 0]. We keep inverse(R) in place of a triangular R. Adding or dropping a constraint is
then one Householder reflection, and a step needs no substitution, so every loop is a vector loop.
"""

import math

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import (
    UNROLL,
    add_chosen_rows,
    add_outer,
    add_scaled,
    copy,
    dot,
    fill,
    largest_entry,
    row_dots,
    set_scaled,
    sum_of_squares,
)
from mimpc._struct import Struct
from mimpc.solver._sparse import Sparse

SHORT_ROW = 3  # entries; a longer row is faster as a dense vector
NEGLIGIBLE = 1e-100  # products of rounding errors would otherwise sink to slow subnormal numbers


class Factor(Struct):
    """Constraint c is the bound of variable c if c < first_row, and otherwise row c - first_row."""

    n: int
    first_row: int
    A: Sparse
    A_dense: Mat
    empty_basis: Mat
    basis: Mat
    rank: int = 0  # its number of rows
    is_pinned: IntVec  # a variable that cannot move; it has its row of the empty basis to itself
    inverse: Mat  # inverse(R)': a row for each row of the basis, a column for each active constraint
    size: int = 0
    active: IntVec
    multiplier: Vec  # positive at the upper limit
    side: Vec  # 1 upper, -1 lower, 0 equality
    target: Vec  # the limit
    length: Vec  # of the normal, in the norm of inverse(H)
    d: Vec  # basis times the normal in hand
    lever: Vec  # the column of `inverse` of the constraint to drop
    z: Vec  # the step in x that changes only one of those two constraints
    r: Vec  # and the step in the multipliers
    chosen: IntVec  # the rows of the basis that make up z
    chosen_count: int = 0
    work: Vec


@kernel
def clear(f: Factor) -> None:
    f.size = f.rank = 0
    fill(f.multiplier, 0.0, f.n)
    fill(f.d, 0.0, f.n)
    for k in range(f.n):
        copy(f.basis[f.rank], f.empty_basis[k], f.n)
        f.rank += 1 - f.is_pinned[k]
    for k in range(f.rank, min(f.rank + UNROLL, f.n)):
        fill(f.basis[k], 0.0, f.n)


@kernel
def project(f: Factor, c: int) -> None:
    """d = basis times the normal of constraint c."""
    rank, A, d = f.rank, f.A, f.d
    if c < f.first_row:
        for k in range(rank):
            d[k] = f.basis[k, c]
        return
    first, last = A.row_start[c - f.first_row], A.row_start[c - f.first_row + 1]
    if last - first > SHORT_ROW:
        row_dots(d, f.basis, f.A_dense[c - f.first_row], rank, A.column[first], A.column[last - 1] + 1)
        return
    fill(d, 0.0, rank)
    for entry in range(first, last):
        j, value = A.column[entry], A.value[entry]
        for k in range(rank):
            d[k] += value * f.basis[k, j]


@inlined
def choose_nonzeros(f: Factor, weights: Vec, first: int, last: int) -> int:
    count = 0
    for k in range(first, last):
        f.chosen[count] = k
        count += abs(weights[k]) > NEGLIGIBLE
    f.chosen_count = count
    return count


@kernel
def find_steps(f: Factor) -> float:
    """Compute z and r from d, and return the squared length of the part of d outside the active span."""
    fill(f.r, 0.0, f.n)
    add_chosen_rows(f.r, f.d, f.inverse, f.chosen, choose_nonzeros(f, f.d, 0, f.size), f.size)
    fill(f.z, 0.0, f.n)
    add_chosen_rows(f.z, f.d, f.basis, f.chosen, choose_nonzeros(f, f.d, f.size, f.rank), f.n)
    return sum_of_squares(f.d, f.size, f.rank)


@kernel
def reflect(f: Factor, matrix: Mat, weights: Vec, combined: Vec, pivot: int, norm: float, width: int) -> None:
    """Reflect the chosen rows so that all of ``combined``, their weighted sum, ends up in the pivot row.

    The pivot is the largest weight. Rows without weight stay as they are, which keeps zeros.
    """
    scale = -1.0 / (norm * (norm + weights[pivot]))
    set_scaled(f.work, scale, combined, width)
    add_scaled(f.work, scale * norm, matrix[pivot], 0, width)
    add_outer(matrix, weights, f.work, f.chosen, f.chosen_count, width)


@kernel
def append(f: Factor, c: int, free: float, target: float) -> None:
    """Add constraint c with a zero multiplier, after ``find_steps``."""
    n, size = f.n, f.size
    pivot = largest_entry(f.d, size, f.rank)
    norm = math.copysign(math.sqrt(free), f.d[pivot])
    reflect(f, f.basis, f.d, f.z, pivot, norm, n)
    copy(f.basis[pivot], f.basis[size], n)
    set_scaled(f.basis[size], 1.0 / norm, f.z, n)
    set_scaled(f.inverse[size], -1.0 / norm, f.r, n)
    f.inverse[size, size], f.length[size] = 1.0 / norm, math.sqrt(dot(f.d, f.d, 0, f.rank))
    f.active[size], f.target[size], f.multiplier[size], f.size = c, target, 0.0, size + 1


@kernel
def find_lever(f: Factor, position: int) -> float:
    """Compute z and r for a unit move of one active constraint; return how fast its own multiplier falls."""
    fill(f.lever, 0.0, f.n)
    for k in range(f.size):
        f.lever[k] = f.inverse[k, position]
    count = choose_nonzeros(f, f.lever, 0, f.size)
    fill(f.r, 0.0, f.n)
    add_chosen_rows(f.r, f.lever, f.inverse, f.chosen, count, f.size)
    fill(f.z, 0.0, f.n)
    add_chosen_rows(f.z, f.lever, f.basis, f.chosen, count, f.n)
    return float(f.r[position])


@kernel
def remove(f: Factor, position: int, give: float) -> None:
    """Drop an active constraint after ``find_lever``; the last one takes its position, and d follows."""
    n, last, d, lever = f.n, f.size - 1, f.d, f.lever
    pivot = largest_entry(lever, 0, f.size)
    norm = math.copysign(math.sqrt(give), lever[pivot])
    reflect(f, f.basis, lever, f.z, pivot, norm, n)
    reflect(f, f.inverse, lever, f.r, pivot, norm, f.size)
    along = dot(lever, d, 0, f.size)
    add_scaled(d, -(along + norm * d[pivot]) / (norm * (norm + lever[pivot])), lever, 0, f.size)

    d[pivot], d[last] = d[last], along / norm
    copy(f.basis[pivot], f.basis[last], n)
    set_scaled(f.basis[last], 1.0 / norm, f.z, n)
    copy(f.inverse[pivot], f.inverse[last], f.size)
    for k in range(last):
        f.inverse[k, position], f.inverse[k, last] = f.inverse[k, last], 0.0
    f.active[position], f.multiplier[position] = f.active[last], f.multiplier[last]
    f.side[position], f.target[position], f.length[position] = f.side[last], f.target[last], f.length[last]
    f.size = last
