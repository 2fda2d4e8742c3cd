"""What the planner benchmarks share: the public problems, HiGHS as the peer, and their flags."""

import argparse
import csv
import math
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mimpc import MIQP
from mimpc.planners._highs import HighsModel
from mimpc.planners._milp import as_milp

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def known_optimum(file: str, customers: int | None = None) -> float:
    """Return the best known value of a file below DATA."""
    with (DATA / "optima.csv").open() as table:
        (value,) = (
            row["optimum_or_status"]
            for row in csv.DictReader(table)
            if row["file"] == file
            and (not customers or re.match(f"customers={customers};", row["how_known"]))
        )
    return float(value)


@dataclass
class PeerResult:
    """HiGHS's outcome. ``trace`` holds the seconds and the cost of each better plan."""

    status: str
    objective: float
    bound: float
    seconds: float
    trace: list[tuple[float, float]]


def solve_with_highs(problem: MIQP, time_limit: float) -> PeerResult:
    """Solve a problem whole, on one thread, with HiGHS's default search and the planners' default gap."""
    model = HighsModel(as_milp(problem, "problem"), mip_rel_gap=1e-6, mip_heuristic_run_feasibility_jump=True)
    trace, start = [], time.perf_counter()
    model._highs.cbMipImprovingSolution.subscribe(
        lambda event: trace.append((time.perf_counter() - start, event.data_out.objective_function_value))
    )
    best = model.solve(time_limit)
    seconds = time.perf_counter() - start
    return PeerResult(best.status, best.objective, best.bound, seconds, [*trace, (seconds, best.objective)])


def excess(cost: float, best: float) -> str:
    """Return how far a cost is above the best, in per cent."""
    return f"{100 * max(0.0, cost - best) / abs(best):.2f}" if math.isfinite(cost) else "no plan"


def seconds_to(target: float, best: float, trace: Iterable[tuple[float, float]]) -> str:
    """Return when a run first came within ``target`` of the best."""
    return next((f"{seconds:.1f}" for seconds, cost in trace if cost <= best + target * abs(best)), "never")


def command_line(
    description: str, time_limit: float, highs_limit: float | None = None
) -> argparse.ArgumentParser:
    """Return a parser with the common flags."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--time-limit", type=float, default=time_limit, help="seconds for each of our runs")
    if highs_limit is not None:
        parser.add_argument("--highs-limit", type=float, default=highs_limit, help="seconds for HiGHS")
    parser.add_argument("--only", default="", help="run the problems whose name holds this text")
    return parser
