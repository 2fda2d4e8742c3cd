"""The part of the cost that no plan can change: a quadratic form in the parameters."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from mimpc._arrays import Mat
from mimpc.codegen._program import Program
from mimpc.control._parametric import ParametricController


def describe_offset(program: Program, data: ParametricController, forms: Sequence[Mat]) -> None:
    """Add the map for p' form p. As a sum of squares, a small offset is not lost between large terms."""
    roots = [_root(form, entry.offset_map) for form, entry in zip(forms, data.problems, strict=True)]
    found = [root for root in roots if root is not None]
    program.features["IS_OFFSET_SQUARED"] = program.precision.is_single and len(found) == len(forms)
    if program.features["IS_OFFSET_SQUARED"]:
        program.add_map("offset", "The offset is the squared length of this.", found)
    else:
        triangles = [np.tril(form) + np.tril(form, -1) for form in forms]
        program.add_map("offset", "The offset is this times the parameters.", triangles)


def _root(form: Mat, source: Mat) -> Mat | None:
    """Return R with R'R = form, up to the rounding error that it has from ``source``; None if indefinite."""
    scale = np.sqrt(np.abs(form.diagonal()) + np.abs(source.diagonal()))
    scale[scale == 0] = 1.0
    unit = form / np.outer(scale, scale)
    upper, pivots, rank, _ = linalg.lapack.dpstrf(unit, tol=1e-12)
    root = np.zeros_like(unit)
    if unit.diagonal().max() > 1e-12:
        root[:rank, pivots - 1] = np.triu(upper)[:rank]
    return root * scale if np.abs(root.T @ root - unit).max() < 1e-10 else None
