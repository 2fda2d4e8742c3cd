"""Builds the application and turns every outcome into an exit code."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from mimpc import __version__
from mimpc._errors import InputError
from mimpc.cli._commands import COMMANDS
from mimpc.cli._console import note

_FAILED, _BAD_INPUT = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 if it did its job, 2 for bad input and 1 otherwise.

    Parameters
    ----------
    arguments
        The words after ``mimpc``; by default, those of this process.
    """
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            _build()(args=arguments, prog_name="mimpc")
    except SystemExit as stop:
        if stop.code == 130:  # typer's code for Ctrl-C
            note("Interrupted.")
            return _FAILED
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


def _show_version(asked: bool) -> None:
    if asked:
        sys.stdout.write(f"mimpc {__version__}\n")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Real-time mixed-integer model predictive control of power converters and hybrid systems."""


def _build() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in COMMANDS:
        app.command()(command)
    return app
