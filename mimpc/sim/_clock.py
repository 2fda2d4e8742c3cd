"""A clock that compiled code can read: Python's own ``perf_counter``, through its C interface.

It is therefore the best monotonic clock on every system that Python runs on.
"""

import ctypes
import sys
import time

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

# Python 3.13 made the function public, and changed it to write through a pointer.
_WRITES_RESULT = sys.version_info >= (3, 13)
_NAME = "PyTime_PerfCounterRaw" if _WRITES_RESULT else "_PyTime_GetPerfCounter"
_WORD = ir.IntType(64)


def clock_address() -> int:
    """Return the argument of ``nanoseconds``. It differs between processes, so kernels must not keep it."""
    return int(ctypes.cast(getattr(ctypes.pythonapi, _NAME), ctypes.c_void_p).value or 0)


def nanoseconds(address: int) -> int:
    """Return ``time.perf_counter_ns()``, also in compiled code."""
    return time.perf_counter_ns()


extending.type_callable(nanoseconds)(lambda _context: lambda address: types.int64)


def _read_clock(
    _context: object, builder: ir.IRBuilder, _signature: object, arguments: list[ir.Value]
) -> ir.Value:
    if not _WRITES_RESULT:
        return builder.call(builder.inttoptr(arguments[0], ir.FunctionType(_WORD, []).as_pointer()), [])
    result = cgutils.alloca_once(builder, _WORD)
    kind = ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()])
    builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [result])
    return builder.load(result)


extending.lower_builtin(nanoseconds, types.int64)(_read_clock)
