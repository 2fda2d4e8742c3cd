"""The stoch file, read as independent discrete distributions over entries of the core."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from mimpc._errors import InputError, UnsupportedError
from mimpc._text import quoted
from mimpc.planners._smps._core import Core, Entry
from mimpc.planners._smps._lines import Line, read_sections
from mimpc.planners._smps._time import line_index
from mimpc.planners._two_stage import MAX_SCENARIOS, PROBABILITY_ROUNDING
from mimpc.problem._checks import INFINITY

_SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS")
_OTHER_SECTIONS = ("CHANCE", "DISTRIB", "ICC", "NODES", "PLINQUAD", "ROBUST", "SIMPLE")
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = {"LO": ("lb",), "UP": ("ub",), "FX": ("lb", "ub")}
_MAX_CHANGES = 10_000_000  # inherited entries included


@dataclass
class Outcome:
    """One value of a random variable: the entries that it sets."""

    name: str
    probability: float
    line: Line
    changes: dict[Entry, float] = field(default_factory=dict)


@dataclass
class Distribution:
    """The scenarios, one block or one independent entry. ``lines`` says where each entry first appears."""

    label: str
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    lines: dict[Entry, Line] = field(default_factory=dict)


def read_stoch(path: Path, core: Core, periods: tuple[str, ...]) -> list[Distribution]:
    """Return the distributions, each with probabilities that sum to one."""
    reader = _Reader(core, periods)
    for header, line in read_sections(path, "STOCH", _SECTIONS + _OTHER_SECTIONS, core.columns):
        if line is None:
            reader.start_section(header)
        elif header.keyword == "INDEP":
            reader.independent(line)
        elif line.keyword == ("BL" if header.keyword == "BLOCKS" else "SC") and not reader.is_entry(line):
            reader.block(line) if header.keyword == "BLOCKS" else reader.scenario(line)
        else:
            reader.entries(line)
    if not reader.distributions:
        raise InputError(f"{path} holds no scenarios: expected a SCENARIOS, INDEP or BLOCKS section")
    for distribution in reader.distributions.values():
        _check_probabilities(distribution)
    return list(reader.distributions.values())


class _Reader:
    def __init__(self, core: Core, periods: tuple[str, ...]) -> None:
        self.core, self.periods = core, periods
        self.distributions: dict[object, Distribution] = {}
        self.owners: dict[Entry, Distribution] = {}
        self.current: tuple[Distribution, Outcome] | None = None
        self.given: set[Entry] = set()  # by the current outcome itself
        self.mode = "REPLACE"
        self.inherited = 0

    def start_section(self, header: Line) -> None:
        if header.keyword not in _SECTIONS:
            cause = f"{header.keyword} sections are not supported, only SCENARIOS, INDEP and BLOCKS"
            raise header.error(cause, UnsupportedError)
        self.current, self.mode = None, "REPLACE"
        for word in header.words[1:]:
            if word.upper() in _MODES:
                self.mode = word.upper()
            elif word.upper() != "DISCRETE" and not (header.keyword == "SCENARIOS" and word.isdigit()):
                cause = f"the distribution {quoted(word)} is not supported, only DISCRETE; sample it first"
                raise header.error(cause, UnsupportedError)

    def is_entry(self, line: Line) -> bool:
        """Tell a column called SC or BL from the start of an outcome."""
        return line.words[0] in self.core.columns and len(line.words) > 1 and self._is_row(line.words[1])

    def scenario(self, line: Line) -> None:
        line.expect((4, 5), "SC, a name, a parent, a probability and a period")
        scenarios = self.distributions.setdefault("SCENARIOS", Distribution("the scenarios"))
        name, parent = line.words[1].strip("'"), line.words[2].strip("'")
        if name in scenarios.outcomes:
            raise line.error(f"the scenario {quoted(name)} is defined twice")
        if parent not in scenarios.outcomes and parent.upper() != "ROOT":
            raise line.error(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
        self._check_period(line, line.words[4:])
        self._start(scenarios, Outcome(name, _probability(line, 3), line), scenarios.outcomes.get(parent))

    def block(self, line: Line) -> None:
        line.expect((3, 4), "BL, a name, a period and a probability")
        name = line.words[1]
        block = self.distributions.setdefault(("BL", name), Distribution(f"the block {quoted(name)}"))
        self._check_period(line, line.words[2:-1])
        # Later outcomes list only what differs from the block's first.
        outcome = Outcome(str(len(block.outcomes) + 1), _probability(line, -1), line)
        self._start(block, outcome, block.outcomes.get("1"))

    def independent(self, line: Line) -> None:
        size = 4 if self._is_bound(line) else 3
        line.expect((size + 1, size + 2), "a column, a row, a value, a period and a probability")
        self._check_period(line, line.words[size:-1])
        changes = self._changes(Line(line.path, line.number, line.words[:size]))
        label = f"the entry {quoted(' '.join(line.words[: size - 1]))}"
        entry = self.distributions.setdefault(tuple(key for key, _ in changes), Distribution(label))
        self._start(entry, Outcome(str(len(entry.outcomes) + 1), _probability(line, -1), line), None)
        self._set(line, changes)

    def entries(self, line: Line) -> None:
        self._set(line, self._changes(line))

    def _start(self, distribution: Distribution, outcome: Outcome, parent: Outcome | None) -> None:
        if parent is not None:
            outcome.changes.update(parent.changes)
            self.inherited += len(parent.changes)
        if len(distribution.outcomes) >= MAX_SCENARIOS:
            raise outcome.line.error(f"more scenarios than the limit of {MAX_SCENARIOS:,}", UnsupportedError)
        if self.inherited > _MAX_CHANGES:
            cause = f"more inherited entries than the limit of {_MAX_CHANGES:,}"
            raise outcome.line.error(cause, UnsupportedError)
        distribution.outcomes[outcome.name] = outcome
        self.current, self.given = (distribution, outcome), set()

    def _set(self, line: Line, changes: list[tuple[Entry, float]]) -> None:
        if self.current is None:
            raise line.error("this entry comes before any SC or BL line")
        distribution, outcome = self.current
        for entry, value in changes:
            if (owner := self.owners.setdefault(entry, distribution)) is not distribution:
                raise line.error(f"this entry is already random in {owner.label}", UnsupportedError)
            if self.mode != "REPLACE":
                base = self.core.value(entry)
                value = base + value if self.mode == "ADD" else base * value
                if not math.isfinite(value):
                    raise line.error(f"{self.mode} gives no finite value: the core's is {base:g}")
            if entry.part in ("A", "q", "objective_rhs") and abs(value) >= INFINITY:
                raise line.error(
                    f"the coefficient {value:g} is too large: {INFINITY:g} and above mean infinity"
                )
            if entry in self.given and (self.mode != "REPLACE" or outcome.changes[entry] != value):
                raise line.error(f"this entry is given twice since line {outcome.line.number}")
            self.given.add(entry)
            outcome.changes[entry] = value
            distribution.lines.setdefault(entry, line)

    def _changes(self, line: Line) -> list[tuple[Entry, float]]:
        if self._is_bound(line):
            line.expect((4,), "a bound's type, the bound set, a column and a value")
            column = line_index(line, 2, self.core.columns, "column")
            value = line.value(3, allow_inf=True)
            return [(Entry(part, 0, column), value) for part in _BOUNDS[line.keyword]]
        line.expect((3, 5), "a column, a row and a value")
        found = [(self._entry(line, k), line.value(k + 1)) for k in range(1, len(line.words), 2)]
        return [(entry, value) for entry, value in found if entry is not None]

    def _entry(self, line: Line, position: int) -> Entry | None:
        """Return what a column's name and a row's name point at; None in a row that nothing reads."""
        core, name, row_name = self.core, line.words[0], line.words[position]
        if name in core.columns:
            part, column = "A", core.columns[name]
        elif name == core.range_set and name != core.rhs_set:
            part, column = "range", 0
        elif line.keyword in ("RHS", "RIGHT", core.rhs_set.upper()):
            part, column = "rhs", 0
        else:
            raise line.error(f"the core file has no column or right-hand side {quoted(name)}")
        if row_name == core.objective and part != "range":
            return Entry("q" if part == "A" else "objective_rhs", 0, column)
        if row_name in core.free_rows:
            return None
        return Entry(part, line_index(line, position, core.rows, "row"), column)

    def _is_bound(self, line: Line) -> bool:
        return line.keyword in _BOUNDS and not self.is_entry(line)

    def _is_row(self, name: str) -> bool:
        return name in self.core.rows or name in self.core.free_rows

    def _check_period(self, line: Line, words: list[str]) -> None:
        if words and words[0].strip("'").upper() not in map(str.upper, self.periods):
            known = " and ".join(map(quoted, self.periods))
            raise line.error(f"the period {quoted(words[0])} is not one of the two stages, {known}")


def _probability(line: Line, position: int) -> float:
    probability = line.value(position)
    if not 0 <= probability <= 1:
        raise line.error(f"a probability must be between 0 and 1, found {probability:g}")
    return probability


def _check_probabilities(distribution: Distribution) -> None:
    outcomes = list(distribution.outcomes.values())
    shares = [outcome.probability for outcome in outcomes if outcome.probability > 0]
    total = math.fsum(shares)
    if abs(total - 1) <= PROBABILITY_ROUNDING * (1 + 1e-9):
        return
    # Equal shares that were rounded, such as 0.33 three times, err in one direction.
    if abs(total - 1) < 0.025 and any(set(shares) == {round(1 / len(shares), k)} for k in range(2, 9)):
        return
    where = f"lines {outcomes[0].line.number} to {outcomes[-1].line.number}"
    raise outcomes[-1].line.error(
        f"the probabilities of {distribution.label} ({where}) sum to {total:.6g}; they must sum to 1"
    )
