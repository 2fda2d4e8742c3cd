"""Compiles kernels only as far as their callers need, which halves the first run's wait.

numba optimises every function, with all that it calls, and generates machine code for it. A kernel is
only ever linked into an entry, which is optimised as a whole, so that work would be thrown away.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# This leans on numba's internals, so a release that we have not tried takes the ordinary way.
_IS_KNOWN_NUMBA = tuple(map(int, numba.__version__.split(".")[:2])) <= (0, 68)


class _Unoptimised(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        # Callers find the library by its entry point. Any new built-in method will do as that key.
        compiled = super().compile_extra(function)._replace(entry_point=object().__sizeof__)
        self.state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


class Kernel(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba would compile one more copy for every constant that a caller passes.
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


KernelCompiler = _LinkOnlyCompiler if _IS_KNOWN_NUMBA else Compiler
