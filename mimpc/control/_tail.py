"""A quadratic estimate of the cost beyond the horizon, and its file."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, MatrixLike, Vec, as_matrix, as_number, as_vector
from mimpc._errors import InputError, UnsupportedError
from mimpc._output import write_text
from mimpc._text import PathLike, read_text
from mimpc.control._arguments import as_weight

_FORMAT, _VERSION = "mimpc-tail", 1
_MAX_BYTES = 20_000_000


@dataclass(frozen=True, init=False, eq=False)
class Tail:
    """The terminal cost ``x'Px + 2 q'x + r`` of the last predicted state.

    Parameters
    ----------
    P
        Symmetric positive semidefinite, (nx, nx).
    q, r
        Linear and constant parts; zero by default.
    note
        Free text that is saved with it, such as how it was computed.
    """

    P: Mat
    q: Vec
    r: float
    note: str

    def __init__(self, P: MatrixLike, q: ArrayLike | None = None, r: float = 0.0, note: str = "") -> None:
        P = as_matrix(P, "P")
        size = len(P)
        q = np.zeros(size) if q is None else as_vector(q, "q", size)
        vars(self).update(P=as_weight(P, "P", size), q=q, r=as_number(r, "r"), note=str(note))

    def value(self, x: ArrayLike) -> float:
        """Return the cost of the state ``x``."""
        x = as_vector(x, "x", self.q.size)
        return float(x @ self.P @ x + 2 * self.q @ x + self.r)

    def save(self, path: PathLike) -> None:
        """Write a JSON file at ``path``, without loss of precision."""
        head = {"format": _FORMAT, "version": _VERSION, "note": self.note, "r": self.r, "q": self.q.tolist()}
        fields = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in head.items())
        rows = ",\n".join(f"    {json.dumps(row)}" for row in self.P.tolist())
        write_text(path, f'{{\n{fields}  "P": [\n{rows}\n  ]\n}}\n')

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the file at ``path``, as written by `save`."""
        text = read_text(path, max_bytes=_MAX_BYTES)
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a tail file: it is not valid JSON ({error})") from None
        if not isinstance(fields, dict) or fields.pop("format", None) != _FORMAT:
            raise InputError(f'{path} is not a tail file: it lacks "format": "{_FORMAT}"')
        if (version := fields.pop("version", None)) != _VERSION:
            raise UnsupportedError(f"{path} has version {version!r}, but this mimpc reads version {_VERSION}")
        if wrong := (fields.keys() ^ {"P", "q", "r"}) - {"note"}:
            key = min(wrong)
            raise InputError(f"{path}: the key {key!r} is {'unknown' if key in fields else 'missing'}")
        try:
            return cls(**fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
