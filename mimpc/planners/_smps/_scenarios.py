"""Applies the stoch file's outcomes to the core, giving the two-stage problem."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from mimpc._arrays import BoolVec, Vec
from mimpc._errors import UnsupportedError
from mimpc._text import quoted
from mimpc.planners._milp import Milp
from mimpc.planners._smps._core import Core, Entry
from mimpc.planners._smps._lines import Line
from mimpc.planners._smps._stoch import Distribution, Outcome
from mimpc.planners._smps._time import Stages
from mimpc.planners._two_stage import MAX_SCENARIOS, PROBABILITY_ROUNDING, Scenario, TwoStageProblem
from mimpc.problem._checks import INFINITY

MAX_ENTRIES = 100_000_000  # rows, columns and nonzeros, summed over the scenarios


def build_problem(core: Core, stages: Stages, distributions: list[Distribution]) -> TwoStageProblem:
    """Return one scenario for each combination of outcomes that can occur."""
    possible = [[o for o in each.outcomes.values() if o.probability > 0] for each in distributions]
    entries = [entry for each in distributions for entry in each.lines]
    _check_size(core, len(entries), possible)
    early, late = (_Stage(core, stages, entries, is_late) for is_late in (False, True))
    fixed: dict[Entry, float] = {}
    for distribution, outcomes in zip(distributions, possible, strict=True):
        fixed.update(_first_stage_values(core, distribution, outcomes, early))
    total = math.prod(math.fsum(o.probability for o in outcomes) for outcomes in possible)
    scale = 1.0 if abs(total - 1) < PROBABILITY_ROUNDING else 1 / total
    # A distribution with one outcome adds nothing to the names, and only once to the work.
    certain = {k: v for outcomes in possible if len(outcomes) == 1 for k, v in outcomes[0].changes.items()}
    scenarios = []
    for chosen in itertools.product(*([each for each in possible if len(each) > 1] or possible[:1])):
        changes = certain | {k: v for outcome in chosen for k, v in outcome.changes.items()}
        probability = scale * math.prod(outcome.probability for outcome in chosen)
        name = "-".join(outcome.name for outcome in chosen)
        if probability > 0:  # it can underflow
            recourse = _check_limits(late.milp(changes), chosen[0].line, f"the scenario {quoted(name)}")
            scenarios.append(Scenario(probability, recourse, late.T.changed(changes), name))
    names = itertools.compress(core.columns, ~stages.late_columns)
    first_stage = _check_limits(early.milp(fixed), possible[0][0].line, "the first stage")
    return TwoStageProblem(first_stage, scenarios, names=names, maximize=core.maximize)


def _check_size(core: Core, random_entries: int, possible: list[list[Outcome]]) -> None:
    count, size = 1, core.A.nnz + sum(core.A.shape) + random_entries
    for outcomes in possible:
        count *= len(outcomes)
        if count > MAX_SCENARIOS:
            digits = sum(math.log10(len(each)) for each in possible)
            about = f"{round(10**digits):,}" if digits < 12 else f"about 1e{digits:.0f}"
            cause = f"the outcomes combine to {about} scenarios, over the limit of {MAX_SCENARIOS:,}"
            raise outcomes[0].line.error(f"{cause}; list a sample under SCENARIOS", UnsupportedError)
    if count * size > MAX_ENTRIES:
        cause = f"{count:,} scenarios of {size:,} entries each are over the limit of {MAX_ENTRIES:,} in all"
        raise possible[-1][-1].line.error(cause, UnsupportedError)


def _first_stage_values(
    core: Core, distribution: Distribution, outcomes: list[Outcome], early: "_Stage"
) -> dict[Entry, float]:
    """A random cost of a first-stage column counts by its mean. The rest must be known when we decide."""
    fixed = {}
    for entry in filter(early.owns, distribution.lines):
        in_core = core.value(entry)
        values = [outcome.changes.get(entry, in_core) for outcome in outcomes]
        if len(set(values)) == 1:
            fixed[entry] = values[0]
        elif entry.part == "q":
            fixed[entry] = float(np.average(values, weights=[outcome.probability for outcome in outcomes]))
        else:
            raise distribution.lines[entry].error("this entry is in the first stage, so it cannot be random")
    return fixed


class _Block:
    """Part of the matrix, with room for its random entries. Scenarios that change none share one copy."""

    def __init__(
        self, A: sparse.csr_array, rows: BoolVec, columns: BoolVec, entries: Iterable[Entry]
    ) -> None:
        random = [e for e in entries if e.part == "A" and rows[e.row] and columns[e.column]]
        i = (np.cumsum(rows) - 1)[[entry.row for entry in random]]
        j = (np.cumsum(columns) - 1)[[entry.column for entry in random]]
        part = A[np.flatnonzero(rows)][:, np.flatnonzero(columns)].tocoo()
        data = np.append(part.data, np.zeros(len(random)))
        self._matrix = sparse.csr_array((data, (np.append(part.row, i), np.append(part.col, j))), part.shape)
        stored, width = self._matrix.tocoo(), part.shape[1]
        places = np.searchsorted(stored.row.astype(np.int64) * width + stored.col, i * width + j)
        self._places = dict(zip(random, places.tolist(), strict=True))

    def changed(self, changes: Mapping[Entry, float]) -> sparse.csr_array:
        mine = {self._places[entry]: value for entry, value in changes.items() if entry in self._places}
        if not mine:
            return self._matrix
        data = self._matrix.data.copy()
        data[list(mine)] = list(mine.values())
        return sparse.csr_array((data, self._matrix.indices, self._matrix.indptr), self._matrix.shape)


class _Stage:
    """The rows and columns of one stage."""

    def __init__(self, core: Core, stages: Stages, entries: list[Entry], is_late: bool) -> None:
        self._core, self._is_late = core, is_late
        rows, columns = stages.late_rows == is_late, stages.late_columns == is_late
        self._rows, self._columns = rows, columns
        self._A = _Block(core.A, rows, columns, entries)
        self.T = _Block(core.A, rows, ~columns, entries)
        self._in_core = self._with_vectors({})

    def owns(self, entry: Entry) -> bool:
        if entry.part == "objective_rhs":
            return self._is_late
        return bool(self._columns[entry.column] if entry.part in ("q", "lb", "ub") else self._rows[entry.row])

    def milp(self, changes: Mapping[Entry, float]) -> Milp:
        vectors = {entry: value for entry, value in changes.items() if entry.part != "A" and self.owns(entry)}
        return replace(self._with_vectors(vectors) if vectors else self._in_core, A=self._A.changed(changes))

    def _with_vectors(self, changes: Mapping[Entry, float]) -> Milp:
        core, rows, columns = self._core, self._rows, self._columns
        parts = {name: vector.copy() for name, vector in core.vectors.items()}
        for entry, value in changes.items():
            parts[entry.part][entry.row + entry.column] = value
        for i in {entry.row for entry in changes if entry.part in ("rhs", "range")}:
            parts["l"][i], parts["u"][i] = core.row_limits(i, parts["rhs"][i], parts["range"][i])
        limits = (parts["l"][rows], parts["u"][rows], parts["lb"][columns], parts["ub"][columns])
        l, u, lb, ub = map(_with_infinities, limits)
        sign = -1.0 if core.maximize else 1.0
        # The core's constant stays in the first stage; a scenario holds its own difference from that.
        constant = -parts["objective_rhs"][0] + (core.vectors["objective_rhs"][0] if self._is_late else 0.0)
        q, integer = sign * parts["q"][columns], core.integer[columns]
        return Milp(q, self._A.changed({}), l, u, lb, ub, integer, float(sign * constant))


def _with_infinities(limits: Vec) -> Vec:
    return np.where(np.abs(limits) >= INFINITY, np.copysign(np.inf, limits), limits)


def _check_limits(milp: Milp, line: Line, where: str) -> Milp:
    lower, upper = np.append(milp.l, milp.lb), np.append(milp.u, milp.ub)
    if not ((lower < np.inf).all() and (upper > -np.inf).all()):
        raise line.error(f"in {where}, a row or a column is required to be infinite")
    return milp
