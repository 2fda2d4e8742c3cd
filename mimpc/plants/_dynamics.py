"""The equations of a simulated plant: affine in each of several modes."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from mimpc._arrays import Mat, Vec


@dataclass(frozen=True)
class Mode:
    """x' (or x+) = A x + B u + f, wherever H (x, u) <= h."""

    A: Mat
    B: Mat
    f: Vec | None = None
    H: Mat | None = None
    h: Vec | None = None

    def stacked(self) -> Mat:
        """Return [A B f]."""
        return np.column_stack([self.A, self.B, np.zeros(len(self.A)) if self.f is None else self.f])

    def region(self) -> Mat:
        """Return [H -h]: the mode holds where no row of it times (x, u, 1) is positive."""
        if self.H is None or self.h is None:
            return np.zeros((0, len(self.A) + self.B.shape[1] + 1))
        return np.column_stack([self.H, -self.h])


@dataclass(frozen=True)
class Dynamics:
    """The first mode whose region holds applies, or else the last. Time is in seconds."""

    modes: Sequence[Mode]
    continuous: bool = True

    def transitions(self, duration: float) -> Mat:
        """Return, for each mode, the matrix that takes (x, u, 1) to x after ``duration`` with u held."""
        stack = np.array([mode.stacked() for mode in self.modes])
        if not self.continuous:
            return stack
        states, columns = stack.shape[1:]
        square = np.pad(stack, ((0, 0), (0, columns - states), (0, 0)))
        with np.errstate(all="ignore"):  # an overflow shows as divergence at the first step
            return np.asarray(expm(square * duration)[:, :states])


def per_switch_position(levels: Sequence[float], inputs: int, mode_at: Callable[[Vec], Mode]) -> Dynamics:
    """Return one mode for each position of a three-phase converter, whose phases are the first inputs."""
    modes = []
    for position in itertools.product(levels, repeat=3):
        mode = mode_at(np.array(position))
        # Levels are tried in rising order, so a limit from above is enough to single one out.
        H = np.eye(3, len(mode.A) + inputs, len(mode.A))
        modes.append(Mode(mode.A, mode.B, mode.f, H, np.array(position) + (levels[1] - levels[0]) / 2))
    return Dynamics(modes)
