"""Vector loops for kernels, written with explicit SIMD.

LLVM's own vectoriser leaves loops of a few dozen entries scalar. These work on whole blocks of
``LANES`` entries and cover ``start`` to ``stop`` rounded outwards to a block, so every vector and
matrix row that they touch must come from ``zeros`` or ``padded``. Each function's Python body is
its definition, and is what runs under ``NUMBA_DISABLE_JIT=1``.
"""

import math
from typing import Any

import numpy as np
from numba.core import cgutils, types

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import kernel
from mimpc._simd_lowering import BLOCK, LANES, WORD, Emitter, compiled_as
from mimpc._struct_lowering import FLOATS, INTS, MATRIX, row_pointer

UNROLL = 4


def whole_blocks(size: int) -> int:
    """Return the length that ``zeros`` gives a vector of this size."""
    return max(-(-size // LANES), 1) * LANES


def zeros(*shape: int) -> Vec:
    """Return zeros whose last axis is padded to whole blocks, aligned to a cache line."""
    padded_shape = (*shape[:-1], whole_blocks(shape[-1]))
    size = math.prod(padded_shape)
    memory = np.zeros(size + LANES)
    first = (-memory.ctypes.data // 8) % LANES
    return memory[first : first + size].reshape(padded_shape)


def padded(array: Mat) -> Mat:
    """Return a copy of a vector or matrix in the layout of ``zeros``."""
    result = zeros(*array.shape)
    result[..., : array.shape[-1]] = array
    return result


def _span(start: int, stop: int) -> slice:
    return slice(start - start % LANES, stop + -stop % LANES)


def _emit_dot(code: Emitter, a: Any, b: Any, start: Any, stop: Any) -> Any:
    sums = cgutils.alloca_once(code.builder, BLOCK)
    code.builder.store(BLOCK(None), sums)
    with code.blocks(start, stop) as (i, _):
        code.builder.store(code.multiply_add(code.load(a, i), code.load(b, i), code.builder.load(sums)), sums)
    return code.total(code.builder.load(sums))


@compiled_as(types.float64(FLOATS, FLOATS, types.int64, types.int64), _emit_dot)
def dot(a: Vec, b: Vec, start: int, stop: int) -> float:
    """Return a'b."""
    return float(a[_span(start, stop)] @ b[_span(start, stop)])


def _emit_add_scaled(code: Emitter, y: Any, scale: Any, x: Any, start: Any, stop: Any) -> None:
    factor = code.splat(scale)
    with code.blocks(start, stop) as (i, _):
        code.store(code.multiply_add(factor, code.load(x, i), code.load(y, i)), y, i)


@compiled_as(types.none(FLOATS, types.float64, FLOATS, types.int64, types.int64), _emit_add_scaled)
def add_scaled(y: Vec, scale: float, x: Vec, start: int, stop: int) -> None:
    """y += scale x."""
    y[_span(start, stop)] += scale * x[_span(start, stop)]


def _emit_copy(code: Emitter, target: Any, source: Any, stop: Any) -> None:
    with code.blocks(WORD(0), stop) as (i, _):
        code.store(code.load(source, i), target, i)


@compiled_as(types.none(FLOATS, FLOATS, types.int64), _emit_copy)
def copy(target: Vec, source: Vec, stop: int) -> None:
    """target = source."""
    target[_span(0, stop)] = source[_span(0, stop)]


def _emit_set_scaled(code: Emitter, y: Any, scale: Any, x: Any, stop: Any) -> None:
    factor = code.splat(scale)
    with code.blocks(WORD(0), stop) as (i, _):
        code.store(code.builder.fmul(factor, code.load(x, i)), y, i)


@compiled_as(types.none(FLOATS, types.float64, FLOATS, types.int64), _emit_set_scaled)
def set_scaled(y: Vec, scale: float, x: Vec, stop: int) -> None:
    """y = scale x."""
    y[_span(0, stop)] = scale * x[_span(0, stop)]


def _emit_fill(code: Emitter, target: Any, value: Any, stop: Any) -> None:
    with code.blocks(WORD(0), stop) as (i, _):
        code.store(code.splat(value), target, i)


@compiled_as(types.none(FLOATS, types.float64, types.int64), _emit_fill)
def fill(target: Vec, value: float, stop: int) -> None:
    """target = value."""
    target[_span(0, stop)] = value


def _emit_sum_of_rows(
    code: Emitter, y: Any, weights: Any, matrix: Any, rows: Any, start: Any, stop: Any
) -> None:
    builder = code.builder
    for columns in code.panels(start, stop):
        sums = [cgutils.alloca_once_value(builder, code.load(y, column)) for column in columns]
        with code.indices(*rows) as i:
            weight, row = code.splat(code.entry(weights, i)), row_pointer(builder, matrix, i)
            for total, column in zip(sums, columns, strict=True):
                builder.store(code.multiply_add(weight, code.load(row, column), builder.load(total)), total)
        for total, column in zip(sums, columns, strict=True):
            code.store(builder.load(total), y, column)


@compiled_as(
    types.none(FLOATS, FLOATS, MATRIX, *[types.int64] * 4),
    lambda code, y, weights, matrix, first, last, start, stop: _emit_sum_of_rows(
        code, y, weights, matrix, (first, last), start, stop
    ),
)
def _add_rows(y: Vec, weights: Vec, matrix: Mat, first: int, last: int, start: int, stop: int) -> None:
    y[_span(start, stop)] += weights[first:last] @ matrix[first:last, _span(start, stop)]


@kernel
def add_rows(y: Vec, weights: Vec, matrix: Mat, first: int, last: int, start: int, stop: int) -> None:
    """y += the sum of weights[i] matrix[i] over first <= i < last."""
    _add_rows(y, weights, matrix, first, last, start, stop)


@compiled_as(
    types.none(FLOATS, FLOATS, MATRIX, INTS, types.int64, types.int64),
    lambda code, y, weights, matrix, chosen, count, stop: _emit_sum_of_rows(
        code, y, weights, matrix, (WORD(0), count, chosen), WORD(0), stop
    ),
)
def _add_chosen_rows(y: Vec, weights: Vec, matrix: Mat, chosen: IntVec, count: int, stop: int) -> None:
    y[_span(0, stop)] += weights[chosen[:count]] @ matrix[chosen[:count], _span(0, stop)]


@kernel
def add_chosen_rows(y: Vec, weights: Vec, matrix: Mat, chosen: IntVec, count: int, stop: int) -> None:
    """y += the sum of weights[i] matrix[i] over the first ``count`` i in ``chosen``."""
    _add_chosen_rows(y, weights, matrix, chosen, count, stop)


def _emit_add_outer(
    code: Emitter, matrix: Any, weights: Any, x: Any, chosen: Any, count: Any, stop: Any
) -> None:
    for columns in code.panels(WORD(0), stop):
        blocks = [code.load(x, column) for column in columns]
        with code.indices(WORD(0), count, chosen) as i:
            weight, row = code.splat(code.entry(weights, i)), row_pointer(code.builder, matrix, i)
            for block, column in zip(blocks, columns, strict=True):
                code.store(code.multiply_add(weight, block, code.load(row, column)), row, column)


@compiled_as(types.none(MATRIX, FLOATS, FLOATS, INTS, types.int64, types.int64), _emit_add_outer)
def _add_outer(matrix: Mat, weights: Vec, x: Vec, chosen: IntVec, count: int, stop: int) -> None:
    matrix[chosen[:count], _span(0, stop)] += np.outer(weights[chosen[:count]], x[_span(0, stop)])


@kernel
def add_outer(matrix: Mat, weights: Vec, x: Vec, chosen: IntVec, count: int, stop: int) -> None:
    """matrix[i] += weights[i] x for the first ``count`` i in ``chosen``."""
    _add_outer(matrix, weights, x, chosen, count, stop)


def _emit_row_dots(code: Emitter, y: Any, matrix: Any, x: Any, count: Any, start: Any, stop: Any) -> None:
    builder = code.builder
    with cgutils.for_range_slice(builder, WORD(0), count, WORD(UNROLL)) as (first, _):
        rows = [row_pointer(builder, matrix, builder.add(first, WORD(step))) for step in range(UNROLL)]
        sums = [cgutils.alloca_once_value(builder, BLOCK(None)) for _ in rows]
        with code.blocks(start, stop) as (i, _):
            block = code.load(x, i)
            for total, row in zip(sums, rows, strict=True):
                builder.store(code.multiply_add(block, code.load(row, i), builder.load(total)), total)
        code.store_totals([builder.load(total) for total in sums], y, first)


@compiled_as(types.none(FLOATS, MATRIX, FLOATS, *[types.int64] * 3), _emit_row_dots)
def _row_dots(y: Vec, matrix: Mat, x: Vec, count: int, start: int, stop: int) -> None:
    rows = slice(count + -count % UNROLL)
    y[rows] = matrix[rows, _span(start, stop)] @ x[_span(start, stop)]


@kernel
def row_dots(y: Vec, matrix: Mat, x: Vec, count: int, start: int, stop: int) -> None:
    """y[i] = matrix[i]'x for i < count. The matrix needs whole blocks of rows as well."""
    _row_dots(y, matrix, x, count, start, stop)


def _emit_add_strips(
    code: Emitter, y: Any, at: Any, strips: Any, columns: Any, x: Any, first: Any, last: Any
) -> None:
    builder = code.builder
    sums = [cgutils.alloca_once_value(builder, BLOCK(None)) for _ in range(UNROLL)]
    with cgutils.for_range_slice(builder, first, last, WORD(UNROLL)) as (k, _):
        for step, total in enumerate(sums):
            strip = builder.add(k, WORD(step))
            weight = code.entry(x, code.entry(columns, strip))
            entries = code.load(strips, builder.mul(strip, WORD(LANES)))
            builder.store(code.multiply_add(code.splat(weight), entries, builder.load(total)), total)
    a, b, c, d = (builder.load(total) for total in sums)
    code.store(builder.fadd(builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), code.load(y, at)), y, at)


@compiled_as(
    types.none(FLOATS, types.int64, FLOATS, INTS, FLOATS, types.int64, types.int64), _emit_add_strips
)
def add_strips(y: Vec, at: int, strips: Vec, columns: IntVec, x: Vec, first: int, last: int) -> None:
    """Add x[columns[k]] times block k of ``strips`` to the block of y at ``at``; k runs in fours."""
    y[at : at + LANES] += x[columns[first:last]] @ strips[first * LANES : last * LANES].reshape(-1, LANES)


def _emit_sum_of_squares(code: Emitter, x: Any, first: Any, last: Any) -> Any:
    sums = cgutils.alloca_once_value(code.builder, BLOCK(None))
    with code.blocks(first, last) as (i, _):
        block = code.within(code.load(x, i), i, first, last)
        code.builder.store(code.multiply_add(block, block, code.builder.load(sums)), sums)
    return code.total(code.builder.load(sums))


@compiled_as(types.float64(FLOATS, types.int64, types.int64), _emit_sum_of_squares)
def sum_of_squares(x: Vec, first: int, last: int) -> float:
    """Return the sum of x[i]^2 over exactly first <= i < last."""
    return float(x[first:last] @ x[first:last])


def _emit_largest_entry(code: Emitter, x: Any, first: Any, last: Any) -> Any:
    def square(i: Any) -> Any:
        block = code.within(code.load(x, i), i, first, last)
        return code.builder.fmul(block, block)

    where = code.argmax(first, last, square)
    return code.builder.select(code.builder.icmp_signed("<", where, first), first, where)


@compiled_as(types.int64(FLOATS, types.int64, types.int64), _emit_largest_entry)
def largest_entry(x: Vec, first: int, last: int) -> int:
    """Return the index of the largest x[i]^2 over exactly first <= i < last."""
    return first + int(np.argmax(x[first:last] ** 2))


def _emit_most_outside(code: Emitter, x: Any, lo: Any, hi: Any, weights: Any, stop: Any) -> Any:
    def violation(i: Any) -> Any:
        builder, value = code.builder, code.load(x, i)
        below, above = builder.fsub(code.load(lo, i), value), builder.fsub(value, code.load(hi, i))
        outside = builder.select(builder.fcmp_ordered(">", below, above), below, above)
        return builder.fmul(outside, code.load(weights, i))

    return code.argmax(WORD(0), stop, violation)


@compiled_as(types.int64(FLOATS, FLOATS, FLOATS, FLOATS, types.int64), _emit_most_outside)
def most_outside(x: Vec, lo: Vec, hi: Vec, weights: Vec, stop: int) -> int:
    """Return the index at which x is farthest outside [lo, hi], by weight; -1 if there is none."""
    span = _span(0, stop)
    scores = np.maximum(np.maximum(lo[span] - x[span], x[span] - hi[span]), 0.0) * weights[span]
    return int(scores.argmax()) if scores.max() > 0 else -1
