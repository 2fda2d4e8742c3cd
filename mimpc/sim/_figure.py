"""The figure of a run. A long run is shown whole on the left, and in detail on the right."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimpc._text import escaped
from mimpc.sim._metrics import Metrics
from mimpc.sim._panels import Panels
from mimpc.sim._steady import Stretches, harmonic_content
from mimpc.sim._trace import Trace

_LEGIBLE_STEPS = 300
_MAX_PANELS = 7  # of waveforms, and of continuous inputs

# Inches.
_WIDTHS, _HEIGHT = {1: 7.0, 2: 5.0}, 1.3
_LEFT, _RIGHT, _TOP, _GAP, _AXIS_LABEL, _TICK_LABELS = 1.2, 0.25, 0.8, 0.28, 0.35, 0.58

_Panel = Callable[[Axes, slice], None]


def draw(trace: Trace, metrics: Metrics, name: str) -> Figure:
    """Return the figure. It belongs to no window, so drawing needs no display."""
    panels, stretches = Panels(trace), Stretches(trace)
    whole, detail = slice(0, metrics.steps), _detail(trace, stretches, metrics.steps)
    rows = _rows(trace, panels, zoomed=detail is not None)
    content = harmonic_content(trace, stretches.window)
    columns = 1 if detail is None else 2
    height = len(rows) + 1 + (content is not None and detail is None)
    figure, axes = _grid(height, columns, last_apart=content is not None)
    rows.append((panels.effort, panels.effort))
    for column, steps in enumerate([whole] if detail is None else [whole, detail]):
        shown = rows[:-1] if column and content else rows
        for row, pair in enumerate(shown):
            pair[column](axes[row, column], steps)
            panels.time_axis(axes[row, column], steps, labelled=row == len(shown) - 1)
            if detail is not None and column == 0:
                axes[row, 0].axvspan(*panels.span(detail), color="0.5", alpha=0.15, linewidth=0, zorder=0)
            if column and pair[0] is pair[1] and (legend := axes[row, 1].get_legend()):
                legend.remove()
    if content is not None:
        panels.spectrum(axes[-1, -1], content)
    if detail is not None:
        axes[0, 0].set_title("Whole run", loc="left", fontsize="medium", y=1.0, pad=16)
        axes[0, 1].set_title("The shaded part", loc="left", fontsize="medium", y=1.0, pad=16)
    title = _title(escaped(name), trace, metrics)
    figure.suptitle(title, y=1 - 0.12 / figure.get_figheight(), parse_math=False)
    return figure


def _grid(rows: int, columns: int, *, last_apart: bool) -> tuple[Figure, Any]:
    """Place the panels by inches: an automatic layout would take as long as the rest of the command."""
    tops = _TOP + (_HEIGHT + _GAP) * np.arange(rows)
    tops[-1] += _AXIS_LABEL * last_apart
    panel = _WIDTHS[columns]
    width, height = columns * (_LEFT + panel) + _RIGHT, tops[-1] + _HEIGHT + _AXIS_LABEL + _GAP
    figure = Figure(figsize=(width, height))
    axes: Any = np.empty((rows, columns), dtype=object)
    for row, column in np.ndindex(rows, columns):
        left, bottom = _LEFT + column * (_LEFT + panel), height - tops[row] - _HEIGHT
        axes[row, column] = figure.add_axes((left / width, bottom / height, panel / width, _HEIGHT / height))
        axes[row, column].yaxis.set_label_coords(-_TICK_LABELS / panel, 0.5)
    return figure, axes


def _rows(trace: Trace, panels: Panels, *, zoomed: bool) -> list[tuple[_Panel, _Panel]]:
    inputs = trace.wiring.inputs
    continuous = [name for name, each in inputs.items() if each.levels is None]
    single: list[_Panel] = [partial(panels.waveform, name) for name in list(trace.waveforms)[:_MAX_PANELS]]
    single += [partial(panels.continuous_input, name) for name in continuous[:_MAX_PANELS]]
    rows = [(panel, panel) for panel in single]
    if any(each.is_switch for each in inputs.values()):
        rows.append((panels.switching_frequency if zoomed else panels.positions, panels.positions))
    return rows


def _detail(trace: Trace, stretches: Stretches, steps: int) -> slice | None:
    """Return the steps around the first change, or else the last ones; None if all are legible."""
    bases, dt = trace.wiring.plant.bases, trace.wiring.scenario.dt
    length = _LEGIBLE_STEPS // 2 if bases is None else round(1.6 / (bases.rated_frequency * dt))
    if steps <= max(_LEGIBLE_STEPS, length):
        return None
    first = next((each.start for each in stretches.after_changes if each.start), steps)
    start = int(np.clip(first - length // 6, 0, steps - length))
    return slice(start, start + length)


def _title(name: str, trace: Trace, metrics: Metrics) -> str:
    parts = [f"{name}: horizon {trace.wiring.table.horizon}"]
    if metrics.thd_percent is not None:
        parts.append(f"THD {metrics.thd_percent:.2f} %")
    if (rate := metrics.switching_frequency_hz) is not None and rate >= 1:
        parts.append("switching at " + (f"{rate / 1e3:.1f} kHz" if rate >= 1e4 else f"{rate:.0f} Hz"))
    return ", ".join(parts)
