"""Writes a program's data as C: macros, tables and the functions of its maps."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimpc.codegen._precision import Precision
from mimpc.codegen._program import Table, as_table

WIDTH = 110
LONGEST_WRITTEN_OUT = 700  # products; written out, each takes half the instructions and thrice the flash


def macros(
    values: Mapping[str, float], precision: Precision, comments: Mapping[str, str] | None = None
) -> str:
    """Return one #define a line."""
    lines = {
        name: f"#define MIMPC_{name} {precision.literal(value) if isinstance(value, float) else value}"
        for name, value in values.items()
    }
    if comments is not None:
        width = max(map(len, lines.values()))
        lines = {name: f"{line:{width}} /* {comments[name]} */" for name, line in lines.items()}
    return "".join(f"{line}\n" for line in lines.values())


def index_type(tables: Iterable[Table]) -> np.dtype[Any]:
    """Return the smaller of two integer types that holds every index."""
    largest = max((t.values.max() for t in tables if t.values.dtype.kind == "i"), default=0)
    return np.dtype(np.int16 if largest < 2**15 else np.int32)


def table_definition(name: str, table: Table, precision: Precision) -> str:
    """Return the definition of a constant array, or scalar."""
    values = table.values[0] if table.is_shared else table.values
    kind = {"f": "mimpc_real", "i": "mimpc_index", "b": "bool"}[values.dtype.kind]
    head = f"static const {kind} mimpc_{name}{''.join(f'[{size}]' for size in values.shape)} = "
    comment = f"\n/* {table.comment} */\n" if table.comment else ""
    return f"{comment}{head}{_initialiser(values, precision, '', WIDTH - len(head) - 1)};\n"


def _initialiser(values: NDArray[Any], precision: Precision, indent: str, room: int) -> str:
    if values.ndim == 0:
        return _literal(values.item(), precision)
    inner = indent + "    "
    if values.ndim > 1:
        lines = [f"{inner}{_initialiser(row, precision, inner, WIDTH - len(inner) - 1)}," for row in values]
    else:
        items = [_literal(value, precision) for value in values.tolist()]
        if len(line := "{" + ", ".join(items) + "}") <= room:
            return line
        lines = wrapped([f"{item}," for item in items], inner, inner)
    return "\n".join(["{", *lines, indent + "}"])


def _literal(value: float, precision: Precision) -> str:
    return precision.literal(value) if isinstance(value, float) else str(value).lower()


def wrapped(words: Iterable[str], first_indent: str, indent: str) -> list[str]:
    """Fill lines with words, which may hold spaces themselves."""
    lines: list[str] = []
    for word in words:
        if lines and len(lines[-1]) + len(word) < WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append((indent if lines else first_indent) + word)
    return lines


def map_function(
    name: str, matrix: Table, precision: Precision, is_hot: bool
) -> tuple[str, dict[str, Table]]:
    """Return the function that multiplies the parameters by a matrix, and the tables that it needs."""
    rows, columns = np.nonzero(matrix.values.any(axis=0))
    tables: dict[str, Table] = {}
    if is_hot and matrix.is_shared and len(rows) <= LONGEST_WRITTEN_OUT:
        body = [line for r, row in enumerate(matrix.values[0]) for line in _assignment(r, row, precision)]
    else:
        starts = np.searchsorted(rows, np.arange(matrix.values.shape[1] + 1))
        tables[f"{name}_start"] = as_table([starts], f"The compressed rows of mimpc_map_{name}.")
        tables[f"{name}_column"] = as_table([columns], "")
        tables[f"{name}_value"] = as_table(matrix.values[:, rows, columns], "")
        body = [f"    mimpc_multiply(out, {len(starts) - 1}, {', '.join(f'mimpc_{t}' for t in tables)}, p);"]
    parameters = "const mimpc_workspace *ws, const mimpc_real *restrict p, mimpc_real *restrict out"
    head = f"static void mimpc_map_{name}({parameters})"
    return "\n".join([f"/* {matrix.comment} */", head, "{", *body, "}", ""]), tables


def _assignment(r: int, row: NDArray[Any], precision: Precision) -> list[str]:
    """Write out one row, without its zeros. The last parameter is 1."""
    terms: list[str] = []
    for j in np.flatnonzero(row):
        size = precision.literal(abs(row[j]))
        term = size if j == len(row) - 1 else f"p[{j}]" if abs(row[j]) == 1 else f"{size} * p[{j}]"
        signs = ("+ ", "- ") if terms else ("", "-")
        terms.append(signs[bool(row[j] < 0)] + term)
    terms = terms or [precision.literal(0.0)]
    return wrapped([f"out[{r}] =", *terms[:-1], f"{terms[-1]};"], "    ", "        ")
