"""A generated timetable of 40 trains and 15 stations: the block augmented Lagrangian beside HiGHS.

HiGHS gets the same space-time model whole, on one thread, with the same time limit.

    python benchmarks/block_timetable.py [--time-limit 60] [--seeds 1]
"""

import argparse
import time

import numpy as np
from _block_instances import timetable
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from mimpc.planners import TimetableProblem, block_alm


def solve_whole(problem: TimetableProblem, time_limit: float) -> tuple[float, float, float]:
    """Return HiGHS's profit, its bound and its seconds.

    Its variables say "has run section s with at most d delay". In them each headway term has two entries and
    a train's paths are the integer points of a network polytope, which suits HiGHS better than one variable a run.
    """
    parts = problem._decompose(np.random.default_rng(0), False)
    to_runs, own = [], []
    for train in problem.trains:
        sections, slots = train.run_times.size, train.max_delay + 1
        runs = sparse.kron(sparse.eye(sections), sparse.eye(slots) - sparse.eye(slots, k=-1))
        ahead = sparse.eye(sections - 1, sections) - sparse.eye(sections - 1, sections, k=1)
        goes_on = -sparse.kron(ahead, sparse.eye(1, slots, k=slots - 1))
        own.append(sparse.vstack([runs, sparse.kron(ahead, sparse.eye(slots)), goes_on]))
        to_runs.append(runs)
    change = sparse.block_diag(to_runs, format="csr")
    linking = sparse.hstack([block.A for block in parts.blocks]) @ change
    linking.eliminate_zeros()
    cost = np.concatenate([block.cost for block in parts.blocks]) @ change
    rows = [LinearConstraint(linking, ub=1), LinearConstraint(sparse.block_diag(own, format="csr"), lb=0)]
    start = time.perf_counter()
    result = milp(
        cost, constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"time_limit": time_limit}
    )
    profit, bound = (
        np.nan if value is None else -value for value in (result.fun, result.get("mip_dual_bound"))
    )
    return profit, bound, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument(
        "--spans", type=int, nargs="+", default=[300, 150], help="minutes over which the trains start"
    )
    options = parser.parse_args()
    print(
        "| Span, min | Seed | Method | Profit | Upper bound | Trains | Seconds |\n|---|---|---|---|---|---|---|"
    )
    for span in options.spans:
        for seed in range(options.seeds):
            problem = timetable(40, 15, span, seed)
            for method in ("alm-c", "alm-p"):
                result = block_alm(problem, method, time_limit=options.time_limit)
                running = sum(times is not None for times in result.plan)
                figures = f"{-result.objective:.0f} | {-result.bound:.0f} | {running} | {result.seconds:.1f}"
                print(f"| {span} | {seed} | {method} | {figures} |", flush=True)
            profit, bound, seconds = solve_whole(problem, options.time_limit)
            print(f"| {span} | {seed} | HiGHS | {profit:.0f} | {bound:.0f} | | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
