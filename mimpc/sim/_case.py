"""A case: a plant, its controller and what happens to them."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mimpc._arrays import Mat
from mimpc._data_dir import data_dir
from mimpc._errors import InputError, suggestion
from mimpc._output import check_writable, write_text
from mimpc._text import PathLike, read_text
from mimpc.control import MPC, SwitchingProblem
from mimpc.plants import Plant
from mimpc.plants._table import BadKey, Table, plain
from mimpc.sim._document import as_toml, assign, key_parts, read_toml
from mimpc.sim._references import Files, file_references, with_files_read
from mimpc.sim._scenario import Scenario
from mimpc.sim._schema import VERSION, check_version
from mimpc.sim._shipped import find_case
from mimpc.sim._tail import TailWiring
from mimpc.sim._wiring import Wiring, switching_weight


class Case:
    """A plant, its controller and a scenario. A case is checked on creation, immutable and picklable.

    It keeps the contents of the files that it refers to, so a copy needs none of them.

    Parameters
    ----------
    table
        The tables of a case file, as dictionaries. Matrices may be arrays, and ``version`` may be left out.
    name
        For titles, messages and the names of result files.
    folder
        Where the files that ``table`` refers to are.
    """

    def __init__(self, table: Mapping[str, Any], name: str = "case", folder: PathLike = ".") -> None:
        if not isinstance(table, Mapping):
            raise TypeError(
                f"table must be a dictionary, found {type(table).__name__}; use load_case for a file"
            )
        self._read({"version": VERSION} | plain(table), name, name, Path(folder), "", {})

    def _read(
        self, table: dict[str, Any], name: str, source: str, folder: Path, text: str, files: Files
    ) -> "Case":
        self._table, self._name, self._source, self._text, self._files = table, name, source, text, files
        self._folder = folder.absolute()
        with self._naming_source():
            check_version(table)
            self._scenario = Scenario(with_files_read(table, self._folder, files))
            tail = self._scenario.controller.tail
            self._wiring = TailWiring(self._scenario, tail) if tail else Wiring(self._scenario)
        return self

    @contextmanager
    def _naming_source(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            kind = InputError if isinstance(error, BadKey) else type(error)
            raise kind(f"{self._source}: {error}") from None

    @property
    def name(self) -> str:
        """The file's name without its suffix."""
        return self._name

    @property
    def plant(self) -> Plant:
        """The plant as the controller knows it."""
        return self._scenario.plant

    @property
    def sample_time(self) -> float:
        """(s)."""
        return self._scenario.dt

    @property
    def horizon(self) -> int:
        """In samples."""
        return self._scenario.controller.horizon

    @property
    def switching_weight(self) -> float | Mat:
        """The weight in use: where the case lists one for each horizon, that of its horizon."""
        weight = switching_weight(self._scenario.controller)
        return float(weight) if weight.ndim == 0 else weight.copy()

    @property
    def steps(self) -> int:
        """The number of samples in a run, after the warm-up."""
        return self._scenario.steps

    def get(self, key: str) -> Any:
        """Return the value of a dotted key, or its default; None if it has neither.

        Parameters
        ----------
        key
            Such as ``"plant.inductance"``. Parameters and times come back as numbers in SI units.
        """
        parts = key_parts(key)
        node: Any = self._scenario.table.model_copy(update={"plant": self.plant})
        if parts == ["plant", "type"]:
            return self._table["plant"]["type"]
        for part in parts:
            if isinstance(node, Table) and part not in dict(node):
                raise InputError(f"{self._source}: {key}: unknown key. {suggestion(part, dict(node))}")
            node = _entries(node).get(part)
        found = _as_tables(node)
        return {"type": self._table["plant"]["type"]} | found if node is self.plant else found

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """Return a checked copy with some keys changed.

        Parameters
        ----------
        values
            Dotted keys, such as ``"controller.horizon"`` or ``"events[0].time"``, with their values as a file
            would give them. None removes a key. Setting ``simulation.periods`` or ``simulation.duration``
            removes the other.
        """
        table = plain(self._table)
        with self._naming_source():
            for key, value in values.items():
                if key in _LENGTH_KEYS and value is not None:
                    assign(table, _LENGTH_KEYS[key], None)
                assign(table, key, plain(value))
        return Case.__new__(Case)._read(
            table, self._name, self._source, self._folder, self._text, dict(self._files)
        )

    def with_torque_steps(self) -> "Case":
        """Return a copy in which the torque falls to zero and returns, within the last two periods."""
        scenario, bases = self._scenario, self.plant.bases
        if bases is None or "torque" not in scenario.signals:
            raise InputError(f"{self._source}: torque steps need a drive; give this plant [[events]] instead")
        end = self.steps * self.sample_time
        gap = min(1 / bases.rated_frequency, end / 4)
        timed = sorted(scenario.table.events, key=lambda event: event.time)
        tables = [scenario.table.reference, *(event.reference for event in timed if event.time <= end - gap)]
        torque = next((table["torque"] for table in reversed(tables) if "torque" in table), 1.0)
        levels = {end - 2 * gap: 0.0, end - gap: torque}
        steps = [{"time": round(time, 12), "reference": {"torque": level}} for time, level in levels.items()]
        return self.with_values({"events": [*self._table.get("events", []), *steps]})

    def controller(self) -> MPC:
        """Return a new controller for the case."""
        with self._naming_source():
            return self._wiring.controller()

    def switching_problem(self) -> SwitchingProblem:
        """Return the problem of a case with ``[controller.tail]``, from which its tail cost is computed."""
        if not isinstance(self._wiring, TailWiring):
            raise InputError(f"{self._source}: controller.tail: this table is required for a tail cost")
        return self._wiring.problem

    def fingerprint(self) -> str:
        """Return a SHA-256 digest of the values, those in files included. Names and comments do not count."""
        values = with_files_read(self._table | {"description": ""}, self._folder, self._files)
        # The order of a plant's named signals is that of its matrices, which sorting the keys would hide.
        order = [*self.plant.state_units(), *self.plant.input_table(), *self._scenario.signals]
        return hashlib.sha256(json.dumps([values, order], sort_keys=True).encode()).hexdigest()

    def save(self, path: PathLike) -> list[Path]:
        """Write a case file, with the original's comments, and return the files written.

        It refers to the same data files as before. Those of a shipped case are copied beside it.

        Parameters
        ----------
        path
            The TOML file. It is replaced if it exists.
        """
        target, table, copies = Path(path), plain(self._table), {}
        check_writable(target)
        for reference in file_references(table):
            source = (self._folder / reference["file"]).resolve()
            if source.parent == data_dir("sims").resolve():
                text = read_text(source)
                source = _free_name(target.absolute().with_name(source.name), text)
                copies[source] = text
            reference["file"] = _relative(source, target.absolute().parent)
        for copy, text in copies.items():
            write_text(copy, text)
        write_text(target, as_toml(table, self._text))
        return [target, *(target.with_name(copy.name) for copy in copies)]

    def _data_paths(self) -> set[Path]:
        return {(self._folder / reference["file"]).resolve() for reference in file_references(self._table)}

    def __repr__(self) -> str:
        return f"Case({self.name!r}, plant={type(self.plant).__name__}, horizon={self.horizon})"


