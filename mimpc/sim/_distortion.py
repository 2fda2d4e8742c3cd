"""Distortion and switching frequency of sampled waveforms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_floats, as_number, as_vector
from mimpc._errors import InputError


@dataclass(frozen=True)
class Distortion:
    """A waveform split into its fundamental and everything else.

    Attributes
    ----------
    fundamental
        Peak amplitude of each phase.
    rest
        For each phase, the root of the summed squares of the peak amplitudes of all other bins, dc included.
    residual
        The samples less their fundamental, one column per phase.
    """

    fundamental: Vec
    rest: Vec
    residual: Mat

    @property
    def thd_percent(self) -> float:
        """Total harmonic distortion, averaged over the phases; infinite without a fundamental."""
        if not self.fundamental.all():
            return np.inf
        return 100 * float(np.mean(self.rest / self.fundamental))

    def tdd_percent(self, rated: float = 1.0) -> float:
        """Return the total demand distortion, averaged over the phases.

        Parameters
        ----------
        rated
            The rated peak value, in the unit of the samples.
        """
        return 100 * float(np.mean(self.rest)) / as_number(rated, "rated", minimum=0, strict=True)


def distortion(samples: ArrayLike, dt: float, frequency: float) -> Distortion:
    """Measure distortion over all bins, between the harmonics too.

    The fundamental is removed by a least-squares fit. That equals the DFT where the window holds whole
    periods, and does not leak where it does not.

    Parameters
    ----------
    samples
        Evenly spaced, shape (samples,) or (samples, phases), over at least one period.
    dt
        Time between samples (s).
    frequency
        Of the fundamental (Hz).
    """
    values = _columns(samples, "samples")
    turns = as_number(dt, "dt", minimum=0, strict=True) * as_number(frequency, "frequency", minimum=0)
    if turns >= 0.5:
        raise InputError(
            f"frequency must be below half the sampling rate, {0.5 / dt:g} Hz, found {frequency:g}"
        )
    if (len(values) + 0.5) * turns < 1:
        raise InputError(f"samples must cover at least one period, found {len(values) * turns:.3g}")
    return split_fundamental(values, 2 * np.pi * turns * np.arange(len(values), dtype=np.float64))


def split_fundamental(values: Mat, angle: Vec) -> Distortion:
    """Fit a cos(angle) + b sin(angle) + c to each column."""
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)])
    fit = np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=None)[0]
    residual = values - basis[:, :2] @ fit[:2]
    # Parseval: a bin of amplitude a adds a^2 / 2 to the variance.
    rest = np.sqrt(2 * residual.var(axis=0) + residual.mean(axis=0) ** 2)
    return Distortion(np.hypot(fit[0], fit[1]), rest, residual)


def switching_frequency(positions: ArrayLike, dt: float, levels: ArrayLike) -> float:
    """Return the mean number of turn-on events per device and second (Hz).

    A leg with L levels has 2 (L - 1) devices, and each step to a neighbouring level turns one on.

    Parameters
    ----------
    positions
        Shape (samples,) or (samples, legs). The first row is the position before the window.
    dt
        Time between samples (s).
    levels
        The values that a leg can take.
    """
    values, steps = _columns(positions, "positions"), np.unique(as_vector(levels, "levels"))
    if len(values) < 2 or steps.size < 2:
        raise InputError("positions and levels must each have at least two entries")
    index = np.searchsorted((steps[1:] + steps[:-1]) / 2, values)
    turn_ons_per_sample = np.abs(np.diff(index, axis=0)).mean()
    return float(turn_ons_per_sample) / (2 * (steps.size - 1) * as_number(dt, "dt", minimum=0, strict=True))


def _columns(samples: ArrayLike, name: str) -> Mat:
    values = as_floats(samples, name)
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"{name} must have shape (samples,) or (samples, phases), found shape {values.shape}"
        )
    return values.reshape(len(values), -1)
