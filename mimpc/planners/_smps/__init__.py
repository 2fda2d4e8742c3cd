"""Reads two-stage problems in the SMPS format (Gassmann and Kristjansson, "The SMPS format explained")."""

from pathlib import Path

from mimpc._errors import InputError
from mimpc._text import PathLike
from mimpc.planners._smps._core import Core
from mimpc.planners._smps._scenarios import build_problem
from mimpc.planners._smps._stoch import read_stoch
from mimpc.planners._smps._time import read_time
from mimpc.planners._two_stage import TwoStageProblem

_CORE, _TIME, _STOCH = (".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc")


def read_smps(path: PathLike) -> TwoStageProblem:
    """Read a two-stage problem from its core, time and stoch files.

    The stoch file may hold discrete SCENARIOS, INDEP and BLOCKS sections. Anything else, a malformed line,
    a third stage or probabilities that do not sum to one raise `InputError` with the line and the cause.

    Parameters
    ----------
    path
        The ``.cor`` file, with ``.tim`` and ``.sto`` files of the same name beside it.
    """
    given = Path(path)
    if not given.exists():
        raise InputError(f"{path}: no such file")
    core = Core(_beside(given, _CORE) if _split(given)[1] in _TIME + _STOCH else given)
    stages = read_time(_beside(given, _TIME), core)
    return build_problem(core, stages, read_stoch(_beside(given, _STOCH), core, stages.periods))


def has_smps_suffix(path: Path) -> bool:
    """Whether a file's name marks it as one of the three."""
    return _split(path)[1] in _CORE + _TIME + _STOCH


def _split(path: Path) -> tuple[str, str]:
    """Return the stem and the lower-case suffix, looking past ``.gz``."""
    name = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return name.stem, name.suffix.lower()


def _beside(given: Path, suffixes: tuple[str, ...]) -> Path:
    """Find the file with the same stem and one of the suffixes. Capitals matter only to break a tie."""
    stem, own = _split(given)
    if own in suffixes:
        return given
    files = {path: _split(path) for path in sorted(given.parent.iterdir())}
    found = [
        path for path, (name, suffix) in files.items() if suffix in suffixes and name.lower() == stem.lower()
    ]
    if not found:
        raise InputError(f"{given}: SMPS needs {stem}{suffixes[0]} beside it, but there is no such file")
    return min(found, key=lambda path: (files[path][0] != stem, suffixes.index(files[path][1])))
