"""Prints a study for people."""

from collections.abc import Callable, Sequence
from pathlib import Path

from mimpc.cli._console import print_table, printable
from mimpc.tuning import Candidate, ConditionResult, Effort, Study
from mimpc.tuning._candidate import short, shown

_MEASURES = {"thd_percent": "THD", "tdd_percent": "TDD", "cost": "cost", "tracking_cost": "tracking cost"}


def print_study(study: Study, files: Sequence[Path]) -> None:
    """Print the candidates, the recommendation with its conditions, and the files."""
    at = f" at {study.switching_frequency:,g} Hz" if study.switching_frequency else ""
    reused = f", {study.reused_runs:,} of them from the store" if study.reused_runs else ""
    _print_columns(_candidate_columns(study), f"{study.case.name}{at}: {study.runs:,} runs{reused}")
    print()
    for each in study.candidates:
        if each.note:
            print(printable(f"{each.label}: {each.note}."))
    print(_legend(study))
    best = study.recommended
    if best is None:
        print(printable(f"\nNo recommendation. {study.reason}"))
    else:
        weight = f", switching weight {_weight(best)}" if best.switching_weight else ""
        print(printable(f"\nRecommended: {best.label}{weight}. {study.reason}"))
        if len(best.conditions) > 1:
            print()
            names: list[object] = [each.name for each in best.conditions]
            _print_columns({"condition": names} | _figures(best.conditions, study))
    if files:
        print()
        print_table(None, [(path,) for path in files], "Saved")
    elif best is not None:
        print("\n--out DIR saves this as a case file, with the tables and the figure.")


def _legend(study: Study) -> str:
    scaled = (
        " scaled to the target frequency" if study.switching_frequency and "percent" in study.measure else ""
    )
    lines = [
        f"The score is {_MEASURES[study.measure]}{scaled}. Effort per step: nominal mean / worst of all."
    ]
    if study.starts > 1:
        lines.append(f"The spread is the score's range over {study.starts} starts.")
    else:
        lines.append(
            "There is one start, so no spread; simulation.initial_spread or noise tells starts apart."
        )
    if study.target:
        lines.append(
            f"Instructions were counted by an emulator ({study.target}). They are not cycles or time."
        )
    return "\n".join(lines)


def _candidate_columns(study: Study) -> dict[str, list[object]]:
    rows = study.candidates
    keys = max((each.values for each in rows), key=len)
    columns: dict[str, list[object]] = {"horizon": [each.horizon for each in rows]}
    columns |= {short(key): [shown(each.values.get(key)) for each in rows] for key in keys}
    columns["weight"] = [_weight(each) for each in rows]
    figures = _figures(rows, study)
    efforts = {name: figures.pop(name) for name in ("nodes", "iterations", "instructions")}
    scores: dict[str, list[object]] = {
        "score": [_digits(each.score, 4) for each in rows],
        "spread": [_digits(each.spread, 2) for each in rows],
    }
    return columns | figures | scores | efforts | {"": [_verdict(each, study) for each in rows]}


def _figures(rows: Sequence[Candidate | ConditionResult], study: Study) -> dict[str, list[object]]:
    def column(name: str, show: Callable[..., object]) -> list[object]:
        return [None if (value := getattr(each, name)) is None else show(value) for each in rows]

    columns = {
        "Hz": column(
            "switching_frequency_hz", lambda value: f"{value:,.1f}" if value >= 10 else f"{value:.3g}"
        ),
        "THD %": column("thd_percent", lambda value: f"{value:.2f}"),
    }
    if not any(columns["Hz"]):  # the distortion of a plant without switches is beside the point
        del columns["THD %"]
    if study.measure != "thd_percent":
        columns[_MEASURES[study.measure]] = column(study.measure, lambda value: _digits(value, 4))
    return columns | {name: column(name, _effort) for name in ("nodes", "iterations", "instructions")}


def _print_columns(columns: dict[str, list[object]], title: str | None = None) -> None:
    filled = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    print_table(list(filled), zip(*filled.values(), strict=True), title)


def _verdict(candidate: Candidate, study: Study) -> str:
    if candidate.status != "ok":
        return candidate.status
    marks = {
        "recommended": candidate is study.recommended,
        "over the limit": not candidate.fits,
        f"{candidate.steps_without_plan:,} steps without a plan": candidate.steps_without_plan,
        "Pareto": candidate.pareto,
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _weight(candidate: Candidate) -> str | None:
    weight = candidate.switching_weight
    return None if weight is None else f"{weight:g}" if isinstance(weight, float) else str(weight)


def _effort(effort: Effort) -> str:
    return f"{effort.mean:,.{int(effort.mean < 100)}f} / {effort.max:,}"


def _digits(value: float | None, digits: int) -> str | None:
    return None if value is None else f"{value:#.{digits}g}".rstrip(".")
