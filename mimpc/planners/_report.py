"""A planner's result as plain data and as files."""

import csv
import io
import json
import math
from pathlib import Path
from typing import Any

from mimpc._output import save_figure, write_text
from mimpc.planners._result import PlanResult
from mimpc.planners._two_stage import TwoStagePlan, TwoStageProblem

FILES = ("plan.json", "history.csv", "convergence.png")
_FIGURES = (
    "method",
    "status",
    "objective",
    "bound",
    "gap",
    "iterations",
    "seconds",
    "stop_reason",
    "message",
)
_FORMAT = {"format": "mimpc-plan", "version": 1}


def summary(result: PlanResult[Any]) -> dict[str, Any]:
    """Return the figures of a run; those that are infinite become None."""
    return {key: _finite(getattr(result, key)) for key in _FIGURES}


def decisions(problem: object, result: PlanResult[Any]) -> dict[str, Any]:
    """Return the first stage of a two-stage plan, or the routes."""
    if not isinstance(problem, TwoStageProblem):
        return {"routes": result.plan}
    return {
        "sense": "maximize" if problem.maximize else "minimize",
        "first_stage": None if result.plan is None else (result.plan.first_stage + 0.0).tolist(),
        "first_stage_names": list(problem.names),
    }


def write_report(folder: Path, problem: object, result: PlanResult[Any]) -> None:
    """Write the whole plan, the history and the convergence plot."""
    content = {**_FORMAT, **summary(result), **decisions(problem, result)}
    if isinstance(problem, TwoStageProblem) and isinstance(result.plan, TwoStagePlan):
        content["scenarios"] = [
            {"name": scenario.name, "probability": scenario.probability, "second_stage": y.tolist()}
            for scenario, y in zip(problem.scenarios, result.plan.second_stage, strict=True)
        ]
    plan_file, history_file, plot_file = (folder / name for name in FILES)
    write_text(plan_file, json.dumps(content, allow_nan=False) + "\n")
    write_text(history_file, _history_csv(result))
    save_figure(result.plot(), plot_file)


def _history_csv(result: PlanResult[Any]) -> str:
    columns = ("iteration", "seconds", "phase", "objective", "bound", "gap", "residual")
    details = sorted({name for entry in result.history for name in entry.details})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, *details])
    for entry in result.history:
        values = [*(getattr(entry, name) for name in columns), *map(entry.details.get, details)]
        writer.writerow(map(_finite, values))
    return text.getvalue()


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
