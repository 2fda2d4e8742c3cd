"""How well and how fast `tune` meets a switching frequency, and what a second worker gains.

python benchmarks/tuning.py [--part accuracy|workers] [--targets 200,250,...] [--workers 2]
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
from _tables import print_header, print_row

from mimpc.sim import load_case, simulate

HORIZONS = "1,3,5,10"
UNSEEN_STARTS = range(100, 104)
LONG_STUDY = [
    *("--switching-frequency", "300", "--horizons", "1..10", "--node-budgets", "none,100"),
    *("--operating-point", "reference.torque=0.5", "--parameter-error", "stator_resistance=30%"),
]


def timed_study(*options):
    """Run the command, so that starting Python and the workers counts too."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "mimpc", "tune", "npc_drive", "--json", *options]
    output = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=True).stdout
    return json.loads(output), time.perf_counter() - start


def misses(candidate, target):
    """Percentages: of the case as `mimpc simulate` runs it, then of starts that the study never saw."""
    keys = {f"controller.{name}": candidate[name] for name in ("horizon", "switching_weight")}
    case = load_case("npc_drive").with_values(keys)
    runs = [simulate(case, start=start) for start in (0, *UNSEEN_STARTS)]
    return [100 * abs(run.metrics.switching_frequency_hz / target - 1) for run in runs]


def accuracy(targets, workers):
    worst = "worst rerun (%)", "worst unseen start (%)"
    print_header("target (Hz)", f"THD (%) at horizons {HORIZONS}", "recommended", *worst, "runs", "seconds")
    unseen = []
    for target in targets:
        options = "--switching-frequency", target, "--horizons", HORIZONS, "--workers", workers
        study, seconds = timed_study(*options)
        candidates = study["candidates"]
        errors = np.array([misses(each, float(target)) for each in candidates])
        unseen += list(errors[:, 1:].ravel())
        thd = ", ".join(f"{c['thd_percent']:.2f}" if c["status"] == "ok" else c["status"] for c in candidates)
        worst = f"{errors[:, 0].max():.1f}", f"{errors[:, 1:].max():.1f}"
        print_row(target, thd, study["recommended"]["horizon"], *worst, study["runs"], f"{seconds:.1f}")
    print(f"\n{sum(error <= 3 for error in unseen)} of {len(unseen)} unseen starts are within 3 %.")


def second_worker():
    (one, slow), (two, fast) = (timed_study(*LONG_STUDY, "--workers", count) for count in "12")
    print_header("candidates", "runs", "one worker (s)", "two workers (s)", "ratio", "same results")
    times = f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.2f}"
    print_row(len(one["candidates"]), one["runs"], *times, one == two)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("accuracy", "workers"))
    parser.add_argument("--targets", default="200,250,300,350,400,450,500,550,600")
    parser.add_argument("--workers", default="2", help="for the accuracy part")
    arguments = parser.parse_args()
    simulate("npc_drive", steps=1)  # compile before anything is timed
    if arguments.part != "workers":
        accuracy(arguments.targets.split(","), arguments.workers)
    if arguments.part != "accuracy":
        print()
        second_worker()


if __name__ == "__main__":
    main()
