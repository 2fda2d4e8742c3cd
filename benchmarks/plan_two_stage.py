"""`pbgs` and `ph`, before and after the polish, beside HiGHS on the extensive form. One thread each.

python benchmarks/plan_two_stage.py                     # HiGHS gets 15 s
python benchmarks/plan_two_stage.py --highs-limit 100   # equal limits
"""

import math

from _planning import DATA, command_line, excess, known_optimum, seconds_to, solve_with_highs
from _tables import print_header, print_row
from _two_stage_instances import facility_location

from mimpc.planners import plan, read_smps

FACILITIES = "cap101, 100 scenarios"
# Each problem, and how near to the best a plan should come.
TARGETS = {
    "farmer": 0.01,
    "sizes3": 0.01,
    "sslp_5_25_50": 0.01,
    "sslp_5_25_100": 0.01,
    "sslp_15_45_5": 0.01,
    "sslp_10_50_50": 0.01,
    "dcap233_200": 0.05,
    "dcap342_200": 0.05,
    FACILITIES: 0.01,
}


def compare(name: str, methods: list[str], time_limit: float, highs_limit: float) -> None:
    is_file = name != FACILITIES
    problem = (
        read_smps(DATA / f"smps/{name}.cor") if is_file else facility_location(DATA / "cap/cap101.txt", 100)
    )
    results = [plan(problem, method, time_limit=time_limit) for method in methods]
    peer = solve_with_highs(problem.extensive_form(), highs_limit)
    # Without a published value, costs are measured against the best proven bound.
    best = known_optimum(f"smps/{name}.cor") if is_file else max(each.bound for each in (*results, peer))

    def row(method, result, trace, *unpolished):
        final = excess(result.objective, best), f"{result.seconds:.1f}", result.status
        print_row(name, method, *unpolished, *final, seconds_to(TARGETS[name], best, trace))

    for result in results:
        own = [(entry.seconds, entry.objective) for entry in result.history if entry.phase == result.method]
        seconds, cost = own[-1] if own else (math.nan, math.inf)
        trace = [(entry.seconds, entry.objective) for entry in (*result.history, result)]
        row(result.method, result, trace, excess(cost, best), f"{seconds:.1f}")
    row("HiGHS", peer, peer.trace, "", "")


def main() -> None:
    parser = command_line(__doc__, time_limit=100, highs_limit=15)
    parser.add_argument("--methods", nargs="+", default=["pbgs", "ph"])
    options = parser.parse_args()
    before, after = ("Before polish, %", "at s"), ("Final, %", "at s", "Status")
    print_header("Problem", "Method", *before, *after, "On target at s")
    for name in TARGETS:
        if options.only in name:
            compare(name, options.methods, options.time_limit, options.highs_limit)


if __name__ == "__main__":
    main()
