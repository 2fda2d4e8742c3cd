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
        """Loop over up to four blocks at a time, which fit in registers; yield once for each count."""
        builder = self.builder
        with cgutils.for_range_slice(builder, builder.and_(start, WORD(-LANES)), stop, WORD(4 * LANES)) as (
            at,
            _,
        ):
            remaining = builder.sdiv(builder.add(builder.sub(stop, at), WORD(LANES - 1)), WORD(LANES))
            cases, done = [builder.append_basic_block() for _ in range(4)], builder.append_basic_block()
            switch = builder.switch(remaining, cases[-1])
            for count, case in enumerate(cases, start=1):
                switch.add_case(WORD(count), case)
                builder.position_at_end(case)
                yield [builder.add(at, WORD(block * LANES)) for block in range(count)]
                builder.branch(done)
            builder.position_at_end(done)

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

    def reduce(self, operation: str, block: Any) -> Any:
        element = block.type.element
        name = f"llvm.vector.reduce.{operation}.v{LANES}{'i64' if element == WORD else 'f64'}"
        function = cgutils.get_or_insert_function(
            self.builder.module, ir.FunctionType(element, [block.type]), name
        )
        return self.builder.call(function, [block], fastmath=() if element == WORD else ("nnan",))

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
