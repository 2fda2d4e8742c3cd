"""Teaches numba the memory layout of a ``Struct``: a block of 64-bit words."""

import operator
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending
from numba.core import types
from numba.core.typing import templates

Function = TypeVar("Function")

_WORD = ir.IntType(64)
_DOUBLES = ir.DoubleType().as_pointer()


class StructType(types.Type):
    def __init__(self, name: str, layout: dict[str, tuple[int, Any]]) -> None:
        self.layout = layout  # field -> (first word, type)
        super().__init__(name)


class _PairType(types.Type):
    """A field of two words, passed by value."""


MATRIX = _PairType("mimpc.matrix")  # address and row length
CALL = _PairType("mimpc.call")  # function and argument


class VectorType(types.Type):
    """A bare pointer to the entries of a vector or of a matrix row."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"mimpc.vector[{dtype}]")


FLOATS = VectorType(types.float64)
INTS = VectorType(types.int64)

extending.register_model(VectorType)(extending.models.PointerModel)
extending.register_model(StructType)(extending.models.OpaqueModel)


@extending.register_model(_PairType)
class _PairModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.ArrayType(_WORD, 2))


@extending.unbox(StructType)
def _unbox_struct(_: Any, instance: Any, c: Any) -> Any:
    address = c.pyapi.number_long(instance)  # an int already, or a Struct through __index__
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.layout[name][1] if name in struct.layout else None


def _field_pointer(context: Any, builder: Any, struct: StructType, block: Any, name: str) -> Any:
    word, kind = struct.layout[name]
    pointer = builder.gep(builder.bitcast(block, _WORD.as_pointer()), [_WORD(word)], inbounds=True)
    stored = _WORD if kind == types.boolean else context.get_value_type(kind)
    return builder.bitcast(pointer, stored.as_pointer())


def tag_region(builder: Any, access: Any, region: str) -> Any:
    """Tell LLVM that regions never overlap, so that fields stay in registers across array stores."""
    module = builder.module
    root = module.add_metadata(["mimpc"])
    node = module.add_metadata([region, root, _WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([node, node, _WORD(0)]))
    return access


@extending.lower_getattr_generic(StructType)
def _load_field(context: Any, builder: Any, struct: StructType, block: Any, name: str) -> Any:
    value = builder.load(_field_pointer(context, builder, struct, block, name))
    tag_region(builder, value, f"{struct.name}.{name}")
    return builder.icmp_unsigned("!=", value, _WORD(0)) if struct.layout[name][1] == types.boolean else value


@extending.lower_setattr_generic(StructType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    kind = struct.layout[name][1]
    value = context.cast(builder, arguments[1], given, kind)
    if kind == types.boolean:
        value = builder.zext(value, _WORD)
    pointer = _field_pointer(context, builder, struct, arguments[0], name)
    tag_region(builder, builder.store(value, pointer), f"{struct.name}.{name}")


def _is_cell(index: Any) -> bool:
    return isinstance(index, types.BaseTuple) and len(index) == 2


@templates.infer_global(operator.getitem)
class _Read(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index = arguments
        if array == MATRIX and _is_cell(index):
            return types.float64(array, types.UniTuple(types.int64, 2))
        if isinstance(index, types.Integer) and (array == MATRIX or isinstance(array, VectorType)):
            return (FLOATS if array == MATRIX else array.dtype)(array, types.int64)
        return None


@templates.infer_global(operator.setitem)
class _Write(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index, _value = arguments
        if array == MATRIX and _is_cell(index):
            return types.none(array, types.UniTuple(types.int64, 2), types.float64)
        if isinstance(array, VectorType) and isinstance(index, types.Integer):
            return types.none(array, types.int64, array.dtype)
        return None


def row_pointer(builder: Any, matrix: Any, i: Any) -> Any:
    first = builder.inttoptr(builder.extract_value(matrix, 0), _DOUBLES)
    return builder.gep(first, [builder.mul(i, builder.extract_value(matrix, 1))], inbounds=True)


def _element(builder: Any, signature: Any, array: Any, index: Any) -> tuple[Any, str]:
    if signature.args[0] == MATRIX:
        row = row_pointer(builder, array, builder.extract_value(index, 0))
        return builder.gep(row, [builder.extract_value(index, 1)], inbounds=True), FLOATS.name
    return builder.gep(array, [index], inbounds=True), signature.args[0].name


@extending.lower_builtin(operator.getitem, _PairType, types.Integer)
def _read_row(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return row_pointer(builder, *arguments)


@extending.lower_builtin(operator.getitem, _PairType, types.UniTuple)
@extending.lower_builtin(operator.getitem, VectorType, types.Integer)
def _read_element(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, region = _element(builder, signature, *arguments)
    return tag_region(builder, builder.load(pointer), region)


@extending.lower_builtin(operator.setitem, _PairType, types.UniTuple, types.Any)
@extending.lower_builtin(operator.setitem, VectorType, types.Integer, types.Any)
def _write_element(_context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    pointer, region = _element(builder, signature, *arguments[:2])
    tag_region(builder, builder.store(arguments[2], pointer), region)


def compile_invoke(function: Function) -> Function:
    """Make ``function(call)`` an indirect call in compiled code."""
    extending.type_callable(function)(lambda _context: lambda call: types.int64 if call == CALL else None)

    @extending.lower_builtin(function, _PairType)
    def _invoke(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        callee = ir.FunctionType(_WORD, [_WORD]).as_pointer()
        address, argument = (builder.extract_value(arguments[0], word) for word in (0, 1))
        return builder.call(builder.inttoptr(address, callee), [argument])

    return function
