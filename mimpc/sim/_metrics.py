"""The figures of merit of a run."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.plants import Waveform
from mimpc.sim._distortion import switching_frequency
from mimpc.sim._steady import Stretches, harmonic_content, settling_time
from mimpc.sim._steppers import STATUS_NAMES
from mimpc.sim._trace import Trace
from mimpc.solver._exchange import FEASIBLE

_ROUNDING = 1e-6  # of a limited quantity's size; a smaller excess is the solver's tolerance


@dataclass(frozen=True)
class Spread:
    """The mean, the 99th percentile and the largest of a value over the steps."""

    mean: float
    p99: float
    max: float


@dataclass(frozen=True)
class Tracking:
    """How a waveform follows its reference, in its own ``unit``. Of three phases, the worst counts.

    Attributes
    ----------
    rms_error
        Over the whole run, and over the phases.
    mean_error, ripple
        The mean and the peak-to-peak value of (waveform - reference) in the steady window.
    settling_time_s
        The longest of any change. None if there was no change, and infinite if one never settled.
    """

    unit: str
    rms_error: float
    mean_error: float
    ripple: float
    settling_time_s: float | None


@dataclass(frozen=True)
class Violation:
    """The number of ``steps`` in which a quantity was beyond its limits, and the ``largest`` excess."""

    unit: str
    steps: int
    largest: float


@dataclass(frozen=True)
class Metrics:
    """What a run achieved, after its warm-up. docs/case-files.md has the definitions.

    Attributes
    ----------
    steps
        The number of samples.
    thd_percent, tdd_percent
        Distortion over all bins in the steady window, against the fundamental and against the rated current.
        None without a fundamental or a rating, or if the window is shorter than a period.
    switching_frequency_hz
        Mean turn-on rate of a device in the steady window. None without switches.
    steady_window_s
        The start and end of the longest stretch in which no signal changes, less its transient.
    cost, tracking_cost
        The mean per step of the controller's own undiscounted cost, and of its tracking term alone.
    tracking, violations
        By name, for each controlled waveform and each entry of ``[limits]``.
    statuses, steps_without_plan
        How many steps ended with each status, and how many applied the fallback.
    nodes, iterations, step_time_us
        The effort of a step. The time covers the whole controller, and none of the plant.
    """

    steps: int
    thd_percent: float | None
    tdd_percent: float | None
    switching_frequency_hz: float | None
    steady_window_s: tuple[float, float]
    cost: float
    tracking_cost: float
    tracking: dict[str, Tracking]
    violations: dict[str, Violation]
    statuses: dict[str, int]
    steps_without_plan: int
    nodes: Spread
    iterations: Spread
    step_time_us: Spread

    def as_dict(self) -> dict[str, Any]:
        """Return nested dictionaries of plain values."""
        return asdict(self)


def measure(trace: Trace) -> Metrics:
    """Return the metrics of a run."""
    log, steps, stretches = trace.log, trace.steps, Stretches(trace)
    content, dt = harmonic_content(trace, stretches.window), trace.wiring.scenario.dt
    tracking_cost, cost = _costs(trace)
    codes, counts = np.unique(log.status[steps], return_counts=True)
    return Metrics(
        steps=steps.stop - steps.start,
        thd_percent=content.thd_percent if content else None,
        tdd_percent=content.tdd_percent if content else None,
        switching_frequency_hz=_switching_frequency(trace, stretches.window),
        steady_window_s=(stretches.window.start * dt, stretches.window.stop * dt),
        cost=cost,
        tracking_cost=tracking_cost,
        tracking={
            name: _tracking(wave, wave.reference, stretches, trace)
            for name, wave in trace.waveforms.items()
            if wave.reference is not None
        },
        violations={name: _violation(trace, name) for name in trace.wiring.scenario.limits},
        statuses={
            STATUS_NAMES[code]: count for code, count in zip(codes.tolist(), counts.tolist(), strict=True)
        },
        steps_without_plan=int(counts[codes > FEASIBLE].sum()),
        nodes=_spread(log.nodes[steps]),
        iterations=_spread(log.iterations[steps]),
        step_time_us=_spread(log.elapsed[steps] / 1e3),
    )


def _spread(values: Vec | IntVec) -> Spread:
    return Spread(float(values.mean()), float(np.percentile(values, 99)), float(values.max()))


def _switching_frequency(trace: Trace, window: slice) -> float | None:
    positions = trace.inputs[window.start : window.stop + 1]
    rates = [
        switching_frequency(positions[:, j], trace.wiring.scenario.dt, each.levels)
        for j, each in enumerate(trace.wiring.inputs.values())
        if each.is_switch and each.levels is not None
    ]
    return float(np.mean(rates)) if rates else None


def _quadratic(rows: Mat, weight: Mat) -> float:
    return float(np.vdot(rows @ weight, rows)) / len(rows)


def _costs(trace: Trace) -> tuple[float, float]:
    wiring, plant, u = trace.wiring, trace.wiring.plant, trace.inputs
    y = trace.states[:: trace.substeps] @ plant.output_matrix().T
    tracking = _quadratic(y - plant.reference(trace.schedule.at(trace.steps)), wiring.Q)
    total = tracking + _quadratic(u[1:], wiring.R) + _quadratic(np.diff(u, axis=0), wiring.R_delta)
    total += (
        u[1:].mean(axis=0) @ wiring.input_cost + wiring.filter_cost(trace.all_filters[trace.steps]).mean()
    )
    for name, limit in wiring.scenario.limits.items():
        if limit.soft_weight:
            total += (
                limit.soft_weight * (trace.limited(name).excess()[:: trace.substeps] ** 2).sum(axis=1).mean()
            )
    return tracking, float(total)


def _tracking(wave: Waveform, reference: Vec, stretches: Stretches, trace: Trace) -> Tracking:
    error, n = (wave.values - reference).reshape(len(reference), -1), trace.substeps
    steady = error[stretches.window.start * n : stretches.window.stop * n]
    size = max(np.abs(reference).max(), np.abs(error).max())
    times = [settling_time(error[each.start * n : each.stop * n], size) for each in stretches.after_changes]
    return Tracking(
        unit=wave.unit,
        rms_error=float(np.sqrt(np.mean(error**2))),
        mean_error=float(max(steady.mean(axis=0), key=abs)),
        ripple=float(np.ptp(steady, axis=0).max()),
        settling_time_s=max(times) * trace.wiring.scenario.dt / n if times else None,
    )


def _violation(trace: Trace, name: str) -> Violation:
    limited = trace.limited(name)
    excess = limited.excess().reshape(len(trace.inputs) - 1, -1).max(axis=1)
    excess[excess <= _ROUNDING * np.abs(limited.values).max()] = 0
    factor, unit = trace.result_unit(trace.wiring.scenario.limits[name].unit)
    return Violation(unit, int(np.count_nonzero(excess)), factor * float(excess.max()))
