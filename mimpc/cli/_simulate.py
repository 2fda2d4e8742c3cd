"""``mimpc simulate``: runs a case's closed loop."""

import atexit
import gc
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mimpc.cli._case_options import (
    CaseArgument,
    HorizonOption,
    PeriodsOption,
    Precision,
    SetOption,
    SwitchingWeightOption,
    case_from_options,
)
from mimpc.cli._console import JsonOption, note, print_fields, print_json, print_table, working
from mimpc.cli._progress import progress_bar

if TYPE_CHECKING:
    from mimpc.sim import Metrics, Run


def simulate(
    case: CaseArgument,
    horizon: HorizonOption = None,
    switching_weight: SwitchingWeightOption = None,
    periods: PeriodsOption = None,
    torque_steps: Annotated[
        bool, typer.Option("--torque-steps", help="Step a drive's torque to zero and back, near the end.")
    ] = False,
    assignments: SetOption = None,
    c_type: Annotated[
        Precision | None,
        typer.Option("--c", help="Run the generated C in this precision. Needs a C compiler."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save waveforms, figure and summary.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate a case, and print its distortion, switching frequency and step times."""
    from mimpc import sim
    from mimpc.sim._doubts import doubts_about_run
    from mimpc.sim._export import result_paths

    atexit.register(gc.freeze)  # collecting numba's objects at exit would take longer than the simulation
    chosen = case_from_options(
        case, assignments, horizon=horizon, switching_weight=switching_weight, periods=periods
    )
    if torque_steps:
        chosen = chosen.with_torque_steps()
    if out is not None:
        result_paths(chosen, out)
    with working():
        controller: sim.Controller | None = None
        if c_type is not None:
            from mimpc.codegen import CompiledMPC

            controller = CompiledMPC(chosen.controller(), precision=c_type.value)
        with progress_bar("Simulating") as update:
            run = sim.simulate(chosen, controller=controller, progress=update)
        files = [] if out is None else run.save(out)
    for doubt in doubts_about_run(run):
        note(f"Warning: {doubt}")
    if as_json:
        print_json(run.summary() | {"files": files})
        return
    print_fields(_fields(run), f"{chosen.name}, horizon {chosen.horizon}")
    _print_signals(run.metrics)
    if files:
        print()
        print_table(None, [(path,) for path in files], "Saved")


def _fields(run: "Run") -> dict[str, str]:
    metrics, dt = run.metrics, run.case.sample_time
    time, nodes = metrics.step_time_us, metrics.nodes
    found = {"steps": f"{metrics.steps:,} of {_seconds(dt)}"}
    if metrics.thd_percent is not None:
        found["THD"] = f"{metrics.thd_percent:.2f} %"
    elif run.case.plant.bases is not None:
        found["THD"] = "not measured: the run has no steady period"
    if metrics.tdd_percent is not None:
        found["TDD"] = f"{metrics.tdd_percent:.2f} %"
    if metrics.switching_frequency_hz is not None:
        found["device switching frequency"] = f"{_rounded(metrics.switching_frequency_hz)} Hz"
    start, stop = metrics.steady_window_s
    if round((stop - start) / dt) < metrics.steps:
        found["steady window"] = f"{_seconds(start)} to {_seconds(stop)}"
    shares = (f"{_rounded(100 * value * 1e-6 / dt)} %" for value in (time.mean, time.p99, time.max))
    return found | {
        "cost per step": f"{metrics.cost:.4g}",
        "step time (mean, 99 %, worst)": ", ".join(
            _seconds(1e-6 * v) for v in (time.mean, time.p99, time.max)
        ),
        "  of the sample time": ", ".join(shares),
        "nodes (mean, 99 %, worst)": f"{nodes.mean:,.1f}, {nodes.p99:.0f}, {nodes.max:.0f}",
        "status": ", ".join(f"{count:,} {status}" for status, count in metrics.statuses.items()),
    }


def _print_signals(metrics: "Metrics") -> None:
    rows = []
    for name, each in metrics.tracking.items():
        errors = (float(f"{value:.3g}") for value in (each.rms_error, each.mean_error, each.ripple))
        settling = None if each.settling_time_s is None else _seconds(each.settling_time_s)
        rows.append((name, each.unit, *errors, settling))
    print()
    print_table(("tracking", "unit", "RMS error", "mean error", "ripple", "settling time"), rows)
    if metrics.violations:
        print()
        limits = [
            (name, v.unit, v.steps, float(f"{v.largest:.3g}")) for name, v in metrics.violations.items()
        ]
        print_table(("limit", "unit", "steps beyond", "largest excess"), limits)


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _seconds(value: float) -> str:
    if value == math.inf:
        return "never"
    scale, unit = (1e6, "us") if 0 < value < 1e-3 else (1e3, "ms") if value < 1 else (1, "s")
    return f"{_rounded(scale * value)} {unit}"
