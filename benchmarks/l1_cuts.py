"""`alm` and `admm` beside HiGHS on the extensive form, each on one thread with the same time limit.

python benchmarks/l1_cuts.py investment   # the investment problem, against its optima by enumeration
python benchmarks/l1_cuts.py sslp         # sslp_5_25_50 and sslp_5_25_100, with and without linear cuts
python benchmarks/l1_cuts.py random       # 50 random blocks
python benchmarks/l1_cuts.py smps         # the other SMPS files
python benchmarks/l1_cuts.py variants     # the dual updates and the ways to reuse cuts
"""

import argparse
import csv
import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path

from _l1_instances import IDENTITY, MIXING, investment, random_blocks

from mimpc.planners import TwoBlockProblem, TwoStageProblem, admm, alm, read_smps
from mimpc.planners._highs import HighsModel
from mimpc.planners._milp import as_milp

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SSLP = ["sslp_5_25_50", "sslp_5_25_100"]
OTHER_FILES = ["farmer", "sslp_15_45_5", "sslp_10_50_50", "sizes3", "dcap233_200", "dcap342_200"]
INVESTMENTS = [
    (21, 5, "I", -64.68480726),
    (21, 5, "T", -62.12698413),
    (21, 10, "T", -65.11111111),
    (101, 5, "T", -62.61160671),
]

Problem = TwoStageProblem | TwoBlockProblem


def problems(group: str, seeds: int) -> Iterator[tuple[str, Problem, float]]:
    """Yield each problem with its name and its known optimum."""
    if group == "investment":
        for S, most, T, optimum in INVESTMENTS:
            yield f"S = {S}, z <= {most}, {T}", investment(S, most, IDENTITY if T == "I" else MIXING), optimum
    elif group == "random":
        for seed in range(seeds):
            yield f"50 blocks, seed {seed}", random_blocks(50, seed), math.nan
    else:
        with (DATA / "optima.csv").open() as file:
            optima = {row["file"]: row["optimum_or_status"] for row in csv.DictReader(file)}
        for name in SSLP if group == "sslp" else OTHER_FILES:
            yield name, read_smps(DATA / "smps" / f"{name}.cor"), float(optima[f"smps/{name}.cor"])


def solve_whole(problem: Problem, time_limit: float) -> tuple[str, float, float, float]:
    """Return HiGHS's status, objective, bound and seconds, with its default search and our gap."""
    whole = as_milp(problem.extensive_form(), "problem")
    model = HighsModel(whole, mip_rel_gap=1e-6, mip_heuristic_run_feasibility_jump=True)
    start = time.perf_counter()
    best = model.solve(time_limit)
    return best.status, best.objective, best.bound, time.perf_counter() - start


def compare(options: argparse.Namespace) -> None:
    print_header(
        "Problem",
        "Optimum",
        "Method",
        "Status",
        "Objective",
        "Bound",
        "Iterations",
        "Seconds",
        "HiGHS / ours",
    )
    for name, problem, optimum in problems(options.group, options.seeds):
        if options.only not in name:
            continue
        status, objective, bound, peer = solve_whole(problem, options.highs_limit or options.time_limit)
        print_row(name, optimum, "HiGHS", status, objective, bound, "", f"{peer:.2f}", "")
        for linear_cuts, method in itertools.product(
            [True, False][: 1 + (options.group == "sslp")], (alm, admm)
        ):
            result = method(problem, linear_cuts=linear_cuts, time_limit=options.time_limit)
            label = result.method + ("" if linear_cuts else ", no linear cuts")
            ratio = f"{'' if status == 'optimal' else '> '}{peer / result.seconds:.1f}"
            figures = (result.objective, result.bound, result.iterations, f"{result.seconds:.2f}")
            print_row(
                name, optimum, label, result.status, *figures, ratio if result.status == "optimal" else ""
            )


def compare_variants(time_limit: float) -> None:
    """Start from a penalty that is too low, so that the dual updates have work to do."""
    problem = investment(21, 10)
    print_header("dual_update", "cut_reuse", "Status", "Objective", "Iterations", "Last penalty")
    for update, reuse in itertools.product(
        ("geometric", "subgradient", "finite", "penalty"), ("keep", "shift", "drop")
    ):
        result = alm(
            problem, penalty=1.0, dual_step=5.0, dual_update=update, cut_reuse=reuse, time_limit=time_limit
        )
        last = f"{result.history[-1].details['penalty']:.3g}"
        print_row(update, reuse, result.status, result.objective, result.iterations, last)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("group", choices=["investment", "sslp", "random", "smps", "variants"])
    parser.add_argument("--time-limit", type=float, default=120.0, help="seconds for each run")
    parser.add_argument("--highs-limit", type=float, help="another limit for HiGHS")
    parser.add_argument("--only", default="", help="run the problems whose name holds this text")
    parser.add_argument("--seeds", type=int, default=1, help="how many random problems")
    options = parser.parse_args()
    if options.group == "variants":
        compare_variants(options.time_limit)
    else:
        compare(options)


if __name__ == "__main__":
    main()
