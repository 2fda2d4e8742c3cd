"""The values that each input may take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_floats, as_number, as_vector
from mimpc._errors import InputError
from mimpc.control._arguments import PerEntry, as_positive, as_range

Levels: TypeAlias = Sequence[ArrayLike | None] | None

MAX_LEVELS = 10_000
_ROUNDING = 1e-9  # levels such as 0.1 and 0.3 are not exactly 0.2 apart


@dataclass(frozen=True, eq=False)
class Inputs:
    """The rules that every applied input keeps, with a plan or without. One entry per input.

    Attributes
    ----------
    levels
        Sorted allowed values, or None for a continuous input.
    lower, upper
        The range; for an input with levels, the outer two.
    max_step
        The largest change from one sample to the next; infinite if there is no limit.
    fallback
        The value to head for when there is no plan; NaN to hold the previous input.
    """

    levels: tuple[Vec | None, ...]
    lower: Vec
    upper: Vec
    max_step: Vec
    fallback: Vec

    @property
    def reach(self) -> Vec:
        """``max_step``, widened by the rounding error in differences of levels."""
        return self.max_step * [1.0 if levels is None else 1 + _ROUNDING for levels in self.levels]

    @property
    def initial(self) -> Vec:
        """The allowed input nearest to zero, and the lower one of two that are as near."""
        return self.nearest(np.zeros(len(self.levels)))

    def nearest(self, target: Vec, previous: Vec | None = None) -> Vec:
        """Return the allowed input nearest to ``target``, within one step of ``previous`` if given."""
        low, high = self.lower, self.upper
        if previous is not None:
            low, high = np.maximum(low, previous - self.reach), np.minimum(high, previous + self.reach)
        u = np.clip(target, low, high)
        for i, levels in enumerate(self.levels):
            if levels is not None:
                near = levels[(low[i] <= levels) & (levels <= high[i])]
                u[i] = near[np.abs(near - u[i]).argmin()]
        return u

    def checked(self, value: ArrayLike, name: str) -> Vec:
        """Return an input that the user gave, exactly on its levels, or refuse it."""
        given = as_vector(value, name, len(self.levels), repeat=True)
        u = self.nearest(given)
        # Single precision is close enough: the value may come back from a board.
        size = np.abs(np.nan_to_num([self.lower, self.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        if (
            wrong := np.abs(u - given) > 1e-6 * np.where(u == 0, np.where(size > 0, size, 1e-3), np.abs(u))
        ).any():
            i = int(wrong.argmax())
            levels = self.levels[i]
            allowed = (
                f"lie between {self.lower[i]:g} and {self.upper[i]:g}"
                if levels is None
                else f"be one of the levels {np.array2string(levels, separator=', ', threshold=20)}"
            )
            raise InputError(f"{name}[{i}] must {allowed}, found {given[i]:g}")
        return u


def as_inputs(
    nu: int, levels: Levels, max_step: PerEntry, u_min: PerEntry, u_max: PerEntry, fallback: PerEntry
) -> Inputs:
    """Check the arguments of `MPC` that describe the inputs."""
    lower, upper = as_range(u_min, u_max, ("u_min", "u_max"), nu)
    steps = as_positive(max_step, "max_step", nu)
    allowed = as_input_levels(levels, nu)
    for i, values in enumerate(allowed):
        if values is None:
            continue
        allowed[i] = values = values[(lower[i] <= values) & (values <= upper[i])]
        if values.size == 0:
            raise InputError(f"levels[{i}] has no value within u_min and u_max")
        if (gap := np.diff(values).max(initial=0)) > steps[i] * (1 + _ROUNDING):
            raise InputError(
                f"max_step is {steps[i]:g} for input {i}, but neighbours in levels[{i}] are {gap:g} apart, "
                "so the input could never cross; max_step is in the input's own units"
            )
        lower[i], upper[i] = values[0], values[-1]
    inputs = Inputs(tuple(allowed), lower, upper, steps, np.full(nu, np.nan))
    targets = _as_fallback(fallback, nu)
    held = np.isnan(targets)
    inputs.fallback[~held] = inputs.checked(np.where(held, inputs.initial, targets), "fallback")[~held]
    return inputs


def as_input_levels(levels: Levels, nu: int) -> list[Vec | None]:
    """Return each input's sorted levels, or None where it is continuous."""
    if levels is None:
        return [None] * nu
    example = f"such as [(-1, 0, 1)] * {nu}, with None for a continuous input"
    if not isinstance(levels, list | tuple | np.ndarray) or len(levels) != nu:
        raise InputError(f"levels must hold one list of values for each of the {nu} inputs, {example}")
    allowed: list[Vec | None] = []
    for i, entry in enumerate(levels):
        if isinstance(entry, range | set | frozenset):
            entry = sorted(entry) if len(entry) <= MAX_LEVELS else np.arange(MAX_LEVELS + 1)
        values = None if entry is None else as_floats(entry, f"levels[{i}]")
        if values is not None and values.ndim != 1:
            raise InputError(
                f"levels[{i}] must be a list of values: levels has one list per input, {example}"
            )
        if values is not None and not 0 < values.size <= MAX_LEVELS:
            raise InputError(f"levels[{i}] must hold from 1 to {MAX_LEVELS:,} values")
        allowed.append(None if values is None else np.unique(values))
    return allowed


def _as_fallback(fallback: PerEntry, nu: int) -> Vec:
    if not isinstance(fallback, list | tuple):
        return np.full(nu, np.nan) if fallback is None else as_vector(fallback, "fallback", nu, repeat=True)
    if len(fallback) != nu:
        raise InputError(f"fallback must have {nu} entries, found {len(fallback)}")
    return np.array([np.nan if v is None else as_number(v, f"fallback[{i}]") for i, v in enumerate(fallback)])
