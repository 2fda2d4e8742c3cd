"""`alm` and `admm` beside HiGHS on the extensive form, each on one thread.

python benchmarks/plan_cuts.py                     # investment, sslp and random; HiGHS gets 10 s
python benchmarks/plan_cuts.py --highs-limit 120   # equal limits
python benchmarks/plan_cuts.py --no-linear-cuts    # the paper's methods, without Benders cuts
python benchmarks/plan_cuts.py smps                # the other SMPS files
python benchmarks/plan_cuts.py variants            # the dual updates and the ways to reuse cuts
"""

import argparse
import itertools
from collections.abc import Iterator

from _planning import DATA, command_line, known_optimum, solve_with_highs
from _tables import print_header, print_row
from _two_stage_instances import IDENTITY, MIXING, investment, random_blocks

from mimpc.planners import TwoBlockProblem, TwoStageProblem, admm, alm, read_smps

SSLP = ["sslp_5_25_50", "sslp_5_25_100"]
OTHER_FILES = ["farmer", "sslp_15_45_5", "sslp_10_50_50", "sizes3", "dcap233_200", "dcap342_200"]
INVESTMENTS = [
    (21, 5, "I", -64.68480726),
    (21, 5, "T", -62.12698413),
    (21, 10, "T", -65.11111111),
    (101, 5, "T", -62.61160671),
]

Problem = TwoStageProblem | TwoBlockProblem


def problems(group: str, seeds: int) -> Iterator[tuple[str, Problem, float | str]]:
    """Yield each problem with its name and its known optimum."""
    if group == "investment":
        for S, most, T, optimum in INVESTMENTS:
            yield f"S = {S}, z <= {most}, {T}", investment(S, most, IDENTITY if T == "I" else MIXING), optimum
    elif group == "random":
        for seed in range(seeds):
            yield f"50 blocks, seed {seed}", random_blocks(50, seed), ""
    else:
        for name in SSLP if group == "sslp" else OTHER_FILES:
            yield name, read_smps(DATA / "smps" / f"{name}.cor"), known_optimum(f"smps/{name}.cor")


def compare(group: str, options: argparse.Namespace) -> None:
    print_header("Problem", "Optimum", "Method", "Status", "Objective", "Bound", "Seconds", "HiGHS / ours")
    for name, problem, optimum in problems(group, options.seeds):
        if options.only not in name:
            continue
        peer = solve_with_highs(problem.extensive_form(), options.highs_limit)
        print_row(name, optimum, "HiGHS", peer.status, peer.objective, peer.bound, f"{peer.seconds:.2f}", "")
        for method in (alm, admm):
            result = method(problem, linear_cuts=not options.no_linear_cuts, time_limit=options.time_limit)
            ratio = f"{'' if peer.status == 'optimal' else '> '}{peer.seconds / result.seconds:.1f}"
            figures = result.status, result.objective, result.bound, f"{result.seconds:.2f}"
            print_row(name, optimum, result.method, *figures, ratio if result.status == "optimal" else "")


def compare_variants(time_limit: float) -> None:
    """Start from a penalty that is too low, so that the dual updates have work to do."""
    problem = investment(21, 10)
    print_header("dual_update", "cut_reuse", "Status", "Objective", "Iterations", "Last rho")
    for update, reuse in itertools.product(
        ("geometric", "subgradient", "finite", "penalty"), ("keep", "shift", "drop")
    ):
        result = alm(
            problem, rho=1.0, dual_step=5.0, dual_update=update, cut_reuse=reuse, time_limit=time_limit
        )
        last = f"{result.history[-1].details['rho']:.3g}"
        print_row(update, reuse, result.status, result.objective, result.iterations, last)


def main() -> None:
    parser = command_line(__doc__, time_limit=120, highs_limit=10)
    parser.add_argument("group", nargs="?", choices=["investment", "sslp", "random", "smps", "variants"])
    parser.add_argument("--no-linear-cuts", action="store_true")
    parser.add_argument("--seeds", type=int, default=1, help="how many random problems")
    options = parser.parse_args()
    if options.group == "variants":
        compare_variants(options.time_limit)
        return
    for group in [options.group] if options.group else ["investment", "sslp", "random"]:
        compare(group, options)


if __name__ == "__main__":
    main()
