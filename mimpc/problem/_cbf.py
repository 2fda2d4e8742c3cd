"""Reads the Conic Benchmark Format (CBF) of Friberg's CBLIB."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mimpc._arrays import Mat, Vec
from mimpc._errors import InputError, UnsupportedError, suggestion
from mimpc._text import PathLike, line_error, parse_integer, quoted
from mimpc.problem._cones import Cone, SecondOrderCone, SemidefiniteCone
from mimpc.problem._draft import MAX_DIMENSION, Draft, Entries
from mimpc.problem._quadratic_rows import rotated_cone

_VERSIONS = range(1, 5)
_LINEAR = {"F": (-math.inf, math.inf), "L+": (0.0, math.inf), "L-": (-math.inf, 0.0), "L=": (0.0, 0.0)}
_SMALLEST_CONE = {**dict.fromkeys(_LINEAR, 0), "Q": 1, "QR": 2}
_UNSUPPORTED = {
    "EXP": "exponential cones",
    "POW": "power cones",
    "GMEAN": "geometric-mean cones",
    "ONENORM": "one-norm cones",
    "INFNORM": "infinity-norm cones",
    "SVECPSD": "vectorised semidefinite cones",
    "CHANGE": "sequences of problems",
}
# What the indices on each line of a block refer to. After them come, for a block with a matrix, the
# entry's row and column, and then the value.
_COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "FCOORD": ("CON", "PSDVAR"),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
_KEYWORDS = ("VER", "OBJSENSE", "VAR", "CON", "PSDVAR", "PSDCON", "INT", "OBJBCOORD", *_COORDINATES)


def parse_cbf(text: str, path: PathLike) -> Draft:
    """Return the problem in a CBF file. Each matrix variable adds its lower triangle to the variables."""
    blocks = _Blocks(text, path)
    blocks.read()
    _add_variables(blocks)
    _add_rows(blocks)
    _add_matrix_rows(blocks)
    return blocks.draft


class _Blocks:
    """The content of a file, with every count and index checked."""

    def __init__(self, text: str, path: PathLike) -> None:
        self.draft = Draft(path)
        self.cones: dict[str, list[tuple[str, int]]] = {"VAR": [], "CON": []}
        self.orders: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
        self.counts = dict.fromkeys((*self.cones, *self.orders), 0)
        self.integers: list[int] = []
        self.values: dict[str, dict[tuple[int, ...], float]] = {keyword: {} for keyword in _COORDINATES}
        self._line, self._keyword = 0, ""
        self._lines = self._content(text)

    def read(self) -> None:
        seen: set[str] = set()
        for words in self._lines:
            self._keyword = keyword = " ".join(words).upper()
            if not seen and keyword != "VER":
                raise self._error(f"a CBF file starts with VER, found {quoted(' '.join(words))}")
            if keyword not in _KEYWORDS:
                self._refuse_unsupported(keyword)
                hint = suggestion(keyword[:40], _KEYWORDS) if keyword.isalpha() else "Is a count too small?"
                raise self._error(f"expected a keyword, found {quoted(' '.join(words))}. {hint}")
            if keyword in seen:
                raise self._error(f"{keyword} appears twice")
            seen.add(keyword)
            self._block(keyword)
        if "OBJSENSE" not in seen:
            raise InputError(f"{self.draft.path} has no OBJSENSE")

    def _content(self, text: str) -> Iterator[list[str]]:
        for line, content in enumerate(text.split("\n"), 1):
            if words := content.partition("#")[0].split():
                self._line = line
                yield words

    def _error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return line_error(self.draft.path, self._line, cause, kind)

    def _refuse_unsupported(self, word: str) -> None:
        for key, feature in _UNSUPPORTED.items():
            if word.rpartition(":")[2].startswith(key):
                raise self._error(f"{feature} ({quoted(word)}) are not supported", UnsupportedError)

    def _fields(self, count: int) -> list[str]:
        words = next(self._lines, None)
        if words is None:
            raise self._error(f"the file ends inside {self._keyword}: it is cut short")
        if len(words) != count:
            fields = "1 field" if count == 1 else f"{count} fields"
            raise self._error(f"expected {fields} in {self._keyword}, found {quoted(' '.join(words))}")
        return words

    def _count(self, word: str, minimum: int = 0) -> int:
        count = parse_integer(word, self.draft.path, self._line)
        if count < minimum:
            raise self._error(f"expected at least {minimum} in {self._keyword}, found {count}")
        return count

    def _index(self, word: str, size: int, owner: str) -> int:
        if (index := self._count(word)) >= size:
            raise self._error(f"the index {index} is out of range: {owner} has {size}, counted from 0")
        return index

    def _list(self, fields: int) -> Iterator[list[str]]:
        return (self._fields(fields) for _ in range(self._count(self._fields(1)[0])))

    def _block(self, keyword: str) -> None:
        if keyword == "VER":
            if (version := self._count(self._fields(1)[0])) not in _VERSIONS:
                raise self._error(f"CBF version {version} is not supported, only 1 to 4", UnsupportedError)
        elif keyword == "OBJSENSE":
            if (sense := self._fields(1)[0].upper()) not in ("MIN", "MAX"):
                raise self._error(f"expected MIN or MAX, found {quoted(sense)}")
            self.draft.maximize = sense == "MAX"
        elif keyword == "OBJBCOORD":
            self.draft.offset = self.draft.coefficient(self._fields(1)[0], self._line)
        elif keyword == "INT":
            self.integers = [self._index(word, self.counts["VAR"], "VAR") for (word,) in self._list(1)]
        elif keyword in self.cones:
            self._cone_block(keyword)
        elif keyword in self.orders:
            self.orders[keyword] = orders = [self._count(word, 1) for (word,) in self._list(1)]
            self.counts[keyword] = len(orders)
            self.draft.check_size(sum(k * k for k in orders), MAX_DIMENSION, f"matrix entries in {keyword}")
        else:
            self._coordinate_block(keyword)

    def _cone_block(self, keyword: str) -> None:
        total, cones = map(self._count, self._fields(2))
        self.draft.check_size(total, MAX_DIMENSION, "variables" if keyword == "VAR" else "rows")
        for _ in range(cones):
            kind, size = self._fields(2)
            if (kind := kind.upper()) not in _SMALLEST_CONE:
                self._refuse_unsupported(kind)
                raise self._error(f"expected a cone ({', '.join(_SMALLEST_CONE)}), found {quoted(kind)}")
            self.cones[keyword].append((kind, self._count(size, _SMALLEST_CONE[kind])))
        if (found := sum(size for _, size in self.cones[keyword])) != total:
            raise self._error(f"the cones of {keyword} have {found} entries in all, but it declares {total}")
        self.counts[keyword] = total

    def _coordinate_block(self, keyword: str) -> None:
        owners = _COORDINATES[keyword]
        matrix = next((k for k, owner in enumerate(owners) if owner in self.orders), None)
        for words in self._list(len(owners) + (1 if matrix is None else 3)):
            place = [self._index(words[k], self.counts[owner], owner) for k, owner in enumerate(owners)]
            if matrix is not None:
                order = self.orders[owners[matrix]][place[matrix]]
                place += sorted((self._index(w, order, "the matrix") for w in words[-3:-1]), reverse=True)
            if tuple(place) in self.values[keyword]:
                mirror = "" if matrix is None else "; give one triangle of a symmetric matrix"
                raise self._error(f"{keyword} gives this entry twice{mirror}")
            self.values[keyword][tuple(place)] = self.draft.coefficient(words[-1], self._line)


def _spans(cones: list[tuple[str, int]]) -> Iterator[tuple[str, range]]:
    start = 0
    for kind, size in cones:
        yield kind, range(start, start + size)
        start += size


def _quadratic_cone(kind: str, G: Mat, h: Vec) -> Cone:
    return SecondOrderCone(G, h) if kind == "Q" else rotated_cone(G, h)


def _selection(columns: list[int], n: int) -> Mat:
    G = np.zeros((len(columns), n))
    G[range(len(columns)), columns] = 1.0
    return G


def _matrix_variable(draft: Draft, matrix: int, i: int, j: int) -> int:
    return draft.column(f"X{matrix}[{max(i, j)},{min(i, j)}]")


def _add_variables(blocks: _Blocks) -> None:
    draft = blocks.draft
    for j in range(blocks.counts["VAR"]):
        draft.column(f"x{j}")
    matrices = [
        [_matrix_variable(draft, matrix, i, j) for i in range(order) for j in range(order)]
        for matrix, order in enumerate(blocks.orders["PSDVAR"])
    ]
    draft.check_not_empty()
    conic = sum(size for cones in blocks.cones.values() for kind, size in cones if kind not in _LINEAR)
    draft.check_cone_rows(conic + sum(k * k for orders in blocks.orders.values() for k in orders))
    n = len(draft.cost)
    draft.lb = [-math.inf] * n
    for kind, span in _spans(blocks.cones["VAR"]):
        if kind in _LINEAR:
            for j in span:
                draft.lb[j], draft.ub[j] = _LINEAR[kind]
        else:
            draft.cones.append(_quadratic_cone(kind, _selection(list(span), n), np.zeros(len(span))))
    draft.cones += [SemidefiniteCone(_selection(columns, n)) for columns in matrices]
    for j in blocks.integers:
        draft.integer[j] = True
    for (j,), value in blocks.values["OBJACOORD"].items():
        draft.cost[j] = value
    # An entry off the diagonal counts twice in the inner product <F, X>.
    for (matrix, i, j), value in blocks.values["OBJFCOORD"].items():
        draft.cost[_matrix_variable(draft, matrix, i, j)] = value if i == j else 2 * value


def _affine_rows(blocks: _Blocks) -> tuple[sparse.csr_array, Vec]:
    entries, b = Entries(), np.zeros(blocks.counts["CON"])
    for (row, j), value in blocks.values["ACOORD"].items():
        entries.add(row, j, value)
    for (row, matrix, i, j), value in blocks.values["FCOORD"].items():
        entries.add(row, _matrix_variable(blocks.draft, matrix, i, j), value if i == j else 2 * value)
    for (row,), value in blocks.values["BCOORD"].items():
        b[row] = value
    return entries.matrix(len(b), len(blocks.draft.cost)), b


def _add_rows(blocks: _Blocks) -> None:
    draft = blocks.draft
    A, b = _affine_rows(blocks)
    for kind, span in _spans(blocks.cones["CON"]):
        if kind not in _LINEAR:
            rows = slice(span.start, span.stop)
            draft.cones.append(_quadratic_cone(kind, A[rows].toarray(), b[rows]))
        elif kind != "F":
            lower, upper = _LINEAR[kind]
            for row in span:
                i = draft.add_row(str(row), lower - b[row], upper - b[row])
                for k in range(A.indptr[row], A.indptr[row + 1]):
                    draft.entries.add(i, A.indices[k], A.data[k])


def _add_matrix_rows(blocks: _Blocks) -> None:
    n, orders = len(blocks.draft.cost), blocks.orders["PSDCON"]
    H, D = [np.zeros((k, k, n)) for k in orders], [np.zeros((k, k)) for k in orders]
    for (matrix, column, i, j), value in blocks.values["HCOORD"].items():
        H[matrix][[i, j], [j, i], column] = value
    for (matrix, i, j), value in blocks.values["DCOORD"].items():
        D[matrix][[i, j], [j, i]] = value
    for slopes, constant in zip(H, D, strict=True):
        blocks.draft.cones.append(SemidefiniteCone(slopes.reshape(constant.size, n), constant.ravel()))
