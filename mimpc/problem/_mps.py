"""Reads MPS and QPS files, in free or fixed format."""

import math
import re
from collections.abc import Callable

from mimpc._errors import InputError, UnsupportedError, suggestion
from mimpc._text import PathLike, line_error, parse_number, quoted
from mimpc.problem._draft import Entries
from mimpc.problem._mps_draft import MpsDraft, row_limits

_UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones in MPS files",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
    "SCENARIOS": "scenarios",
}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION", "SCENARIOS"}
_SENSES = {
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
}
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_SENSE_COMMENT = re.compile(r"^\* ?SENSE: ?MAX", re.IGNORECASE | re.MULTILINE)


def parse_mps(text: str, path: PathLike) -> MpsDraft:
    """Return the problem in an MPS file. Names may hold spaces if the fields are in their fixed columns."""
    free = _Reader(path, str.split)
    try:
        return free.read(text)
    except InputError as error:
        fixed = _Reader(path, _split_fixed)
        try:
            return fixed.read(text)
        except InputError:
            if fixed.line > free.line:  # the reading that got further is the one that was meant
                raise
            raise error from None


def _split_fixed(line: str) -> list[str]:
    fields = _FIXED_FIELDS.fullmatch(line.rstrip().ljust(61))
    return [field.strip() for field in fields.groups() if field.strip()] if fields else line.split()


