"""The time file, which says which rows and columns belong to each stage."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mimpc._arrays import BoolVec
from mimpc._errors import InputError, UnsupportedError
from mimpc._text import quoted
from mimpc.planners._smps._core import Core
from mimpc.planners._smps._lines import Line, read_sections


@dataclass(frozen=True)
class Stages:
    """The names of the two periods, and masks of the rows and columns of the second."""

    periods: tuple[str, ...]
    late_rows: BoolVec
    late_columns: BoolVec


def read_time(path: Path, core: Core) -> Stages:
    """Read the implicit form (where each period starts) or the explicit one (every row and column)."""
    sections: dict[str, list[Line]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    for header, line in read_sections(path, "TIME", sections, {*core.rows, *core.columns}):
        if line is not None:
            sections[header.keyword].append(line)
    periods = sections["PERIODS"]
    if not periods:
        raise InputError(f"{path} lists no PERIODS")
    explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    for line in periods[:3]:
        line.expect(*(((1,), "a period's name") if explicit else ((3,), "a column, a row and a period")))
    if len(periods) > 2:
        cause = f"the problem has {len(periods)} stages, and more than two stages are not supported"
        raise periods[2].error(cause, UnsupportedError)
    if len(periods) == 1:
        raise periods[0].error("the problem has only one stage; two stages are needed", UnsupportedError)
    names = tuple(line.words[-1] for line in periods)
    if names[0] == names[1]:
        raise periods[1].error(f"the period {quoted(names[1])} is listed twice")
    if explicit:
        rows = [line for line in sections["ROWS"] if line.words[0] not in core.free_rows]
        late_rows = _listed(path, rows, core.rows, "row", names)
        stages = Stages(names, late_rows, _listed(path, sections["COLUMNS"], core.columns, "column", names))
    else:
        stages = Stages(names, *_from_starts(periods, core))
    _check_staircase(stages, core, periods[1])
    return stages


def _from_starts(periods: list[Line], core: Core) -> tuple[BoolVec, BoolVec]:
    first_column, late_column = (line_index(line, 0, core.columns, "column") for line in periods)
    first_row, late_row = (
        0 if line.words[1] in core.free_rows else line_index(line, 1, core.rows, "row") for line in periods
    )
    if first_column != 0 or first_row != 0:
        raise periods[0].error("the first period must start at the core's first column and first row")
    return np.arange(len(core.rows)) >= late_row, np.arange(len(core.columns)) >= late_column


def _listed(
    path: Path, lines: list[Line], indices: Mapping[str, int], kind: str, periods: tuple[str, ...]
) -> BoolVec:
    stage = np.full(len(indices), -1)
    for line in lines:
        line.expect((2,), f"a {kind} and its period")
        index = line_index(line, 0, indices, kind)
        if line.words[1] not in periods:
            raise line.error(f"the period {quoted(line.words[1])} is not listed under PERIODS")
        if stage[index] >= 0:
            raise line.error(f"the {kind} {quoted(line.words[0])} is listed twice")
        stage[index] = periods.index(line.words[1])
    if (stage < 0).any():
        raise InputError(f"{path} gives no period for the {kind} {quoted(list(indices)[stage.argmin()])}")
    return np.asarray(stage == 1)


def _check_staircase(stages: Stages, core: Core, line: Line) -> None:
    if stages.late_columns.all() or not stages.late_columns.any():
        raise line.error("each of the two stages needs at least one column")
    rows, columns = core.A.nonzero()
    if (early := ~stages.late_rows[rows] & stages.late_columns[columns]).any():
        row, column = list(core.rows)[rows[early.argmax()]], list(core.columns)[columns[early.argmax()]]
        raise line.error(f"the first-stage row {quoted(row)} holds the second-stage column {quoted(column)}")


def line_index(line: Line, position: int, indices: Mapping[str, int], kind: str) -> int:
    """Return the index of the row or column that a word names."""
    if line.words[position] not in indices:
        raise line.error(f"the core file has no {kind} {quoted(line.words[position])}")
    return indices[line.words[position]]
