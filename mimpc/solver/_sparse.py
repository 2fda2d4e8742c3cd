"""Matrices for compiled code, in one format that suits dense and sparse ones alike."""

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, MatrixLike, Vec
from mimpc._jit import kernel
from mimpc._simd import UNROLL, add_strips, padded
from mimpc._simd_lowering import LANES
from mimpc._struct import Struct


class Sparse(Struct):
    """Compressed rows for walking, and for products the non-zero strips: ``LANES`` rows of one column."""

    row_start: IntVec
    column: IntVec
    value: Vec
    band_count: int
    band_start: IntVec  # the strips of each band of rows
    strip_column: IntVec
    strips: Vec


def compress(matrix: MatrixLike) -> Sparse:
    """Return the compiled form of a dense or SciPy matrix."""
    rows = sparse.csr_array(matrix)
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    band_count, width = -(-rows.shape[0] // LANES), max(rows.shape[1], 1)
    keys, strip = np.unique(row // LANES * width + rows.indices, return_inverse=True)
    band = keys // width
    counts = np.bincount(band, minlength=band_count)
    band_start = np.concatenate([[0], np.cumsum(-(-counts // UNROLL) * UNROLL)]).astype(np.int64)
    position = band_start[band] + np.arange(len(keys)) - (np.cumsum(counts) - counts)[band]
    strip_column, strips = np.zeros(band_start[-1], dtype=np.int64), np.zeros(band_start[-1] * LANES)
    strip_column[position] = keys % width
    strips[position[strip] * LANES + row % LANES] = rows.data
    return Sparse(
        row_start=rows.indptr.astype(np.int64),
        column=rows.indices.astype(np.int64),
        value=rows.data.astype(np.float64),
        band_count=band_count,
        band_start=band_start,
        strip_column=strip_column,
        strips=padded(strips),
    )


@kernel
def add_product(y: Vec, matrix: Sparse, x: Vec) -> None:
    """y += matrix x."""
    for band in range(matrix.band_count):
        first, last = matrix.band_start[band], matrix.band_start[band + 1]
        add_strips(y, band * LANES, matrix.strips, matrix.strip_column, x, first, last)


@kernel
def add_transposed_product(y: Vec, matrix: Sparse, count: int, weights: Vec) -> None:
    """y += matrix' weights, for a matrix of ``count`` rows. It is quick where most weights are zero."""
    for r in range(count):
        if weights[r] != 0.0:
            for k in range(matrix.row_start[r], matrix.row_start[r + 1]):
                y[matrix.column[k]] += weights[r] * matrix.value[k]
