"""The closed loop: quality and step times of every case, and the speed and memory of the simulator.

    python benchmarks/closed_loop.py [command] [cases] [drive] [speed]

Prints Markdown tables; all four by default. The first compiles once more, into an empty cache.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
from _tables import print_table

import mimpc

REPEATS = 3
STARTS = 8


def shown(value, digits):
    return "-" if value is None else f"{value:,.{digits}f}"


def case_row(name):
    """Runs repeat exactly, so the fastest repeat of each step leaves out the system's interruptions."""
    runs = [mimpc.simulate(name) for _ in range(REPEATS)]
    case, metrics = runs[0].case, runs[0].metrics
    times = 1e6 * np.min([run.step_time for run in runs], axis=0)
    rate = metrics.switching_frequency_hz
    return (
        name,
        case.horizon,
        shown(metrics.thd_percent, 2),
        shown(rate, 0 if rate is None or rate > 1 else 3),
        f"{metrics.nodes.mean:,.0f} / {metrics.nodes.max:,.0f}",
        f"{times.mean():,.1f} / {np.percentile(times, 99):,.1f} / {times.max():,.1f}",
        f"{1e6 * case.sample_time:,.0f}",
    )


def cases():
    header = "Case", "Horizon", "THD (%)", "Switching (Hz)", "Nodes, mean / worst"
    print_table(
        (*header, "Step (us), mean / 99 % / worst", "Sample (us)"), map(case_row, mimpc.sim.shipped_cases())
    )


def drive_row(label, name, values):
    case = mimpc.load_case(name).with_values(values)
    runs = [mimpc.simulate(case, start=start).metrics for start in range(STARTS)]
    figures = np.array([(each.thd_percent, each.tdd_percent, each.switching_frequency_hz) for each in runs])
    mean, spread = figures.mean(axis=0), figures.std(axis=0, ddof=1)
    return label, *(
        f"{figures[0, i]:.{digits}f} ({mean[i]:.{digits}f} ± {spread[i]:.{digits}f})"
        for i, digits in enumerate((2, 2, 0))
    )


def drive():
    late = {"simulation.delay": 1}
    variants = [
        *((f"horizon {n}", "npc_drive", {"controller.horizon": n}) for n in (1, 3, 10)),
        ("horizon 10, max_nodes 100", "npc_drive", {"controller.solver.max_nodes": 100}),
        ("horizon 10, delay", "npc_drive", late),
        ("horizon 10, delay compensated", "npc_drive", late | {"controller.delay_compensation": True}),
        *((f"tail, horizon {n}", "npc_drive_tail", {"controller.horizon": n}) for n in (1, 2)),
    ]
    print(f"\nAs shipped, and in brackets the mean and standard deviation over {STARTS} starts.")
    print_table(("Drive", "THD (%)", "TDD (%)", "Switching (Hz)"), (drive_row(*each) for each in variants))


def speed_row(horizon, periods):
    case = mimpc.load_case("npc_drive").with_values(
        {"controller.horizon": horizon, "simulation.periods": periods}
    )
    steps, seconds = case.steps + round(case.get("simulation.warm_up") / case.sample_time), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        mimpc.simulate(case).summary()
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    mimpc.simulate(case).summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rate = steps / min(seconds)
    return (
        horizon,
        periods,
        f"{min(seconds):.3f}",
        f"{rate:,.0f}",
        f"{rate * case.sample_time:.1f}",
        f"{peak / 1e6:.1f}",
    )


def speed():
    header = (
        "Horizon",
        "Periods",
        "Time with metrics (s)",
        "Steps a second",
        "Times real time",
        "Peak arrays (MB)",
    )
    print_table(header, (speed_row(horizon, periods) for horizon in (3, 10) for periods in (20, 200)))


def command_row(label, cache, *options):
    arguments = [sys.executable, "-m", "mimpc", "simulate", "npc_drive", *options]
    start = time.perf_counter()
    process = subprocess.Popen(
        arguments,
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return (
        label,
        f"{time.perf_counter() - start:.1f}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{megabytes:.0f}",
    )


def command():
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            ("first run", folder),
            ("compiled", folder),
            ("compiled, with --out", folder, "--out", folder),
        ]
        header = "mimpc simulate npc_drive", "Time (s)", "Processor time (s)", "Peak memory (MB)"
        print_table(header, (command_row(*each) for each in runs))


if __name__ == "__main__":
    # A child's peak memory starts from its parent's, so the command goes first.
    parts = {"command": command, "cases": cases, "drive": drive, "speed": speed}
    for part in sys.argv[1:] or parts:
        parts[part]()
