"""C-like structs that Python and compiled code share.

Compiled code receives one address and sees arrays as bare pointers. A call therefore costs the same
for any number of fields, and indexing has no checks: keep sizes in fields, and use no negative index,
slice or ``.shape``. ``NUMBA_DISABLE_JIT=1`` runs the same kernels on checked NumPy arrays.

    class Filter(Struct):
        size: int
        gain: float
        A: Mat          # A[i, j]; A[i] is row i
        state: Vec      # or IntVec
        inner: Other    # another Struct
        then: Call      # compiled code runs it with invoke(f.then)

    @entry
    def advance(f: Filter) -> int: ...

    Call(advance, Filter(size=2, ...)).run()    # advance(f) works too, with a slower dispatch
"""

import functools
import importlib
import inspect
import struct
from collections.abc import Callable
from typing import Any, ClassVar, Self, dataclass_transform

import numba
import numpy as np
from numba.core import types

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._struct_lowering import CALL, FLOATS, INTS, MATRIX, StructType, VectorType, compile_invoke

_WORDS_PER_FIELD = 2  # a matrix needs its row length, and a call its argument


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """Base class. Scalar fields may have defaults; arrays are shared with the caller, not copied."""

    _numba_type_: ClassVar[Any]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        fields = {name: _field_type(kind) for name, kind in inspect.get_annotations(cls).items()}
        layout = {name: (_WORDS_PER_FIELD * i, kind) for i, (name, kind) in enumerate(fields.items())}
        cls._numba_type_ = StructType(f"{cls.__module__}.{cls.__qualname__}", layout)
        cls._defaults = {name: vars(cls)[name] for name in fields if name in vars(cls)}
        for name, (word, kind) in layout.items():
            if kind in (types.int64, types.float64, types.boolean):
                setattr(cls, name, _scalar_property(word, kind))

    def __new__(cls, **_: Any) -> Self:
        self = super().__new__(cls)
        block = np.zeros(_WORDS_PER_FIELD * len(cls._numba_type_.layout), dtype=np.int64)
        vars(self).update(_ints=block.data, _floats=block.view(np.float64).data, _address=block.ctypes.data)
        return self

    def __init__(self, **fields: Any) -> None:
        self.__setstate__(self._defaults | fields)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._numba_type_.layout}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        if wrong := fields.keys() ^ self._numba_type_.layout.keys():
            raise TypeError(f"{type(self).__name__} has missing or unknown fields: {sorted(wrong)}")
        for name, value in fields.items():
            setattr(self, name, value)

    def __index__(self) -> int:
        return int(vars(self)["_address"])

    def __setattr__(self, name: str, value: Any) -> None:
        word, kind = self._numba_type_.layout[name]
        words = vars(self)["_ints"]
        if kind == MATRIX:
            words[word], words[word + 1] = _array_address(name, value, np.float64, 2), value.shape[1]
        elif kind == CALL:
            words[word], words[word + 1] = value.address, int(value.argument)
        elif isinstance(kind, VectorType):
            words[word] = _array_address(name, value, np.dtype(str(kind.dtype)), 1)
        elif isinstance(kind, StructType):
            words[word] = int(value)
        object.__setattr__(self, name, value)


def arrays(names: str, make: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """Return a new array for each of these space-separated fields."""
    return {name: make(*arguments) for name in names.split()}


def scalar_reader(source: Struct, *names: str) -> Callable[[], tuple[Any, ...]]:
    """Return a function that reads these int and float fields, given in their order, in one go."""
    layout, position = "=", 0
    for name in names:
        word, kind = source._numba_type_.layout[name]
        layout += f"{8 * (word - position)}x{'d' if kind == types.float64 else 'q'}"
        position = word + 1
    return functools.partial(struct.Struct(layout).unpack_from, vars(source)["_ints"])


def scalar_view(source: Struct, name: str) -> memoryview:
    """Return a one-entry view of an int or bool field, which Python writes faster than the attribute."""
    word = source._numba_type_.layout[name][0]
    return memoryview(vars(source)["_ints"])[word : word + 1]


class Call:
    """An ``@entry`` function from one struct to an int, compiled and bound to its argument.

    ``run()`` skips numba's dispatch. Compiled code reaches it through a pointer, so the caller
    compiles once for every callee and never contains a copy of it.
    """

    def __init__(self, function: Callable[[Any], int], argument: Struct) -> None:
        self.function, self.argument = function, argument
        self.run: Callable[[], int] = functools.partial(function, argument)
        self.address = 0
        if not numba.config.DISABLE_JIT:
            dispatcher: Any = function
            signature = (argument._numba_type_,)
            dispatcher.compile(signature)
            compiled = dispatcher.overloads[signature]
            self.run = functools.partial(compiled.entry_point, int(argument))
            self.address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_call, (self.function.__module__, self.function.__name__, self.argument)


@compile_invoke
def invoke(call: Call) -> int:
    """Run a ``Call`` field from compiled code."""
    return call.run()


def _load_call(module: str, name: str, argument: Struct) -> Call:
    return Call(getattr(importlib.import_module(module), name), argument)


def _field_type(annotation: Any) -> Any:
    if inspect.isclass(annotation) and issubclass(annotation, Struct):
        return annotation._numba_type_
    return {
        int: types.int64,
        bool: types.boolean,
        float: types.float64,
        Vec: FLOATS,
        IntVec: INTS,
        Mat: MATRIX,
        Call: CALL,
    }[annotation]


def _scalar_property(word: int, kind: Any) -> property:
    view = "_floats" if kind == types.float64 else "_ints"
    convert = {types.float64: float, types.int64: int, types.boolean: bool}[kind]

    def read(self: Struct) -> Any:
        return convert(self.__dict__[view][word])

    def write(self: Struct, value: Any) -> None:
        self.__dict__[view][word] = convert(value)

    return property(read, write)


def _array_address(name: str, array: Any, dtype: Any, axes: int) -> int:
    if array.dtype != dtype or array.ndim != axes or not array.flags.c_contiguous:
        raise TypeError(f"field {name} needs a C-ordered {np.dtype(dtype)} array with {axes} axes")
    return int(array.ctypes.data)
