"""The core file: one scenario's problem in MPS form, whose entries the stoch file replaces."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mimpc._errors import UnsupportedError
from mimpc._text import read_text
from mimpc.problem._mps import parse_mps
from mimpc.problem._mps_draft import row_limits


class Entry(NamedTuple):
    """One number of the core: ``part`` is A or a key of `Core.vectors`. An unused index is 0."""

    part: str
    row: int
    column: int


class Core:
    """The numbers as the file gives them, so the costs of a maximisation are not yet negated."""

    def __init__(self, path: Path) -> None:
        draft = parse_mps(read_text(path), path)
        draft.check_not_empty()
        if draft.squares.values or draft.row_squares:
            raise UnsupportedError(f"{path}: the planners do not support quadratic costs or constraints")
        self.columns, self.maximize = draft.columns, draft.maximize
        self.rows = {name: index for name, index in draft.rows.items() if index is not None}
        self.free_rows = draft.rows.keys() - self.rows.keys()
        self.objective = draft.objective
        self.rhs_set, self.range_set = draft.set_names.get("RHS", "RHS"), draft.set_names.get("RANGES")
        self.A, self.integer = draft.matrix(), np.array(draft.integer, dtype=np.bool_)
        self.vectors = {
            "q": np.array(draft.cost),
            "lb": np.array(draft.lb),
            "ub": np.array(draft.ub),
            "l": np.array(draft.l),
            "u": np.array(draft.u),
            "rhs": np.array([draft.rhs.get(name, 0.0) for name in self.rows]),
            "range": np.array([draft.ranges.get(name, np.nan) for name in self.rows]),
            "objective_rhs": np.array([-draft.offset]),
        }
        self._kinds = draft.kinds

    def value(self, entry: Entry) -> float:
        """Return the core's own number; NaN for a range that it lacks."""
        if entry.part == "A":
            return float(self.A[entry.row, entry.column])
        return float(self.vectors[entry.part][entry.row + entry.column])

    def row_limits(self, row: int, rhs: float, span: float) -> tuple[float, float]:
        """Return a row's limits under another right-hand side and range."""
        return row_limits(self._kinds[row], rhs, None if np.isnan(span) else span)
