"""Runs a command, and turns every outcome into an exit code."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from mimpc._errors import InputError

_FAILED, _BAD_INPUT = 1, 2
_INTERRUPTED = 130  # typer's code for Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 if it did its job, 2 for bad input and 1 otherwise.

    Parameters
    ----------
    arguments
        The words after ``mimpc``; by default, those of this process.
    """
    if arguments is None:
        # The imports make many objects that live to the end, and scanning them slows a short command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # the caller closed it
            setattr(sys, stream, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    try:
        code = _run(arguments)
    except KeyboardInterrupt:
        code = _INTERRUPTED
    if code == _INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
        return _FAILED
    return code


def _run(arguments: Sequence[str] | None) -> int:
    # Imported here, so that Ctrl-C is caught while they load.
    from mimpc.cli._app import build
    from mimpc.cli._console import note

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            build()(args=arguments, prog_name="mimpc")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Exception as error:
        if os.environ.get("MIMPC_DEBUG") == "1":
            raise
        note(f"Error: {_describe(error)}")
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, InputError | OSError | ImportError | RuntimeError):
        return str(error)
    return f"{type(error).__name__}: {error}\nThis is a fault in mimpc. MIMPC_DEBUG=1 shows the traceback."
