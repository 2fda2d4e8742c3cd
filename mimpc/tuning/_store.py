"""Keeps each finished run on disk, so that a study can be resumed or extended.

The file is JSON Lines: a header, then one line per run, appended with a single write. A line that a kill cut
short does not parse, and its run is simply done again.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from pydantic import BaseModel, ValidationError

import mimpc
from mimpc._data_dir import data_dir
from mimpc._errors import InputError
from mimpc._output import check_writable, write_text
from mimpc._text import PathLike
from mimpc.tuning._runs import Failure, Job, Measured, Outcome

FORMAT, VERSION = "mimpc-study-runs", 1
_MAX_LINE = 2**16
_UNRELATED = ("cli", "planners", "_data")


class _Line(BaseModel, strict=True, allow_inf_nan=False):
    key: str
    outcome: Measured | Failure


class Store:
    """Outcomes by job. With a ``path`` they are read from that file, and added to it."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self._outcomes: dict[str, Outcome] = {}
        self._ends_with_newline = True
        if self._path is not None:
            check_writable(self._path)
            if self._path.is_file() and self._path.stat().st_size:
                self._read(self._path)

    def get(self, job: Job) -> Outcome | None:
        """Return what the same job gave with the same mimpc, if it has run."""
        return self._outcomes.get(_key(job))

    def add(self, job: Job, outcome: Outcome) -> None:
        """Keep an outcome; once this returns, it survives a kill."""
        key = _key(job)
        self._outcomes[key] = outcome
        if self._path is None or (isinstance(outcome, Failure) and not outcome.lasting):
            return
        if not (self._path.exists() and self._path.stat().st_size):
            write_text(self._path, json.dumps({"format": FORMAT, "version": VERSION}) + "\n")
        line = json.dumps({"key": key, "outcome": asdict(outcome)}) + "\n"
        try:
            with self._path.open("ab") as file:
                file.write((line if self._ends_with_newline else "\n" + line).encode())
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None
        self._ends_with_newline = True

    def _read(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                _check_header(line := file.readline(_MAX_LINE), path)
                self._ends_with_newline = line.endswith(b"\n")
                while line := file.readline(_MAX_LINE):
                    self._ends_with_newline = line.endswith(b"\n")
                    try:
                        entry = _Line.model_validate_json(line)
                    except ValidationError:
                        continue
                    self._outcomes[entry.key] = entry.outcome
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None


def _check_header(line: bytes, path: Path) -> None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(f"{path} exists, and does not hold a study's runs; choose another place")
    if header.get("version") != VERSION:
        found = repr(header.get("version"))[:20]
        raise InputError(
            f"{path} has version {found} of {FORMAT}, and this mimpc reads {VERSION}; upgrade mimpc"
        )


def _key(job: Job) -> str:
    return hashlib.sha256((_CODE + job.identity).encode()).hexdigest()[:32]


def _code_digest() -> str:
    """A version number would miss an edited checkout."""
    package = Path(mimpc.__file__).parent
    files = [path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in _UNRELATED]
    files += [path for path in data_dir("codegen").rglob("*") if path.is_file()]
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()


_CODE = _code_digest()  # read now, while the files are still those that were imported
