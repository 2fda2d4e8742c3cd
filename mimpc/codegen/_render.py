"""Puts a program and the C sources together as one header and one source file."""

import math
import re
from typing import NamedTuple

from mimpc._errors import UnsupportedError
from mimpc.codegen import _prune
from mimpc.codegen._definitions import index_type, macros, map_function, table_definition
from mimpc.codegen._names import with_prefix
from mimpc.codegen._preprocess import amalgamate
from mimpc.codegen._program import Program, Table

MAX_TABLE_ENTRIES = 4_000_000
_STRUCT = re.compile(r"typedef struct \{\n(.*?)\} (\w+);", re.DOTALL)


class Rendered(NamedTuple):
    header: str
    source: str
    table_bytes: int
    ram_bytes: int


def render(program: Program, name: str) -> Rendered:
    """Return the C of a program, with only what it uses."""
    precision = program.precision
    maps, tables = map_functions(program)
    source = amalgamate("controller.c", program.features).replace(_include("maps"), maps)
    source = _prune.without_unused_functions(source)
    used = _prune.words(source)
    tables = {key: table for key, table in tables.items() if f"mimpc_{key}" in used}
    _check_size(tables)
    for key in (key for key, table in tables.items() if not table.is_shared):
        source = re.sub(rf"\bmimpc_{key}\b", f"mimpc_{key}[ws->model]", source)
    source = _prune.without_unused_parameters(source)

    header = _prune.without_unused_fields(amalgamate("controller.h", program.features), source)
    used += _prune.words(header)
    dimensions = {key: value for key, value in program.dimensions.items() if f"MIMPC_{key}" in used}
    constants = {key: value for key, value in program.constants.items() if f"MIMPC_{key}" in used}
    ram_bytes = _workspace_bytes(header, program)
    header = header.replace(_include("sizes"), public_definitions(program))
    header = header.replace(_include("dimensions"), macros(dimensions, precision))
    source = precision.convert(source).replace(_include("constants"), macros(constants, precision))
    source = _prune.tidied(with_prefix(source, name)).replace('"controller.h"', f'"{name}.h"')
    source = source.replace(_include("tables"), with_prefix(table_definitions(tables, program), name))
    return Rendered(
        _prune.tidied(with_prefix(header, name)), source, _table_bytes(tables, program), ram_bytes
    )


def map_functions(program: Program) -> tuple[str, dict[str, Table]]:
    """Return the functions of the maps, and the program's tables together with theirs."""
    functions, tables = [], dict(program.tables)
    for key, matrix in program.maps.items():
        is_hot = key == "rows" or (key != "offset" and program.features["HAS_LATTICE"])
        function, needed = map_function(key, matrix, program.precision, is_hot)
        functions.append(function)
        tables |= needed
    return "\n".join(functions), tables


def public_definitions(program: Program) -> str:
    """Return the public macros and the scalar type."""
    values = {key: value for key, (value, _) in program.sizes.items()}
    comments = {key: comment for key, (_, comment) in program.sizes.items()}
    return f"{macros(values, program.precision, comments)}\ntypedef {program.precision.c_type} mimpc_real;\n"


def table_definitions(tables: dict[str, Table], program: Program) -> str:
    """Return the type of indices, and the tables."""
    definitions = (table_definition(key, table, program.precision) for key, table in tables.items())
    return f"typedef {index_type(tables.values()).name}_t mimpc_index;\n" + "".join(definitions)


def _include(part: str) -> str:
    return f'#include "generated/{part}.h"\n'


def _check_size(tables: dict[str, Table]) -> None:
    if (entries := sum(table.values.size for table in tables.values())) > MAX_TABLE_ENTRIES:
        raise UnsupportedError(
            f"the tables would hold {entries:,} values, but generated C takes at most {MAX_TABLE_ENTRIES:,}: "
            "shorten the horizon, or use fewer models"
        )


def _table_bytes(tables: dict[str, Table], program: Program) -> int:
    sizes = {"f": program.precision.dtype.itemsize, "i": index_type(tables.values()).itemsize, "b": 1}
    return sum(table.values.size * sizes[table.values.dtype.kind] for table in tables.values())


def _workspace_bytes(header: str, program: Program) -> int:
    """Lay the structs out as a compiler with a 32-bit int and natural alignment does."""
    real = program.precision.dtype.itemsize
    layouts = {"bool": (1, 1), "int": (4, 4), "int32_t": (4, 4), "mimpc_real": (real, real)}
    values = program.dimensions | {key: int(value) for key, (value, _) in program.sizes.items()}

    def length(expression: str) -> int:
        return int(expression) if expression.isdigit() else values[expression.removeprefix("MIMPC_")]

    for fields, struct in _STRUCT.findall(header):
        end = 0
        for field in _prune.FIELD.finditer(fields):
            size, alignment = layouts[field["type"]]
            end += -end % alignment + size * math.prod(map(length, re.findall(r"\[(.*?)\]", field["shape"])))
        layouts[struct] = end + -end % real, real
    return layouts["mimpc_workspace"][0]
