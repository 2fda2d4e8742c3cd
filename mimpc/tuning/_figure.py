"""The figure of a study: the measure against switching frequency, and against the worst step's effort."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from mimpc._text import escaped
from mimpc.tuning._candidate import Candidate, short, shown

if TYPE_CHECKING:
    from mimpc.tuning._study import Study

_NAMES = {
    "thd_percent": "THD (%)",
    "tdd_percent": "TDD (%)",
    "cost": "closed-loop cost per step",
    "tracking_cost": "tracking cost per step",
}
_MARKERS = "osD^vP<>Xph"
_WINDOW = 1.7  # the curves are shown within this factor of the target frequency
_MAX_LEGEND = 12


def draw(study: "Study") -> Figure:
    """Return the figure. A colour is a horizon, and a marker a combination of the other swept keys."""
    ran = [each for each in study.candidates if each.conditions]
    has_frequency = any(each.switching_frequency_hz is not None for each in ran)
    figure = Figure(figsize=(12.5 if has_frequency else 8.5, 4.8), layout="constrained")
    axes = figure.subplots(1, 1 + has_frequency, squeeze=False)[0]
    styles = _Styles(ran)
    if has_frequency:
        _against_frequency(axes[0], study, ran, styles)
    marks = _against_effort(axes[-1], study, [each for each in ran if each.status == "ok"], styles)
    for each in axes:
        each.grid(alpha=0.3)
    if handles := styles.legend() + marks:
        legend = figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize="small")
        for text in legend.get_texts():
            text.set_parse_math(False)
    at = f" at {study.switching_frequency:,g} Hz" if study.switching_frequency else ""
    verdict = f"{study.recommended.label} is recommended" if study.recommended else "no recommendation"
    figure.suptitle(escaped(f"{study.case.name}{at}: {verdict}"), parse_math=False)
    return figure


class _Styles:
    def __init__(self, candidates: list[Candidate]) -> None:
        self._horizons = sorted({each.horizon for each in candidates})
        self._others = list(dict.fromkeys(map(self._other, candidates)))

    @staticmethod
    def _other(candidate: Candidate) -> str:
        return ", ".join(f"{short(key)} {shown(value)}" for key, value in candidate.values.items())

    def of(self, candidate: Candidate) -> dict[str, Any]:
        marker = _MARKERS[self._others.index(self._other(candidate)) % len(_MARKERS)]
        colour = f"C{self._horizons.index(candidate.horizon) % 10}"
        return {"color": colour, "marker": marker, "markerfacecolor": colour if candidate.fits else "white"}

    def legend(self) -> list[Line2D]:
        handles = [
            Line2D([], [], color=f"C{i % 10}", linewidth=3, label=f"horizon {horizon}")
            for i, horizon in enumerate(self._horizons[:_MAX_LEGEND])
        ]
        if 1 < len(self._others) <= len(_MARKERS):
            pairs = zip(self._others, _MARKERS, strict=False)
            handles += [Line2D([], [], color="0.3", marker=m, linestyle="", label=name) for name, m in pairs]
        return handles


def _against_frequency(axes: Axes, study: "Study", candidates: list[Candidate], styles: _Styles) -> None:
    target = study.switching_frequency
    for each in candidates:
        style, frequency = styles.of(each), each.switching_frequency_hz or 0.0
        near = sorted(p for p in each.curve if frequency / _WINDOW <= p[0] <= frequency * _WINDOW)
        if near:
            axes.plot(*np.transpose(near), ".-", color=style["color"], alpha=0.4, linewidth=0.7)
        span = np.abs(np.subtract(each.switching_frequency_range_hz or (0, 0), frequency))[:, None]
        axes.errorbar(frequency, getattr(each, study.measure), xerr=span, capsize=3, zorder=3, **style)
    if target is not None:
        axes.axvline(target, color="0.4", linestyle="--", linewidth=1)
    title = "Nominal condition" + ("; each dot is a weight that was tried" if target else "")
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set(xlabel="device switching frequency (Hz)", ylabel=_NAMES[study.measure])


def _against_effort(axes: Axes, study: "Study", candidates: list[Candidate], styles: _Styles) -> list[Line2D]:
    yardstick, marks = study._yardstick, []
    for each in candidates:
        bar = (each.spread or 0.0) / 2
        axes.errorbar(
            yardstick.effort(each), each.score or 0.0, yerr=bar, capsize=3, zorder=3, **styles.of(each)
        )
    if front := sorted((yardstick.effort(each), each.score) for each in candidates if each.pareto):
        x, y = zip(*front, strict=True)
        marks += axes.step(x, y, where="post", color="0.25", linewidth=1, label="Pareto front")
    if (best := study.recommended) is not None:
        ring: dict[str, Any] = {
            "markersize": 17,
            "fillstyle": "none",
            "color": "black",
            "label": "recommended",
        }
        marks += axes.plot(yardstick.effort(best), best.score or 0.0, "o", **ring)
    if (limit := _limit_on_axis(study, candidates)) is not None:
        marks.append(axes.axvline(limit, color="firebrick", linestyle=":", label="limit"))
    if not all(each.fits for each in study.candidates if each.conditions):
        label = "over a limit or off target"
        marks.append(
            Line2D([], [], color="0.3", marker="o", markerfacecolor="white", linestyle="", label=label)
        )
    efforts = [yardstick.effort(each) for each in candidates]
    if efforts and 0 < 10 * min(efforts) < max(efforts):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if max(efforts) < 1e3 * min(efforts) else (1,))
        )
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(EngFormatter(sep=" "))
    unit = ", per second of sample time" if yardstick.per_second else ""
    where = f" on {study.target}" if study.target else ""
    axes.set(
        xlabel=f"{yardstick.count} of the worst step{where}{unit}", ylabel=f"score: {_NAMES[study.measure]}"
    )
    bars = f"; bars show the spread over {study.starts} starts" if study.starts > 1 else ""
    axes.set_title(f"All conditions{bars}", loc="left", fontsize="medium")
    return marks


def _limit_on_axis(study: "Study", candidates: list[Candidate]) -> float | None:
    """Return the tightest limit that is a single value of the effort axis."""
    yardstick, rate = study._yardstick, study.limits.get("instruction_rate")
    if yardstick.per_second:
        return rate
    limits = [study.limits.get(yardstick.count)]
    limits += [rate * each.case.sample_time for each in candidates[:1] if rate is not None and each.case]
    return min((limit for limit in limits if limit is not None), default=None)
