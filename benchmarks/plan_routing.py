"""`alm-c` and `alm-p` on Solomon's problems, against their published optima, with and without the polish.

python benchmarks/plan_routing.py                   # 5 s a run, and a run ends at the optimum
python benchmarks/plan_routing.py --time-limit 60 --full
python benchmarks/plan_routing.py --generated       # wide time windows, against the run's own bound
"""

import itertools

from _block_instances import FAMILIES, routing
from _planning import DATA, command_line, excess, known_optimum, seconds_to
from _tables import print_header, print_row

from mimpc.planners import block_alm, read_solomon

FILES = ("C101", "C102", "C105", "C201", "R101", "RC101")
CASES = [*((name, 50) for name in FILES), ("C101", 100), ("R101", 100), ("RC101", 100)]
METHODS = ("alm-c", "alm-p")


def compare(name: str, customers: int, time_limit: float, full: bool) -> None:
    file = f"solomon/{name}.txt"
    problem, best = read_solomon(DATA / file, customers=customers), known_optimum(file, customers)
    target = 0.01 if name.startswith("C") else 0.05

    def stop_at_the_optimum(entry):
        if not full and entry.objective <= best + 1e-6:
            raise KeyboardInterrupt

    for method in METHODS:
        cells = []
        for polish in (True, False):
            result = block_alm(
                problem, method, polish=polish, time_limit=time_limit, progress=stop_at_the_optimum
            )
            trace = [(entry.seconds, entry.objective) for entry in (*result.history, result)]
            cells += [
                excess(result.objective, best),
                f"{result.seconds:.1f}",
                seconds_to(target, best, trace),
            ]
        print_row(name, customers, best, method, *cells)


def main() -> None:
    parser = command_line(__doc__, time_limit=5)
    parser.add_argument("--full", action="store_true", help="go on after reaching the published optimum")
    parser.add_argument("--generated", action="store_true", help="run generated problems instead")
    options = parser.parse_args()
    if options.generated:
        print_header("Family, 50 customers", "Method", "Length", "Bound", "Seconds")
        for family, method in itertools.product(FAMILIES, METHODS):
            if options.only in family:
                result = block_alm(routing(family, 50), method, time_limit=options.time_limit)
                print_row(family, method, result.objective, result.bound, f"{result.seconds:.1f}")
        return
    timing = "at s", "On target at s"
    print_header(
        "File", "Customers", "Optimum", "Method", "Above, %", *timing, "No polish: above, %", *timing
    )
    for name, customers in CASES:
        if options.only in f"{name}/{customers}":
            compare(name, customers, options.time_limit, options.full)


if __name__ == "__main__":
    main()
