"""What commands print: results on standard output, and everything else on standard error."""

import contextlib
import ctypes
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated

import typer

from mimpc._text import escaped

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def note(message: str) -> None:
    """Tell the user something on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, object]) -> None:
    """Print one object of strict JSON. Arrays become lists, paths strings, and infinities and NaN null."""
    print(json.dumps(_plain(fields), allow_nan=False))


def print_fields(fields: Mapping[str, object], title: str | None = None) -> None:
    """Print labelled values, one a line."""
    print_table(None, fields.items(), title)


def print_table(
    header: Sequence[str] | None, rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Print a table. Floats show six digits, None shows as a dash, and no text is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False)
    for k, label in enumerate(header or [""] * max(map(len, body), default=0)):
        numeric = header and all(isinstance(row[k], int | float | None) for row in body)
        table.add_column(Text(printable(label)), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(_cell(value)) for value in row))
    if title:
        print(printable(title))
    # A pipe has no width to wrap to.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def printable(text: str) -> str:
    """Escape what would steer the terminal, or what its encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return escaped(text).encode(encoding, "backslashreplace").decode(encoding)


@contextlib.contextmanager
def working(*, compiles: bool = True) -> Iterator[None]:
    """Wrap a command's work; print its results after the block.

    Whatever libraries print meanwhile goes to standard error. With ``compiles``, a notice explains the
    wait if numba has to compile; without, numba is not imported.
    """
    with contextlib.ExitStack() as stack:
        if sys.stdout is sys.__stdout__:
            stack.enter_context(_divert_native_output())
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if compiles:
            from mimpc._jit import on_first_compilation

            message = "Compiling for this machine. Each part is compiled on first use, and then kept."
            stack.enter_context(on_first_compilation(lambda: note(message)))
        yield


@contextlib.contextmanager
def _divert_native_output() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # what C has buffered would otherwise follow the result
        os.dup2(saved, 1)
        os.close(saved)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
