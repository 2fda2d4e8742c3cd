"""The two floating-point types of generated code."""

import math
import re
from dataclasses import dataclass

import numpy as np

from mimpc._errors import InputError, UnsupportedError, suggestion

_COMMENT_OR_DOUBLE = re.compile(
    r'/\*.*?\*/|"[^"\n]*"|(?P<number>\b\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)\b(?!\.))'
    r"|(?P<function>\b(?:fabs|sqrt|floor|ceil)(?=\())|(?P<infinity>\bHUGE_VAL\b)",
    re.DOTALL,
)
_LARGEST_SINGLE = 1e30  # leaves room for the sums that it enters


class PrecisionWarning(UserWarning):
    """float32 may be too coarse for a controller."""


@dataclass(frozen=True)
class Precision:
    """A C type and its NumPy twin."""

    name: str
    c_type: str

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return np.dtype(self.name)

    @property
    def is_single(self) -> bool:
        return self.name == "float32"

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)

    def literal(self, value: float) -> str:
        """Return the shortest C constant that gives this value exactly, once rounded to the type."""
        if math.isinf(value):
            return self.convert("HUGE_VAL" if value > 0 else "-HUGE_VAL")
        if not self.is_single:
            return repr(float(value) + 0.0 if abs(value) > 1e-300 else 0.0)
        if not abs(value) <= _LARGEST_SINGLE:
            raise UnsupportedError(
                f"the controller's data holds {value:.3g}, which is too large for float32: "
                'rescale the model or the weights, or use precision="float64"'
            )
        return f"{np.float32(value if abs(value) > 1e-37 else 0.0)!s}f"

    def convert(self, source: str) -> str:
        """Turn C that is written for doubles into C for this type."""
        return _COMMENT_OR_DOUBLE.sub(_single, source) if self.is_single else source


def _single(match: re.Match[str]) -> str:
    return match[0] + {"number": "f", "function": "f", "infinity": "F", None: ""}[match.lastgroup]


_PRECISIONS = {"float32": Precision("float32", "float"), "float64": Precision("float64", "double")}


def as_precision(name: object) -> Precision:
    """Return the precision of this name, or refuse it."""
    if not isinstance(name, str) or name not in _PRECISIONS:
        raise InputError(f"precision cannot be {name!r}. {suggestion(str(name), _PRECISIONS)}")
    return _PRECISIONS[name]
