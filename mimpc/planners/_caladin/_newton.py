"""Damped Newton steps for small, smooth, unconstrained problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from mimpc._arrays import Mat, Vec

ROUNDING = 1e-13  # a cost that rises by this share of itself has not risen

_MAX_STEPS = 50
_MAX_HALVINGS = 60
_ARMIJO = 1e-4


class Expansion(NamedTuple):
    """A function's value and derivatives at a point."""

    value: float
    gradient: Vec
    hessian: Mat

    @property
    def is_finite(self) -> bool:
        """Whether the function is defined there, and far from overflow."""
        return abs(self.value) < 1e100 and all(abs(part).max(initial=0.0) < 1e100 for part in self[1:])


def newton(expand: Callable[[Vec], Expansion], x: Vec, steps: int = _MAX_STEPS) -> Vec:
    """Return a local minimum near ``x``, or the point reached in ``steps`` steps. The cost never rises."""
    here = expand(x)
    for _ in range(steps if here.is_finite else 0):
        direction = _direction(here)
        for _ in range(_MAX_HALVINGS):
            if np.abs(direction).max() <= 1e-13 * np.abs(x).max():
                return x
            there = expand(x + direction)
            promised = _ARMIJO * here.gradient @ direction + ROUNDING * abs(here.value)
            if there.is_finite and there.value <= here.value + promised:
                break
            direction /= 2
        else:
            return x
        x, here = x + direction, there
        if np.abs(direction).max() <= 1e-8 * np.abs(x).max():  # the error is now the square of this
            break
    return x


def _direction(here: Expansion) -> Vec:
    """Take curvatures by their size, so that the step descends where the function is not convex."""
    factor, step, failed = dposv(here.hessian, here.gradient)
    pivots = factor.diagonal()
    if not failed and pivots.min() > 1e-4 * pivots.max():  # plainly convex: no eigenvalues needed
        return np.asarray(-step)
    curvatures, axes = np.linalg.eigh(here.hessian)
    floor = max(1e-12 * np.abs(curvatures).max(), 1e-12 * np.abs(here.gradient).max(), 1e-100)
    direction: Vec = -axes @ (axes.T @ here.gradient / np.maximum(np.abs(curvatures), floor))
    return direction
