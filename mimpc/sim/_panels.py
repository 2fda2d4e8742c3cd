"""The kinds of panel in a run's figure. Each draws a range of steps."""

import math
import re
import textwrap
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from mimpc._arrays import Vec
from mimpc.sim._distortion import switching_frequency
from mimpc.sim._steady import HarmonicContent
from mimpc.sim._trace import Trace
from mimpc.solver._exchange import FEASIBLE

_COLOURS = ("#0072b2", "#d55e00", "#009e73")  # told apart with any colour vision
_LIMIT_COLOUR = "#cc2277"
_MAX_POINTS = 2400
_MAX_SWITCHES = 6
_RATE_WINDOWS = 40


class Panels:
    """Draws the panels of one run, on a common scale of time."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._dt = trace, trace.wiring.scenario.dt
        duration = (len(trace.inputs) - 1) * self._dt
        self._per_second, self._time_unit = (1e3, "ms") if duration <= 1 else (1.0, "s")
        inputs = enumerate(trace.wiring.inputs.items())
        self._switches = [
            (j, name, each.levels) for j, (name, each) in inputs if each.is_switch and each.levels
        ]

    def span(self, steps: slice) -> tuple[float, float]:
        """Return the two ends of a range on the time axis."""
        return steps.start * self._dt * self._per_second, steps.stop * self._dt * self._per_second

    def time_axis(self, axes: Axes, steps: slice, *, labelled: bool) -> None:
        """Finish a panel over time."""
        axes.set_xlim(*self.span(steps))
        axes.grid(alpha=0.3)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.tick_params(labelbottom=labelled)
        if labelled:
            axes.set_xlabel(f"Time ({self._time_unit})")

    def waveform(self, name: str, axes: Axes, steps: slice) -> None:
        """A physical quantity, with its reference and its limits."""
        trace, wave = self._trace, self._trace.waveforms[name]
        rows = slice(steps.start * trace.substeps, steps.stop * trace.substeps)
        phases = wave.values.ndim == 2
        for i, values in enumerate(np.atleast_2d(wave.values[rows].T)):
            self._line(axes, steps, values, color=_COLOURS[i], label="abc"[i] if phases else None)
        for i, values in enumerate(() if wave.reference is None else np.atleast_2d(wave.reference[rows].T)):
            style = {"linewidth": 0.5} if phases else {"linestyle": "--"}
            self._line(axes, steps, values, color="black", label=None if i else "reference", **style)
        if (limit := trace.wiring.scenario.limits.get(name)) is not None:
            for i, side in enumerate(trace.limited(name).sides.values()):
                values = trace.result_unit(limit.unit)[0] * side[rows]
                self._line(
                    axes, steps, values, color=_LIMIT_COLOUR, linestyle=":", label=None if i else "limit"
                )
        _label(axes, name, wave.unit)

    def continuous_input(self, name: str, axes: Axes, steps: slice) -> None:
        """An input without levels."""
        inputs = self._trace.wiring.inputs
        values = self._trace.inputs[1:][steps, list(inputs).index(name)]
        self._line(axes, steps, values, held=True, color=_COLOURS[1])
        _label(axes, name, inputs[name].unit)

    def positions(self, axes: Axes, steps: slice) -> None:
        """The switch positions, one lane each."""
        switches = self._switches[:_MAX_SWITCHES]
        ticks, labels = list[float](), list[str]()
        for lane, (j, name, levels) in enumerate(switches):
            low, high, base = levels[0], levels[-1], -1.7 * lane
            values = base + (self._trace.inputs[1:][steps, j] - low) / (high - low)
            self._line(axes, steps, values, held=True, color=_COLOURS[lane % 3], label=name)
            ticks += [base, base + 1]
            labels += [f"{low:g}", f"{high:g}"]
        axes.set_yticks(ticks, labels, fontsize="small")
        axes.set_ylim(min(ticks) - 0.2, 1.2)
        _label(axes, "switch position", "")

    def switching_frequency(self, axes: Axes, steps: slice) -> None:
        """The device switching frequency, in windows of whole periods where there are any."""
        inputs, bases = self._trace.inputs, self._trace.wiring.plant.bases
        period = 1 if bases is None else max(round(1 / (bases.rated_frequency * self._dt)), 1)
        length = period * math.ceil(steps.stop / (_RATE_WINDOWS * period))
        edges = np.linspace(0, steps.stop, max(round(steps.stop / length), 1) + 1).round().astype(int)
        rates = np.mean(
            [
                [
                    switching_frequency(inputs[a : b + 1, j], self._dt, levels)
                    for j, _, levels in self._switches
                ]
                for a, b in pairwise(edges)
            ],
            axis=1,
        )
        scale, unit = (1e-3, "kHz") if rates.max() >= 5e3 else (1.0, "Hz")
        axes.stairs(scale * rates, edges * self._dt * self._per_second, baseline=None, color=_COLOURS[0])
        axes.set_ylim(0, 1.2 * scale * rates.max() or 1)
        _label(axes, "switching frequency", unit)

    def effort(self, axes: Axes, steps: slice) -> None:
        """Nodes and iterations per step, and the steps without a plan."""
        log, run = self._trace.log, self._trace.steps
        for i, (name, counts) in enumerate((("nodes", log.nodes), ("iterations", log.iterations))):
            if counts[run].any():
                self._line(
                    axes, steps, counts[run][steps], held=True, color=_COLOURS[i], label=name, zorder=3 - i
                )
        failed = steps.start + np.flatnonzero(log.status[run][steps] > FEASIBLE)
        if failed.size:
            times = failed[:: math.ceil(failed.size / _MAX_POINTS)] * self._dt * self._per_second
            axes.plot(times, 0 * times, "x", color=_LIMIT_COLOUR, label="no plan", clip_on=False, zorder=4)
        axes.set_ylim(bottom=0)
        _label(axes, "solver effort", "per step")

    def spectrum(self, axes: Axes, content: HarmonicContent) -> None:
        """Everything but the fundamental, up to the frequency that holds nearly all of its power."""
        residual = content.distortion.residual
        amplitude = np.sqrt((np.abs(np.fft.rfft(residual, axis=0)) ** 2).mean(axis=1)) * 2 / len(residual)
        amplitude[0] /= 2
        frequency = np.fft.rfftfreq(len(residual), self._dt / self._trace.substeps)
        power = np.cumsum(amplitude**2)
        end = max(
            int(np.searchsorted(power, 0.98 * power[-1])),
            int(np.searchsorted(frequency, 20 * content.frequency)),
        )
        share = 100 * amplitude[: end + 1] / (content.distortion.fundamental.mean() or 1)
        kept = _envelope(share)
        frequency, unit = (frequency / 1e3, "kHz") if frequency[kept[-1]] >= 2e3 else (frequency, "Hz")
        stems = np.column_stack([0 * kept, share[kept], 0 * kept]).ravel()
        axes.plot(np.repeat(frequency[kept], 3), stems, color=_COLOURS[0], linewidth=0.8)
        axes.set(xlim=(0, frequency[kept[-1]]), ylim=(0, None), xlabel=f"Frequency ({unit})")
        axes.grid(alpha=0.3)
        _label(axes, f"{content.name} spectrum", f"% of {content.frequency:.3g} Hz")

    def _line(self, axes: Axes, steps: slice, values: Any, *, held: bool = False, **style: Any) -> None:
        start, stop = self.span(steps)
        kept = _envelope(values)
        time, shown = start + kept * (stop - start) / len(values), values[kept]
        if held:
            time, shown, style["drawstyle"] = np.append(time, stop), np.append(shown, shown[-1]), "steps-post"
        style.setdefault("linewidth", 1.2 if len(values) < 500 else 0.7)
        axes.plot(time, shown, **style)


def _envelope(values: Vec) -> Any:
    """Return the indices of at most about `_MAX_POINTS` values, with every local extreme that can be seen."""
    size = math.ceil(2 * len(values) / _MAX_POINTS)
    if size <= 2:
        return np.arange(len(values))
    groups = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    extremes = size * np.arange(len(groups)) + [groups.argmin(axis=1), groups.argmax(axis=1)]
    return np.unique([0, *extremes.ravel(), len(values) - 1])


def _label(axes: Axes, name: str, unit: str) -> None:
    words = textwrap.fill(re.sub(r"^[a-z]{3}", lambda start: start[0].title(), name).replace("_", " "), 18)
    axes.set_ylabel(f"{words}\n({unit})" if unit else words)
    if isinstance(formatter := axes.yaxis.get_major_formatter(), ScalarFormatter):
        formatter.set_powerlimits((-3, 4))  # longer numbers would run into the label
    if axes.get_legend_handles_labels()[0]:
        style = {"fontsize": "small", "frameon": False, "borderaxespad": 0, "borderpad": 0.1}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, **style)