class _Reader:
    def __init__(self, path: PathLike, split: Callable[[str], list[str]]) -> None:
        self.draft, self.split = MpsDraft(path), split
        self.line, self.section = 0, ""
        self.sense_given = self.in_integers = False
        self.linear: dict[tuple[int | None, int], float] = {}  # the row None is the objective
        self.first_repeat = 0
        self.default_binary: set[int] = set()
        self.quadratic: dict[tuple[int, int], tuple[float, int]] = {}  # the open section: value and line
        self.quadratic_row: int | None = None
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._objective_name,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            "COLUMNS": self._column,
            **dict.fromkeys(("RHS", "RANGES"), self._side),
            "BOUNDS": self._bound,
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._quadratic_entry),
        }
        self.keywords = {"NAME", "ENDATA", *self.handlers, *_UNSUPPORTED}

    def read(self, text: str) -> MpsDraft:
        for self.line, content in enumerate(text.split("\n"), 1):
            words = content.split()
            # An indented word may start with a star: "*rhs*" is a name.
            if not words or content[0] == "*" or words[0] == "*":
                continue
            keyword, indented = words[0].upper(), content[0].isspace()
            if keyword in self.keywords and (len(words) == 1 or self._takes_argument(words[0], indented)):
                self._open(keyword, content.strip()[len(keyword) :].strip())
            elif self.section in self.handlers and (len(words) > 1 or self.section.startswith("OBJ")):
                self.handlers[self.section](self.split(content))
            elif self.section in self.handlers and indented:
                raise self._error(f"{quoted(words[0])} is not a complete line of {self.section}")
            elif self.section != "ENDATA":
                hint = suggestion(keyword[:40], self.keywords - _UNSUPPORTED.keys())
                raise self._error(f"{quoted(words[0])} is not an MPS section. {hint}")
        if self.section != "ENDATA":
            raise InputError(f"{self.draft.path} ends without ENDATA: the file is cut short")
        self._finish()
        if not self.sense_given and _SENSE_COMMENT.search(text):
            self.draft.warn("a comment says to maximise, but without OBJSENSE MAX the cost is minimised")
        return self.draft

    def _takes_argument(self, word: str, indented: bool) -> bool:
        if self.section in ("", "NAME"):
            return word.upper() in _WITH_ARGUMENT
        is_name = word in self.draft.columns or (self.section == "COLUMNS" and not word.isupper())
        return word.upper() in _WITH_ARGUMENT and not indented and not is_name

    def _error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return line_error(self.draft.path, self.line, cause, kind)

    def _expect(self, words: list[str], counts: tuple[int, ...], layout: str) -> None:
        if len(words) not in counts:
            raise self._error(f"expected {layout} in {self.section}, found {quoted(' '.join(words))}")

    def _open(self, keyword: str, argument: str) -> None:
        if self.section == "ENDATA" and keyword != "ENDATA":
            raise self._error(f"the section {keyword} comes after ENDATA")
        if keyword in _UNSUPPORTED:
            raise self._error(f"{_UNSUPPORTED[keyword]} ({keyword}) are not supported", UnsupportedError)
        self._close_quadratic()
        self.section = keyword
        self.quadratic_row = None
        if keyword == "QCMATRIX":
            self.quadratic_row = self._row_index(argument)
            if self.quadratic_row is None:
                raise self._error("QCMATRIX must name a constraint; the objective's section is QMATRIX")
        elif keyword == "QSECTION" and argument not in ("", self.draft.objective):
            raise self._error("QSECTION is supported for the objective only; use QCMATRIX", UnsupportedError)
        elif keyword.startswith("OBJ") and argument:
            self.handlers[keyword]([argument])

    def _sense(self, words: list[str]) -> None:
        if len(words) > 1 or words[0].upper() not in _SENSES:
            raise self._error(f"expected MIN or MAX, found {quoted(' '.join(words))}")
        self.draft.maximize, self.sense_given = _SENSES[words[0].upper()], True

    def _objective_name(self, words: list[str]) -> None:
        if self.draft.columns:
            raise self._error("OBJNAME must come before COLUMNS")
        self.draft.objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind == "N" and len(words) == 6:
            raise self._error("multiple objectives are not supported", UnsupportedError)
        self._expect(_without_comment(words, 2), (2,), "a type and a name")
        name = words[1]
        if kind not in ("N", "L", "G", "E"):
            raise self._error(f"a row's type must be N, L, G or E, found {quoted(words[0])}")
        if name in self.draft.rows:
            raise self._error(f"the row {quoted(name)} is declared twice")
        if kind == "N":
            self.draft.rows[name] = None
            self.draft.objective = self.draft.objective or name
        else:
            self.draft.rows[name] = self.draft.add_row(name)
            self.draft.kinds.append(kind)

    def _row_index(self, name: str) -> int | None:
        if name not in self.draft.rows:
            raise self._error(f"the row {quoted(name)} is not declared in ROWS")
        return self.draft.rows[name]

    def _column_index(self, name: str) -> int:
        if name not in self.draft.columns:
            raise self._error(f"the variable {quoted(name)} is not declared in COLUMNS")
        return self.draft.columns[name]

    def _column(self, words: list[str]) -> None:
        if len(words) > 2 and words[-2].strip("'\"").upper() == "MARKER" and words[-2] not in self.draft.rows:
            self._marker(words[-1].strip("'\"").upper())
            return
        words = _without_comment(words, 5 if len(words) > 3 and words[3] in self.draft.rows else 3)
        self._expect(words, (3, 5), "a variable, then one or two pairs of a row and a value")
        j = self.draft.column(words[0])
        if self.in_integers:
            self.draft.integer[j] = True
            self.default_binary.add(j)
        for name, word in zip(words[1::2], words[2::2], strict=True):
            i, value = self._row_index(name), self.draft.coefficient(word, self.line)
            if i is not None or name == self.draft.objective:
                if (i, j) in self.linear:
                    self.first_repeat = self.first_repeat or self.line
                if self.linear.setdefault((i, j), value) != value:
                    raise self._error(
                        f"{quoted(words[0])} has two different values in the row {quoted(name)}"
                    )

    def _marker(self, kind: str) -> None:
        if kind.startswith("SOS"):
            raise self._error("special ordered sets (SOS) are not supported", UnsupportedError)
        if kind not in ("INTORG", "INTEND"):
            raise self._error(f"a marker must be INTORG or INTEND, found {quoted(kind)}")
        self.in_integers = kind == "INTORG"

    def _check_set(self, name: str) -> None:
        """Some solvers merge a section's sets and others keep the first, so neither is safe."""
        first = self.draft.set_names.setdefault(self.section, name)
        if name != first:
            cause = f"several {self.section} sets ({quoted(first)}, {quoted(name)}) are not supported"
            raise self._error(f"{cause}; keep one", UnsupportedError)

    def _side(self, words: list[str]) -> None:
        self._expect(words, (2, 3, 4, 5), "a set, then one or two pairs of a row and a value")
        if len(words) % 2:
            self._check_set(words.pop(0))
        for name, word in zip(words[::2], words[1::2], strict=True):
            if self._row_index(name) is None:
                value = self.draft.coefficient(word, self.line)
            else:
                value = parse_number(word, self.draft.path, self.line, allow_inf=True)
            side = self.draft.rhs if self.section == "RHS" else self.draft.ranges
            if side.setdefault(name, value) != value:
                raise self._error(f"the row {quoted(name)} has two different values in {self.section}")

    def _bound(self, words: list[str]) -> None:
        kind, fields = words[0].upper(), words[1:]
        if kind in ("SC", "SI"):
            raise self._error(f"semi-continuous variables ({kind}) are not supported", UnsupportedError)
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE:
            known = ", ".join(_BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE)
            raise self._error(f"a bound's type must be one of {known}, found {quoted(words[0])}")
        needs_value = kind in _BOUNDS_WITH_VALUE
        self._expect(words, (3, 4) if needs_value else (2, 3, 4), "a type, a set, a variable and a value")
        # The set's name may be missing, and a type that needs no value may have one.
        columns, value = self.draft.columns, 0.0
        if needs_value or len(fields) == 3 or (fields[0] in columns and fields[-1] not in columns):
            value = parse_number(fields.pop(), self.draft.path, self.line, allow_inf=True)
        if len(fields) == 2:
            self._check_set(fields[0])
        self._set_bound(kind, self._column_index(fields[-1]), value)

    def _set_bound(self, kind: str, j: int, value: float) -> None:
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1.0}
        self.draft.lb[j] = lower.get(kind, self.draft.lb[j])
        self.draft.ub[j] = upper.get(kind, self.draft.ub[j])
        self.draft.integer[j] |= kind in ("LI", "UI", "BV")
        self.default_binary.discard(j)

    def _quadratic_entry(self, words: list[str]) -> None:
        self._expect(words, (3, 5), "two variables and a value")
        for name, word in zip(words[1::2], words[2::2], strict=True):
            place = self._column_index(words[0]), self._column_index(name)
            earlier, _ = self.quadratic.get(place, (0.0, 0))
            self.quadratic[place] = earlier + self.draft.coefficient(word, self.line), self.line

    def _close_quadratic(self) -> None:
        entries, self.quadratic = self.quadratic, {}
        if self.quadratic_row is not None:  # x'Qx, without a half
            squares = self.draft.row_squares.setdefault(self.quadratic_row, Entries())
            for (i, j), (value, _) in entries.items():
                squares.add(i, j, value)
            return
        # QMATRIX lists all of Q, and QUADOBJ one triangle. Writers disagree on QSECTION.
        mirrored = any(i != j and (j, i) in entries for i, j in entries)
        full = self.section == "QMATRIX" or (self.section == "QSECTION" and mirrored)
        for (i, j), (value, line) in entries.items():
            if full and not math.isclose(value, entries.get((j, i), (0.0, 0))[0], rel_tol=1e-9):
                cause = f"{self.section} must be symmetric, but this entry differs from its mirror image"
                raise line_error(self.draft.path, line, f"{cause}; for one triangle, use QUADOBJ")
            if not full and i != j and (j, i) in entries:
                cause = "QUADOBJ must hold one triangle, but this entry's mirror image is there too"
                raise line_error(self.draft.path, line, f"{cause}; for both triangles, use QMATRIX")
            self.draft.squares.add(i, j, value / 2 if full or i == j else value)

    def _finish(self) -> None:
        draft = self.draft
        if draft.objective is not None:
            if draft.rows.get(draft.objective, 0) is not None:
                raise InputError(f"{draft.path}: OBJNAME {quoted(draft.objective)} is not a row of type N")
            draft.offset = 0.0 - draft.rhs.get(draft.objective, 0.0)
        for (i, j), value in self.linear.items():
            if i is None:
                draft.cost[j] = value
            else:
                draft.entries.add(i, j, value)
        for i, (name, kind) in enumerate(zip(draft.row_names, draft.kinds, strict=True)):
            draft.l[i], draft.u[i] = row_limits(kind, draft.rhs.get(name, 0.0), draft.ranges.get(name))
        if self.first_repeat:
            draft.warn(f"line {self.first_repeat} repeats an entry; repeats count once and do not add up")
        for j in self.default_binary:
            draft.ub[j] = 1.0


def _without_comment(words: list[str], fields: int) -> list[str]:
    return words[:fields] if len(words) > fields and words[fields].startswith("$") else words
