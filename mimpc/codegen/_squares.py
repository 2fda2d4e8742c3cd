"""Writes costs as sums of squares, in which a small value is not lost between large terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.codegen._program import Program
from mimpc.control._parametric import ParametricController, ParametricMIQP

_REMOTE = 100  # times the range of a row of F: a constant aim this far away is better left as a linear cost


class LeastSquares(NamedTuple):
    """The cost |F x - aim p|^2 / 2 + (q p)'x + p' offset p, for the parameters p."""

    F: Mat
    aim: Mat
    q: Mat
    offset: Mat

    @property
    def condition(self) -> float:
        """The condition number of F'F with a unit diagonal, leaving out the directions that cost nothing."""
        lengths = np.linalg.norm(self.F, axis=0)
        return (
            float(np.linalg.cond(self.F[:, lengths > 0] / lengths[lengths > 0]) ** 2) if self.F.size else 1.0
        )


def least_squares(entry: ParametricMIQP, size: Vec) -> LeastSquares:
    """Return a model's cost, for variables of the given orders of magnitude."""
    P = np.asarray(entry.problem.P)
    swing = P.diagonal() * size**2
    F, pivots = _pivoted_root(P, np.sqrt(np.maximum(swing, 1e-10 * swing.max())) / size, 1e-14)
    aim = np.asarray(-np.linalg.solve(F[:, pivots].T, entry.q_map[pivots]), dtype=np.float64)
    aim[np.abs(aim[:, -1]) > _REMOTE * (np.abs(F) @ size), -1] = 0.0
    q = entry.q_map + F.T @ aim
    q[np.abs(q) < 1e-14 * (np.abs(F.T) @ np.abs(aim))] = 0.0  # rounding errors
    return LeastSquares(F, aim, q, entry.offset_map - aim.T @ aim / 2)


def describe_offset(program: Program, data: ParametricController, forms: Sequence[Mat]) -> None:
    """Add the map for p' form p, the part of the cost that no plan can change."""
    roots = [_root(form, entry.offset_map) for form, entry in zip(forms, data.problems, strict=True)]
    found = [root for root in roots if root is not None]
    program.features["IS_OFFSET_SQUARED"] = program.precision.is_single and len(found) == len(forms)
    if program.features["IS_OFFSET_SQUARED"]:
        program.add_map("offset", "The offset is the squared length of this.", found)
    else:
        triangles = [np.tril(form) + np.tril(form, -1) for form in forms]
        program.add_map("offset", "The offset is this times the parameters.", triangles)


def _root(form: Mat, source: Mat) -> Mat | None:
    """Return a square R with R'R = form, up to its rounding error from ``source``; None if indefinite."""
    scale = np.sqrt(np.abs(form.diagonal()) + np.abs(source.diagonal()))
    root, _ = _pivoted_root(form, scale, 1e-12)
    is_exact = (np.abs(root.T @ root - form) <= 1e-10 * np.outer(scale, scale)).all()
    return np.pad(root, [(0, len(form) - len(root)), (0, 0)]) if is_exact else None


def _pivoted_root(matrix: Mat, scale: Vec, tolerance: float) -> tuple[Mat, IntVec]:
    """Return the rows of a pivoted Cholesky factor down to a relative tolerance, and their pivots."""
    scale = np.where(scale > 0, scale, 1.0)
    unit = matrix / np.outer(scale, scale)
    upper, pivots, rank, _ = linalg.lapack.dpstrf(unit, tol=tolerance)
    rank = rank if unit.diagonal().max() > tolerance else 0
    return np.triu(upper)[:rank, np.argsort(pivots)] * scale, pivots[:rank] - 1
