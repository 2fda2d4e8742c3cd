"""Chooses the reader for a problem file."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from mimpc._errors import InputError
from mimpc._text import PathLike, read_text
from mimpc.problem._cbf import parse_cbf
from mimpc.problem._draft import Draft
from mimpc.problem._lp import parse_lp
from mimpc.problem._miqp import MIQP
from mimpc.problem._mps import parse_mps

MAX_BYTES = 64 * 2**20

_Parser = Callable[[str, PathLike], Draft]

_BY_SUFFIX: dict[str, _Parser] = {".mps": parse_mps, ".qps": parse_mps, ".lp": parse_lp, ".cbf": parse_cbf}
_BY_FIRST_WORD: dict[str, _Parser] = {
    **dict.fromkeys(("NAME", "ROWS", "OBJSENSE"), parse_mps),
    **dict.fromkeys(("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE"), parse_lp),
    "VER": parse_cbf,
}
_FIRST_WORD = re.compile(r"^[ \t]*([^\s*#\\]\S*)", re.MULTILINE)  # outside any format's comments


def read_problem(path: PathLike) -> MIQP:
    """Read a problem from an MPS, QPS, LP or CBF file, which may be gzipped.

    A maximisation is stored negated, with ``maximize=True``, so results are in the file's own sense.
    Convex quadratic constraints become second-order cones.

    Parameters
    ----------
    path
        The file. Its suffix gives the format, or else its first keyword.

    Raises
    ------
    UnsupportedError
        The file needs something that an MIQP cannot express, such as a nonconvex cost or an SOS.
    InputError
        The file is missing, malformed or past a size limit. The message names the line and the cause.
    """
    # An accent may be stored with its letter or after it; in an LP file those would be two variables.
    text = unicodedata.normalize("NFC", read_text(path, max_bytes=MAX_BYTES))
    first = _FIRST_WORD.search(text)
    if first is None:
        raise InputError(f"{path} is empty, apart from any comments")
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    parse = _BY_SUFFIX.get(suffix) or _BY_FIRST_WORD.get(first[1].upper())
    if parse is None:
        raise InputError(f"{path} is not an MPS, QPS, LP or CBF file, going by its suffix and its first word")
    return parse(text, path).finish()
