"""The decorators behind all compiled code, and the cache that keeps it fresh."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mimpc._jit_linking import Kernel, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (mimpc[\w.]*) import (\w+)?", re.MULTILINE)
# Without numba's runtime, code cannot allocate and pays for no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function, *, inline: bool = False) -> Function:
    """Compile a function that allocates nothing and that only other compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inline, **_OPTIONS}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    if not numba.config.DISABLE_JIT:
        compiled.__class__ = Kernel
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a kernel that is small, or hot enough that a call would show in the profile."""
    return kernel(function, inline=True)


def entry(function: Function) -> Function:
    """Compile a function that allocates nothing and that Python calls; keep it on disk."""
    return cached(numba.njit(**_OPTIONS)(function))


def cached(dispatcher: Function) -> Function:
    """Keep a numba function on disk until its module, or any module that it imports, changes."""
    if numba.config.DISABLE_JIT:
        return dispatcher
    compiled: Any = dispatcher
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder: compile in every process
        compiled.enable_caching()
        # numba's own stamp covers one file, so it would miss an edited callee.
        compiled._cache._cache_file._source_stamp = _fingerprint(Path(compiled.py_func.__code__.co_filename))
    return dispatcher


@contextlib.contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify`` once if code has to be compiled, rather than loaded, inside the block."""
    once = functools.cache(notify)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@functools.cache
def _fingerprint(path: Path) -> str:
    sources: dict[Path, str] = {}
    pending = [path]
    while pending:
        current = pending.pop()
        if current not in sources:
            sources[current], imported = _read_module(current)
            pending += imported
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()


@functools.cache
def _read_module(path: Path) -> tuple[str, list[Path]]:
    source = path.read_text(encoding="utf-8")
    candidates = []
    for module, name in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.split("."))
        candidates += [base.with_suffix(".py"), base / "__init__.py", base / f"{name}.py"]
    return source, [candidate for candidate in candidates if candidate.is_file()]
