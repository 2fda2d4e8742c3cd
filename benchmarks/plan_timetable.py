"""A generated timetable of 40 trains and 15 stations: the block augmented Lagrangian beside HiGHS.

HiGHS gets the same space-time model whole, on one thread.

python benchmarks/plan_timetable.py                                    # 15 s each
python benchmarks/plan_timetable.py --time-limit 60 --highs-limit 60
"""

import numpy as np
from _block_instances import timetable
from _planning import command_line, seconds_to, solve_with_highs
from _tables import print_header, print_row
from scipy import sparse

from mimpc import MIQP
from mimpc.planners import TimetableProblem, block_alm

SPANS = {"light": 300, "dense": 150}  # minutes within which all trains ask to start


def whole(problem: TimetableProblem) -> MIQP:
    """Return one MILP, whose variables say "has run section s with at most d delay".

    In them each headway term has two entries and a train's paths are the integer points of a network
    polytope, which suits HiGHS better than one variable a run.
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
    A = sparse.vstack([linking, -sparse.block_diag(own)], format="csr")
    u = (np.arange(A.shape[0]) < linking.shape[0]).astype(float)
    return MIQP(None, cost, A, u=u, lb=0, ub=1, integer=range(cost.size))


def main() -> None:
    parser = command_line(__doc__, time_limit=15, highs_limit=15)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print_header("Traffic", "Method", "Profit", "Upper bound", "Seconds", "Within 1 % of the best at s")
    for name, span in SPANS.items():
        if options.only not in name:
            continue
        problem = timetable(40, 15, span, options.seed)
        results = {m: block_alm(problem, m, time_limit=options.time_limit) for m in ("alm-c", "alm-p")}
        traces = {m: [(e.seconds, e.objective) for e in (*r.history, r)] for m, r in results.items()}
        peer = solve_with_highs(whole(problem), options.highs_limit)
        results["HiGHS"], traces["HiGHS"] = peer, peer.trace
        best = min(result.objective for result in results.values())
        for method, result in results.items():
            figures = f"{0 - result.objective:.0f}", f"{-result.bound:.0f}", f"{result.seconds:.1f}"
            print_row(name, method, *figures, seconds_to(0.01, best, traces[method]))


if __name__ == "__main__":
    main()
