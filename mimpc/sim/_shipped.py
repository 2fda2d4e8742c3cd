"""The cases that come with mimpc."""

import os
import tomllib
from pathlib import Path

from mimpc._data_dir import data_dir
from mimpc._errors import InputError, suggestion
from mimpc._text import PathLike, read_text


def shipped_cases() -> dict[str, str]:
    """Return the name and description of each case that comes with mimpc."""
    return {name: tomllib.loads(read_text(path))["description"] for name, path in _paths().items()}


def find_case(case: PathLike) -> Path:
    """Return the file for a shipped name or a path. A bare shipped name always means the shipped case."""
    if not isinstance(case, str | os.PathLike):
        raise TypeError(f"case must be a name, a path or a Case, found {type(case).__name__}")
    shipped = _paths()
    if isinstance(case, str) and case in shipped:
        return shipped[case]
    path = Path(case)
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        own = f"{path.name}.toml"
        hint = f"Did you mean {own!r}?" if os.path.isfile(own) else suggestion(path.name, shipped)
        raise InputError(f"{os.fspath(case)!r} is neither a file nor a shipped case. {hint}")
    return path


def _paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_dir("sims").glob("*.toml"))}
