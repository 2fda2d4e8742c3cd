"""The convergence plot of a planner's run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mimpc.planners._result import Progress


def convergence_plot(history: Sequence[Progress], title: str) -> Figure:
    """Draw the objective and the bound above, and the residual and the gap below."""
    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    costs, errors = figure.subplots(2, sharex=True)
    iterations = [entry.iteration for entry in history]
    series = (
        (costs, "objective", "best plan", "C0"),
        (costs, "bound", "proven bound", "C1"),
        (errors, "residual", "residual", "C2"),
        (errors, "gap", "relative gap", "C3"),
    )
    for axes, name, label, colour in series:
        values = np.array([getattr(entry, name) for entry in history], dtype=np.float64)
        shown = np.isfinite(values) & ((values > 0) | (axes is costs))
        if shown.any():
            marker = "." if len(history) <= 100 else None
            axes.plot(iterations, np.where(shown, values, np.nan), colour, marker=marker, label=label)
    _mark_phases(figure, history)
    costs.set(title=title, ylabel="cost")
    costs.ticklabel_format(axis="y", useOffset=False)
    errors.set(xlabel="iteration", ylabel="residual and gap", yscale="log")
    errors.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (costs, errors):
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return figure


def _mark_phases(figure: Figure, history: Sequence[Progress]) -> None:
    """Mark where each phase first begins."""
    starts = {entry.phase: entry.iteration for entry in reversed(history) if entry.phase}
    for phase, iteration in starts.items() if len(starts) > 1 else ():
        for axes in figure.axes:
            axes.axvline(iteration - 0.5, color="0.6", linewidth=0.8, linestyle=":")
        place = figure.axes[-1].get_xaxis_transform()
        figure.axes[-1].text(iteration - 0.5, 0.03, f" {phase}", transform=place, rotation=90, color="0.4")
