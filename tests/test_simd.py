"""The compiled vector loops against NumPy, at every length and alignment."""

import numpy as np
import pytest
from scipy import sparse

from mimpc import _simd as simd
from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry
from mimpc._struct import Struct
from mimpc.solver._sparse import Sparse, add_product, add_transposed_product, compress


class Operands(Struct):
    n: int
    first: int
    x: Vec
    matrix: Mat
    compressed: Sparse
    chosen: IntVec
    count: int
    out: Mat
    squares: float = 0.0
    largest: int = 0
    outside: int = 0


@entry
def apply_all(a: Operands) -> int:
    simd.add_rows(a.out[0], a.x, a.matrix, a.first, a.n, 0, a.n)
    simd.add_chosen_rows(a.out[1], a.x, a.matrix, a.chosen, a.count, a.n)
    simd.row_dots(a.out[2], a.matrix, a.x, a.n, 0, a.n)
    add_product(a.out[3], a.compressed, a.x)
    add_transposed_product(a.out[4], a.compressed, a.n, a.x)
    a.squares = simd.sum_of_squares(a.x, a.first, a.n)
    a.largest = simd.largest_entry(a.x, a.first, a.n)
    simd.fill(a.out[5], 1.0, a.n)
    simd.set_scaled(a.out[6], -1.0, a.out[5], a.n)
    a.outside = simd.most_outside(a.x, a.out[6], a.out[5], a.out[5], a.n)
    simd.add_outer(a.matrix, a.x, a.x, a.chosen, a.count, a.n)
    return 0


@pytest.mark.parametrize("n", [1, 3, 8, 9, 23, 32, 40, 41, 70, 104])
def test_vector_loops(n):
    rng = np.random.default_rng(n)
    x, matrix = rng.normal(size=n), rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5)
    first, chosen, stored = n // 3, np.flatnonzero(rng.random(n) < 0.6), simd.zeros(simd.whole_blocks(n), n)
    stored[:n, :n] = matrix
    fields = {"compressed": compress(sparse.csr_array(matrix)), "chosen": chosen, "count": chosen.size}
    a = Operands(n=n, first=first, x=simd.padded(x), matrix=stored, out=simd.zeros(7, n), **fields)
    apply_all(a)
    products = [x[first:] @ matrix[first:], x[chosen] @ matrix[chosen], matrix @ x, matrix @ x, x @ matrix]
    assert a.out[:5, :n] == pytest.approx(np.array(products))
    assert (a.squares, a.largest) == (
        pytest.approx(x[first:] @ x[first:]),
        first + np.abs(x[first:]).argmax(),
    )
    assert a.outside == (np.abs(x).argmax() if np.abs(x).max() > 1 else -1)
    matrix[chosen] += np.outer(x[chosen], x)
    assert stored[:n, :n] == pytest.approx(matrix)
