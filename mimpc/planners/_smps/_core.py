"""The core file: one scenario's problem in MPS form, whose entries the stoch file replaces."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc._errors import InputError
from mimpc._text import read_text
from mimpc.planners._milp import Milp


class Entry(NamedTuple):
    """One number of the core: ``part`` is A or a name that `Core.vector` takes. An unused index is 0."""

    part: str
    row: int
    column: int


@dataclass(frozen=True)
class Core:
    """The numbers as the file gives them, so the costs of a maximisation are not yet negated."""

    milp: Milp
    rows: dict[str, int]
    columns: dict[str, int]
    objective: str
    objective_rhs: float
    maximize: bool
    rhs_sets: tuple[str, ...] = ()
    range_sets: tuple[str, ...] = ()

    def is_free_row(self, name: str) -> bool:
        return name == self.objective

    def vector(self, part: str) -> Vec:
        m = self.milp
        if part == "rhs":
            return np.where(np.isfinite(m.l), m.l, m.u)
        if part == "range":
            return np.zeros(m.m)
        return np.array([self.objective_rhs]) if part == "objective_rhs" else getattr(m, part)

    def value(self, entry: Entry) -> float:
        if entry.part == "A":
            return float(self.milp.A[entry.row, entry.column])
        return float(self.vector(entry.part)[entry.row + entry.column])

    def row_limits(self, rhs: Vec, ranges: Vec) -> tuple[Vec, Vec]:
        shift = rhs - self.vector("rhs")
        return self.milp.l + shift, self.milp.u + shift


def read_core(path: Path) -> Core:
    import highspy

    text, highs = read_text(path), highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "core.mps")).write_text(text)
        if highs.readModel(str(copy)) == highspy.HighsStatus.kError:
            raise InputError(f"{path} is not an MPS file")
    lp = highs.getLp()
    a = lp.a_matrix_
    A = sparse.csc_array((a.value_, a.index_, a.start_), (lp.num_row_, lp.num_col_)).tocsr()
    integer = np.array([int(kind) == 1 for kind in lp.integrality_] or [False] * lp.num_col_)
    limits = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    rows, columns = ({name: i for i, name in enumerate(names)} for names in (lp.row_names_, lp.col_names_))
    objective = next(w[1] for w in map(str.split, text.splitlines()) if w[:1] == ["N"])
    milp = Milp(np.array(lp.col_cost_), A, *limits, integer)
    return Core(milp, rows, columns, objective, -lp.offset_, int(lp.sense_) == -1, ("RHS1",))