_LENGTH_KEYS = {"simulation.periods": "simulation.duration", "simulation.duration": "simulation.periods"}


def load_case(case: PathLike | Case) -> Case:
    """Return a case.

    Parameters
    ----------
    case
        The name of a shipped case, the path of a TOML file, or a case (which is returned as it is).
    """
    if isinstance(case, Case):
        return case
    path = find_case(case)
    text, table = read_toml(path)
    return Case.__new__(Case)._read(table, path.stem, os.fspath(case), path.parent, text, {})


def _entries(node: Any) -> dict[str, Any]:
    if isinstance(node, Table | dict):
        return {str(key): value for key, value in dict(node).items()}
    items = plain(node) if isinstance(node, np.ndarray) else node
    return {str(i): item for i, item in enumerate(items)} if isinstance(items, list) else {}


def _as_tables(node: Any) -> Any:
    if isinstance(node, Table | dict):
        return {key: _as_tables(value) for key, value in dict(node).items()}
    return [_as_tables(item) for item in node] if isinstance(node, list) else plain(node)


def _free_name(path: Path, text: str) -> Path:
    """Return ``path``, or a numbered one if the user has another file of that name."""
    candidate, number = path, 1
    while candidate.exists() and not (candidate.is_file() and candidate.read_bytes() == text.encode()):
        number += 1
        candidate = path.with_stem(f"{path.stem}_{number}")
    return candidate


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
