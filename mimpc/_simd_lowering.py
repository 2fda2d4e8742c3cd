"""Emits LLVM code that works on blocks of doubles."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import infer_global, make_concrete_template

from mimpc._jit import Function
from mimpc._struct_lowering import FLOATS, tag_region

LANES = 8  # LLVM splits a block into as many registers as the processor needs
BLOCK = ir.VectorType(ir.DoubleType(), LANES)
WORD = ir.IntType(64)
_FAST = ("contract", "reassoc", "nsz")


class Emitter:
    """Builds LLVM code on blocks."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def blocks(self, start: Any, stop: Any) -> Any:
        first = self.builder.and_(start, WORD(-LANES))
        return cgutils.for_range_slice(self.builder, first, stop, WORD(LANES))

    def panels(self, start: Any, stop: Any) -> Iterator[list[Any]]:
        """Loop over as many blocks at a time as fit in registers; yield once for each count.

        Four at a time, but five at the end: one block alone would wait on its own additions.
        """
        builder, first = self.builder, self.builder.and_(start, WORD(-LANES))
        loop, done = builder.append_basic_block(), builder.append_basic_block()
        position = cgutils.alloca_once(builder, WORD)
        builder.store(first, position)
        builder.cbranch(builder.icmp_signed("<", first, stop), loop, done)
        builder.position_at_end(loop)
        at, cases = builder.load(position), {count: builder.append_basic_block() for count in range(1, 6)}
        switch = builder.switch(
            builder.udiv(builder.sub(builder.add(stop, WORD(LANES - 1)), at), WORD(LANES)), cases[4]
        )
        for count, case in cases.items():
            switch.add_case(WORD(count), case)
            builder.position_at_end(case)
            yield [builder.add(at, WORD(block * LANES)) for block in range(count)]
            following = builder.add(at, WORD(count * LANES))
            builder.store(following, position)
            builder.cbranch(builder.icmp_signed("<", following, stop), loop, done)
        builder.position_at_end(done)

    def within(self, block: Any, at: Any, first: Any, last: Any) -> Any:
        """Return the block that starts at ``at``, with zeros outside first <= index < last."""
        builder = self.builder
        index = builder.fadd(self.splat(builder.sitofp(at, BLOCK.element)), BLOCK(list(range(LANES))))
        low, high = (self.splat(builder.sitofp(end, BLOCK.element)) for end in (first, last))
        inside = builder.and_(builder.fcmp_ordered(">=", index, low), builder.fcmp_ordered("<", index, high))
        return builder.select(inside, block, BLOCK(None))

    def argmax(self, start: Any, stop: Any, score: Callable[[Any], Any]) -> Any:
        """Return the index of the highest score above zero, or -1."""
        builder, none = self.builder, BLOCK([-1.0] * LANES)
        best, where = (
            cgutils.alloca_once_value(builder, BLOCK(None)),
            cgutils.alloca_once_value(builder, none),
        )
        with self.blocks(start, stop) as (i, _):
            scores = score(i)
            is_higher = builder.fcmp_ordered(">", scores, builder.load(best))
            here = builder.fadd(self.splat(builder.sitofp(i, BLOCK.element)), BLOCK(list(range(LANES))))
            builder.store(builder.select(is_higher, scores, builder.load(best)), best)
            builder.store(builder.select(is_higher, here, builder.load(where)), where)
        is_best = builder.fcmp_ordered("==", builder.load(best), self.splat(self.largest(builder.load(best))))
        return builder.fptosi(self.largest(builder.select(is_best, builder.load(where), none)), WORD)

    @contextlib.contextmanager
    def indices(self, first: Any, last: Any, chosen: Any = None) -> Iterator[Any]:
        """Loop over a range, or over those entries of ``chosen``."""
        with cgutils.for_range_slice(self.builder, first, last, WORD(1)) as (i, _):
            yield i if chosen is None else self.entry(chosen, i)

    def entry(self, vector: Any, i: Any) -> Any:
        return self.builder.load(self.builder.gep(vector, [i], inbounds=True))

    def _pointer(self, vector: Any, i: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(vector, [i], inbounds=True), BLOCK.as_pointer())

    def load(self, vector: Any, i: Any) -> Any:
        return tag_region(self.builder, self.builder.load(self._pointer(vector, i), align=8), FLOATS.name)

    def store(self, block: Any, vector: Any, i: Any) -> None:
        tag_region(self.builder, self.builder.store(block, self._pointer(vector, i), align=8), FLOATS.name)

    def splat(self, scalar: Any) -> Any:
        lane = self.builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)(None))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FAST), c, flags=_FAST)

    def largest(self, block: Any) -> Any:
        kind, name = ir.FunctionType(BLOCK.element, [BLOCK]), f"llvm.vector.reduce.fmax.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [block], fastmath=("nnan", "nsz"))

    def total(self, block: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), BLOCK])
        add = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64"
        )
        return self.builder.call(add, [ir.DoubleType()(0.0), block], fastmath=_FAST)

    def store_totals(self, blocks: list[Any], vector: Any, i: Any) -> None:
        """Store the totals of four blocks side by side, with fewer shuffles than one at a time."""

        def fold(a: Any, b: Any, first: list[int], second: list[int]) -> Any:
            masks = (ir.VectorType(ir.IntType(32), len(lanes))(lanes) for lanes in (first, second))
            return self.builder.fadd(*(self.builder.shuffle_vector(a, b, mask) for mask in masks))

        a, b, c, d = (fold(block, block, [0, 1, 2, 3], [4, 5, 6, 7]) for block in blocks)
        pairs = (fold(*pair, [0, 4, 2, 6], [1, 5, 3, 7]) for pair in ((a, b), (c, d)))
        totals = fold(next(pairs), next(pairs), [0, 1, 4, 5], [2, 3, 6, 7])
        pointer = self.builder.bitcast(self.builder.gep(vector, [i], inbounds=True), totals.type.as_pointer())
        tag_region(self.builder, self.builder.store(totals, pointer, align=8), FLOATS.name)


def compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled code use ``emit`` in place of the decorated function's body."""

    def register(function: Function) -> Function:
        template = make_concrete_template(function.__name__, function, [signature])
        infer_global(function, types.Function(template))
        extending.lower_builtin(function, *signature.args)(
            lambda _context, builder, _signature, arguments: emit(Emitter(builder), *arguments)
        )
        return function

    return register
