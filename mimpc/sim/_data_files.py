"""The files that a case refers to with ``{ file = "..." }``: matrices, and profiles over time."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mimpc._arrays import Mat, as_floats
from mimpc._errors import InputError, suggestion
from mimpc._text import line_error, quoted
from mimpc.sim._csv import MAX_BYTES, MAX_ENTRIES, TIME_NAMES, NumberTable

_IN_BRACKETS = re.compile(r"(.*?)[\s_]*[\[(](.*)[\])]")
_AS_SUFFIX = re.compile(
    r"(.+?)(?:[ _]in)?[ _/]+([nu\u03bcmk]?(?:s|V|A|W|var|Nm|Wb)|rpm|pu|sec|seconds)", re.IGNORECASE
)


def read_matrix(path: Path, variable: str | None, default_variable: str) -> Mat:
    """Read a matrix from text, from NumPy's .npy, or from a variable of MATLAB's .mat."""
    suffix = path.suffix.lower()
    if variable is not None and suffix != ".mat":
        raise InputError(f"variable applies to .mat files only, not to {path}")
    if suffix not in (".npy", ".mat"):
        table = NumberTable(path)
        return table.values(table.columns)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is more than the limit of {MAX_BYTES // 2**20} MiB")
    try:
        if suffix == ".npy":
            # Mapping the file checks the size that its header claims, and refuses pickled objects.
            return _checked(np.lib.format.open_memmap(path, mode="r"), path)
        return _checked(_read_mat(path, variable, default_variable), path)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB 7.3 file; save it with save(..., '-v7')") from None
    except Exception as error:  # the two readers raise many kinds on damaged files
        raise InputError(f"{path} is not a readable {suffix} file of numbers: {error}") from None


def _read_mat(path: Path, variable: str | None, default_variable: str) -> Any:
    from scipy.io import loadmat, whosmat

    contents = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    name = variable or (next(iter(contents)) if len(contents) == 1 else default_variable)
    if name not in contents:
        raise InputError(f"{path} has no variable {quoted(name)}. {suggestion(name, contents)}")
    shape, kind = contents[name]
    if kind in ("cell", "struct", "object", "char", "function", "opaque", "unknown"):
        raise InputError(f"{path}: {name} must be a numeric matrix, found a MATLAB {kind}")
    _check_size(shape, path)
    with warnings.catch_warnings(action="ignore"):
        return loadmat(path, variable_names=[name])[name]


def _check_size(shape: tuple[int, ...], path: Path) -> None:
    if len(shape) > 2 or np.prod(shape, dtype=float) > MAX_ENTRIES:
        raise InputError(f"{path} must hold a matrix of at most {MAX_ENTRIES:,} entries, found shape {shape}")


def _checked(matrix: Any, path: Path) -> Mat:
    _check_size(matrix.shape, path)
    return as_floats(matrix, str(path))


def read_profile(path: Path, column: str | None, default_column: str) -> dict[str, Any]:
    """Return ``times``, ``values`` and their headers' units. Time is the column so named, or the first."""
    table, wanted = NumberTable(path), _name_and_unit(column or default_column, None)[0]
    if len(table.columns) < 2:
        raise InputError(f"{path} must have a column of times and a column of values, found one column")
    titles = [table.header[j] if table.header else "" for j in table.columns]
    names, units = zip(*(_name_and_unit(title, wanted) for title in titles), strict=True)
    time = next((i for i, name in enumerate(names) if name in TIME_NAMES and name != wanted), 0)
    if column is None and len(names) == 2:
        chosen = 1 - time
    elif not table.header:
        raise InputError(
            f"{path} needs a header row that names its {len(names)} columns, or only two columns"
        )
    elif names.count(wanted) == 1:
        chosen = names.index(wanted)
    elif wanted in names:
        raise InputError(f"{path} has several columns named {quoted(wanted)}")
    else:
        raise InputError(f"{path} has no column {quoted(wanted)}. {suggestion(wanted, names)}")
    times, values = table.values([table.columns[time], table.columns[chosen]]).T
    if backwards := np.flatnonzero(times[1:] < times[:-1]).tolist():
        raise line_error(path, table.lines[backwards[0] + 1], "the time goes backwards")
    return {"times": times, "values": values, "time_unit": units[time].lower(), "unit": units[chosen]}


def _name_and_unit(title: str, wanted: str | None) -> tuple[str, str]:
    """Split "time (ms)", "time [ms]", "time_ms", "time / ms" or "time in ms"; but not a wanted "phase_a"."""
    match = _IN_BRACKETS.fullmatch(title[:200])
    if match is None and wanted is not None and _as_name(title) != wanted:
        match = _AS_SUFFIX.fullmatch(title[:200])
    return (_as_name(match[1]), match[2].strip()) if match else (_as_name(title), "")


def _as_name(title: str) -> str:
    return "_".join(title.lower().replace("-", " ").split())
