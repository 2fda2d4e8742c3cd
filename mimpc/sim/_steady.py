"""Tells the steady parts of a run from its transients, and measures what needs a steady state."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mimpc._arrays import Mat
from mimpc.sim._distortion import Distortion, split_fundamental
from mimpc.sim._trace import Trace

_SHORTEST = 8  # steps; anything shorter is part of a ramp
_TRANSIENT = 0.25  # the share of a stretch that is left out after a change
_SETTLED = 0.05
_RIPPLE_MARGIN = 1.5  # irregular switching makes some peaks higher than those of the last quarter
_ALMOST_A_PERIOD = 0.95  # slip makes a machine's period a little longer than the rated one


class Stretches:
    """The run cut at each change of a signal, a limit or the plant. Slices count steps from time 0."""

    def __init__(self, trace: Trace) -> None:
        changed = trace.schedule.changes()[trace.steps]
        changed[0] |= trace.steps.start == 0  # without a warm-up, the start is a change too
        cuts = np.unique([0, *np.flatnonzero(changed), len(changed)])
        stretches = [slice(int(a), int(b)) for a, b in pairwise(cuts) if b - a >= _SHORTEST]
        self.after_changes = [each for each in stretches if changed[each.start]]
        steady = [
            slice(each.start + int(changed[each.start] * _TRANSIENT * (each.stop - each.start)), each.stop)
            for each in stretches
        ]
        self.window = max(
            reversed(steady), key=lambda each: each.stop - each.start, default=slice(0, len(changed))
        )


@dataclass(frozen=True)
class HarmonicContent:
    """The distortion of the waveform ``name``, whose fundamental has ``frequency`` (Hz)."""

    name: str
    frequency: float
    distortion: Distortion
    rated: float | None

    @property
    def thd_percent(self) -> float:
        return self.distortion.thd_percent

    @property
    def tdd_percent(self) -> float | None:
        return self.distortion.tdd_percent(self.rated) if self.rated else None


def harmonic_content(trace: Trace, window: slice) -> HarmonicContent | None:
    """Measure a three-phase plant's current, or else the first output whose reference is a sine."""
    plant, schedule, n = trace.wiring.plant, trace.schedule, trace.substeps
    rows, dt = slice(window.start * n, window.stop * n), trace.wiring.scenario.dt
    if plant.bases is not None:
        name, rated, offset = "current", trace.result_unit("A")[0], 0.0
        angle = schedule.between(schedule.warm_up + window.start, schedule.warm_up + window.stop, n).angle
    else:
        sines = {name: sine for name in plant.reference_signals() if (sine := schedule.sine(name))}
        if not sines:
            return None
        name, rated = next(iter(sines)), None
        offset = sines[name].offset
        angle = 2 * np.pi * sines[name].frequency * trace.time[rows]
    turns = abs(angle[-1] - angle[0]) / (2 * np.pi)
    if not _ALMOST_A_PERIOD <= turns < (len(angle) - 1) / 2:
        return None
    values = trace.waveforms[name].values[rows].reshape(len(angle), -1) - offset
    return HarmonicContent(name, turns * n / (dt * (len(angle) - 1)), split_fundamental(values, angle), rated)


def settling_time(error: Mat, size: float) -> float:
    """Return the samples until the error stays within 5 % of ``size``, or within the final ripple."""
    end = error[-(len(error) // 4) :]
    band = max(_SETTLED * size, _RIPPLE_MARGIN * np.ptp(end, axis=0).max() / 2)
    outside = np.flatnonzero((np.abs(error) > band).any(axis=1))
    if outside.size == 0:
        return 0.0
    return math.inf if outside[-1] >= len(error) - len(end) else float(outside[-1] + 1)
