"""A study's tables as CSV."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from mimpc.tuning._candidate import Candidate

_EFFORTS = ("nodes", "iterations", "instructions")


def candidates_csv(candidates: Sequence[Candidate], recommended: Candidate | None) -> str:
    """Return one row per candidate."""
    rows = []
    for each in candidates:
        figures = {k: v for k, v in each.as_dict().items() if k not in ("values", "conditions")}
        low, high = figures.pop("switching_frequency_range_hz") or (None, None)
        figures |= {"switching_frequency_min_hz": low, "switching_frequency_max_hz": high}
        rows.append(_settings(each, candidates) | _flat(figures) | {"recommended": each is recommended})
    return _as_csv(rows)


def conditions_csv(candidates: Sequence[Candidate]) -> str:
    """Return one row per candidate and condition."""
    return _as_csv(
        [
            _settings(each, candidates) | {"condition": figures.pop("name")} | _flat(figures)
            for each in candidates
            for figures in map(asdict, each.conditions)
        ]
    )


def _settings(candidate: Candidate, candidates: Sequence[Candidate]) -> dict[str, Any]:
    keys = max((each.values for each in candidates), key=len)
    return {"horizon": candidate.horizon} | {key: candidate.values.get(key) for key in keys}


def _flat(figures: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in figures.items():
        if name in _EFFORTS:
            flat |= {f"{name}_{part}": value and value[part] for part in ("mean", "max")}
        else:
            flat[name] = value
    return flat


def _as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([map(_cell, rows[0])] if rows else [])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return "'" + value if re.match(r"\s*[=+\-@]", value) else value
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else value
