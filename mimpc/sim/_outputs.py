"""Where the files that come from a case go."""

from collections.abc import Iterable
from pathlib import Path

from mimpc._errors import InputError
from mimpc._output import check_writable
from mimpc.sim._case import Case


def file_of(case: Case, folder: Path, ending: str) -> Path:
    """Return the place of one file, named after the case."""
    return folder / f"{Path(case.name).name}_{ending}"


def writable_files(case: Case, folder: Path, endings: Iterable[str], what: str) -> list[Path]:
    """Return a file for each ending, or refuse a folder that cannot take ``what`` they hold."""
    paths = [file_of(case, folder, ending) for ending in endings]
    for path in paths:
        check_writable(path)
        if path.resolve() in case._data_paths():
            raise InputError(f"{what} would overwrite {path}, which the case reads; choose another folder")
    return paths
