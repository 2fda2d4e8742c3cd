"""Vector loops for kernels, written with explicit SIMD.

LLVM's own vectoriser leaves loops of a few dozen entries scalar. These work on whole blocks of
``LANES`` entries and cover ``start`` to ``stop`` rounded outwards to a block, so every vector and
matrix row that they touch must come from ``zeros`` or ``padded``. Each function's Python body is
its definition, and is what runs under ``NUMBA_DISABLE_JIT=1``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import infer_global, make_concrete_template

from mimpc._arrays import Mat, Vec
from mimpc._jit import Function, kernel
from mimpc._struct_lowering import FLOATS, MATRIX, row_pointer, tag_region

LANES = 8
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_WORD = ir.IntType(64)
_FAST = ("contract", "reassoc", "nsz")


def zeros(*shape: int) -> Vec:
    """Return zeros whose last axis is padded to whole blocks, aligned to a cache line."""
    padded_shape = (*shape[:-1], max(-(-shape[-1] // LANES), 1) * LANES)
    size = int(np.prod(padded_shape))
    memory = np.zeros(size + LANES)
    first = (-memory.ctypes.data // 8) % LANES
    return memory[first : first + size].reshape(padded_shape)


def padded(array: Mat) -> Mat:
    """Return a copy of a vector or matrix in the layout of ``zeros``."""
    result = zeros(*array.shape)
    result[..., : array.shape[-1]] = array
    return result


class _Emitter:
    """Builds LLVM code on blocks."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def blocks(self, start: Any, stop: Any) -> Any:
        first = self.builder.and_(start, _WORD(-LANES))
        return cgutils.for_range_slice(self.builder, first, stop, _WORD(LANES))

    def _pointer(self, vector: Any, i: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(vector, [i], inbounds=True), _BLOCK.as_pointer())

    def load(self, vector: Any, i: Any) -> Any:
        return tag_region(self.builder, self.builder.load(self._pointer(vector, i), align=8), FLOATS.name)

    def store(self, block: Any, vector: Any, i: Any) -> None:
        tag_region(self.builder, self.builder.store(block, self._pointer(vector, i), align=8), FLOATS.name)

    def splat(self, scalar: Any) -> Any:
        lane = self.builder.insert_element(_BLOCK(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)(None))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FAST), c, flags=_FAST)

    def total(self, block: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _BLOCK])
        add = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64"
        )
        return self.builder.call(add, [ir.DoubleType()(0.0), block], fastmath=_FAST)


def _compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        template = make_concrete_template(function.__name__, function, [signature])
        infer_global(function, types.Function(template))
        extending.lower_builtin(function, *signature.args)(
            lambda _context, builder, _signature, arguments: emit(_Emitter(builder), *arguments)
        )
        return function

    return register


def _span(start: int, stop: int) -> slice:
    return slice(start - start % LANES, stop + -stop % LANES)


def _emit_dot(code: _Emitter, a: Any, b: Any, start: Any, stop: Any) -> Any:
    sums = cgutils.alloca_once(code.builder, _BLOCK)
    code.builder.store(_BLOCK(None), sums)
    with code.blocks(start, stop) as (i, _):
        code.builder.store(code.multiply_add(code.load(a, i), code.load(b, i), code.builder.load(sums)), sums)
    return code.total(code.builder.load(sums))


@_compiled_as(types.float64(FLOATS, FLOATS, types.int64, types.int64), _emit_dot)
def dot(a: Vec, b: Vec, start: int, stop: int) -> float:
    """Return a'b."""
    return float(a[_span(start, stop)] @ b[_span(start, stop)])


def _emit_add_scaled(code: _Emitter, y: Any, scale: Any, x: Any, start: Any, stop: Any) -> None:
    factor = code.splat(scale)
    with code.blocks(start, stop) as (i, _):
        code.store(code.multiply_add(factor, code.load(x, i), code.load(y, i)), y, i)


@_compiled_as(types.none(FLOATS, types.float64, FLOATS, types.int64, types.int64), _emit_add_scaled)
def add_scaled(y: Vec, scale: float, x: Vec, start: int, stop: int) -> None:
    """y += scale x."""
    y[_span(start, stop)] += scale * x[_span(start, stop)]


