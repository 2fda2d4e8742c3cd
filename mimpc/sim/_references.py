"""The ``{ file = "..." }`` tables of a case, and their replacement by what the files hold."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimpc.control import Tail
from mimpc.plants._table import Table
from mimpc.sim._data_files import read_matrix, read_profile
from mimpc.sim._schema import under

MAX_VALUES = 4_000_000  # in all the files of a case
_PROFILE_TABLES = ("reference", "disturbance", "limits")

Files = dict[tuple[str, ...], Any]  # what has been read, by path and by the part that was taken


class _File(Table):
    file: str


class _MatrixFile(_File):
    variable: str | None = None


class _ProfileFile(_File):
    column: str | None = None
    interpolation: str = "step"
    time_unit: str | None = None
    unit: str | None = None


def file_references(node: Any) -> Iterator[dict[str, Any]]:
    """Yield each ``{ file = ... }`` table."""
    if isinstance(node, dict) and "file" in node:
        yield node
    elif isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from file_references(item)


def with_files_read(table: dict[str, Any], folder: Path, files: Files) -> Any:
    """Return a copy in which each reference is replaced by its numbers. ``files`` remembers them."""
    return _Reader(folder, files).replaced(table, ())


class _Reader:
    def __init__(self, folder: Path, files: Files) -> None:
        self._folder, self._files, self._values = folder, files, 0

    def replaced(self, node: Any, keys: tuple[str, ...]) -> Any:
        if isinstance(node, dict) and "file" in node and len(keys) > 1:
            with under(".".join(keys).replace(".[", "[")):
                if keys == ("controller", "tail", "cost"):
                    return self._tail(node)
                is_profile = keys[2 if keys[0] == "events" and len(keys) > 2 else 0] in _PROFILE_TABLES
                return (self._profile if is_profile else self._matrix)(node, keys[-1])
        if isinstance(node, dict):
            return {key: self.replaced(item, (*keys, str(key))) for key, item in node.items()}
        if isinstance(node, list):
            return [self.replaced(item, (*keys, f"[{i}]")) for i, item in enumerate(node)]
        return node

    def _listed(self, array: Any) -> Any:
        self._values += array.size
        if self._values > MAX_VALUES:
            raise ValueError(f"expected at most {MAX_VALUES:,} values in all the files of a case")
        return array.tolist()

    def _matrix(self, node: dict[str, Any], name: str) -> Any:
        given = _MatrixFile(**node)
        key = ("matrix", given.file, given.variable or "", name)
        if key not in self._files:
            self._files[key] = read_matrix(self._folder / given.file, given.variable, name)
        return self._listed(self._files[key])

    def _tail(self, node: dict[str, Any]) -> dict[str, Any]:
        key = ("tail", _File(**node).file)
        if key not in self._files:
            self._files[key] = Tail.load(self._folder / key[1])
        tail = self._files[key]
        return {"P": self._listed(tail.P), "q": self._listed(tail.q), "r": tail.r}

    def _profile(self, node: dict[str, Any], name: str) -> dict[str, Any]:
        given = _ProfileFile(**node)
        key = ("profile", given.file, given.column or "", name)
        if key not in self._files:
            self._files[key] = read_profile(self._folder / given.file, given.column, name)
        columns = {part: self._listed(self._files[key][part]) for part in ("times", "values")}
        return dict(
            self._files[key] | columns | {part: node[part] for part in node.keys() - {"file", "column"}}
        )
