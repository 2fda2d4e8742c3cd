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
from mimpc._jit import Function
from mimpc._struct_lowering import FLOATS, tag_region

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
    copy = zeros(*array.shape)
    copy[..., : array.shape[-1]] = array
    return copy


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