def _emit_copy(code: _Emitter, target: Any, source: Any, stop: Any) -> None:
    with code.blocks(_WORD(0), stop) as (i, _):
        code.store(code.load(source, i), target, i)


@_compiled_as(types.none(FLOATS, FLOATS, types.int64), _emit_copy)
def copy(target: Vec, source: Vec, stop: int) -> None:
    """target = source."""
    target[_span(0, stop)] = source[_span(0, stop)]


def _emit_fill(code: _Emitter, target: Any, value: Any, stop: Any) -> None:
    with code.blocks(_WORD(0), stop) as (i, _):
        code.store(code.splat(value), target, i)


@_compiled_as(types.none(FLOATS, types.float64, types.int64), _emit_fill)
def fill(target: Vec, value: float, stop: int) -> None:
    """target = value."""
    target[_span(0, stop)] = value


def _emit_rotate(code: _Emitter, a: Any, b: Any, cosine: Any, sine: Any, start: Any, stop: Any) -> None:
    c, s, minus_s = code.splat(cosine), code.splat(sine), code.splat(code.builder.fneg(sine))
    with code.blocks(start, stop) as (i, _):
        first, second = code.load(a, i), code.load(b, i)
        code.store(code.multiply_add(c, first, code.builder.fmul(s, second)), a, i)
        code.store(code.multiply_add(c, second, code.builder.fmul(minus_s, first)), b, i)


@_compiled_as(
    types.none(FLOATS, FLOATS, types.float64, types.float64, types.int64, types.int64), _emit_rotate
)
def rotate(a: Vec, b: Vec, cosine: float, sine: float, start: int, stop: int) -> None:
    """(a, b) = (cosine a + sine b, cosine b - sine a)."""
    span = _span(start, stop)
    a[span], b[span] = cosine * a[span] + sine * b[span], cosine * b[span] - sine * a[span]


def _emit_add_rows(
    code: _Emitter, y: Any, weights: Any, matrix: Any, first: Any, last: Any, start: Any, stop: Any
) -> None:
    # Up to four blocks of y stay in registers while all rows pass: four independent chains of additions.
    builder = code.builder
    with cgutils.for_range_slice(builder, builder.and_(start, _WORD(-LANES)), stop, _WORD(4 * LANES)) as (
        at,
        _,
    ):
        remaining = builder.ashr(builder.add(builder.sub(stop, at), _WORD(LANES - 1)), _WORD(3))
        cases = [builder.append_basic_block() for _ in range(4)]
        done = builder.append_basic_block()
        switch = builder.switch(remaining, cases[-1])
        for count, case in enumerate(cases, start=1):
            switch.add_case(_WORD(count), case)
            builder.position_at_end(case)
            columns = [builder.add(at, _WORD(block * LANES)) for block in range(count)]
            sums = [cgutils.alloca_once_value(builder, code.load(y, column)) for column in columns]
            with cgutils.for_range_slice(builder, first, last, _WORD(1)) as (i, _):
                weight, row = (
                    code.splat(builder.load(builder.gep(weights, [i]))),
                    row_pointer(builder, matrix, i),
                )
                for total, column in zip(sums, columns, strict=True):
                    builder.store(
                        code.multiply_add(weight, code.load(row, column), builder.load(total)), total
                    )
            for total, column in zip(sums, columns, strict=True):
                code.store(builder.load(total), y, column)
            builder.branch(done)
        builder.position_at_end(done)


@_compiled_as(types.none(FLOATS, FLOATS, MATRIX, *[types.int64] * 4), _emit_add_rows)
def _add_rows(y: Vec, weights: Vec, matrix: Mat, first: int, last: int, start: int, stop: int) -> None:
    y[_span(start, stop)] += weights[first:last] @ matrix[first:last, _span(start, stop)]


@kernel
def add_rows(y: Vec, weights: Vec, matrix: Mat, first: int, last: int, start: int, stop: int) -> None:
    """y += the sum of weights[i] matrix[i] over first <= i < last."""
    _add_rows(y, weights, matrix, first, last, start, stop)
