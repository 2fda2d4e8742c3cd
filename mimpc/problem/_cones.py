"""Conic constraints of the form ``G x + h in set``."""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, MatrixLike, Vec, as_matrix, as_number, as_vector
from mimpc._errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Cone:
    """Base class of the constraints ``s = G x + h in set``; ``h`` defaults to zero."""

    G: Mat
    h: Vec

    def __init__(self, G: MatrixLike, h: ArrayLike | None = None) -> None:
        matrix = as_matrix(G, "G")
        if len(matrix) == 0:
            raise InputError("G must have at least one row")
        shift = as_vector(0.0 if h is None else h, "h", len(matrix), repeat=True)
        matrix.flags.writeable = shift.flags.writeable = False
        vars(self).update(G=matrix, h=shift)

    def violation(self, x: ArrayLike) -> float:
        """Return how far ``G x + h`` is outside the set, in the units of its rows; 0 inside."""
        return max(float(self._excess(self.G @ as_vector(x, "x", self.G.shape[1]) + self.h)), 0.0)

    def _excess(self, s: Vec) -> float:
        raise NotImplementedError


class ZeroCone(Cone):
    """``G x + h = 0``."""

    def _excess(self, s: Vec) -> float:
        return float(np.abs(s).max())


class NonnegativeCone(Cone):
    """``G x + h >= 0``."""

    def _excess(self, s: Vec) -> float:
        return float(-s.min())


class SecondOrderCone(Cone):
    """``|s[1:]| <= s[0]`` for ``s = G x + h``."""

    def _excess(self, s: Vec) -> float:
        return float(np.linalg.norm(s[1:]) - s[0])


class SemidefiniteCone(Cone):
    """``G x + h`` holds the k * k entries, row by row, of a symmetric positive semidefinite matrix."""

    def __init__(self, G: MatrixLike, h: ArrayLike | None = None) -> None:
        super().__init__(G, h)
        order = self.order
        if order * order != len(self.h):
            raise InputError(
                f"G must have a square number of rows, one per matrix entry, found {len(self.h)}"
            )
        for name, array in (("G", self.G), ("h", self.h)):
            entries = array.reshape(order, order, -1)
            if np.abs(entries - entries.transpose(1, 0, 2)).max() > 1e-10 * np.abs(entries).max():
                raise InputError(f"{name} must describe a symmetric matrix: entries (i, j) and (j, i) differ")

    @property
    def order(self) -> int:
        """The number of rows of the matrix."""
        return isqrt(len(self.h))

    def _excess(self, s: Vec) -> float:
        return float(-np.linalg.eigvalsh(s.reshape(self.order, self.order))[0])


@dataclass(frozen=True, init=False, eq=False)
class Ball(Cone):
    """Base class of the constraints ``|G x + h| <= radius``."""

    radius: float

    def __init__(self, G: MatrixLike, h: ArrayLike | None = None, radius: float = 1.0) -> None:
        super().__init__(G, h)
        vars(self).update(radius=as_number(radius, "radius", minimum=0.0))


class L1Ball(Ball):
    """``sum |G x + h| <= radius``."""

    def _excess(self, s: Vec) -> float:
        return float(np.abs(s).sum() - self.radius)


class L2Ball(Ball):
    """``|G x + h| <= radius`` in the Euclidean norm, such as a converter's current limit."""

    def _excess(self, s: Vec) -> float:
        return float(np.linalg.norm(s) - self.radius)


class LInfBall(Ball):
    """``max |G x + h| <= radius``."""

    def _excess(self, s: Vec) -> float:
        return float(np.abs(s).max() - self.radius)
