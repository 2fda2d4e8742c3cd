"""``mimpc plan``: runs an offline planner on an SMPS or a Solomon file."""

import enum
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimpc._errors import InputError
from mimpc.cli._console import JsonOption, note, print_fields, print_json, print_table, working
from mimpc.cli._progress import progress_bar

if TYPE_CHECKING:
    from mimpc.planners import Progress

_SHOWN_VARIABLES = 40
_METHOD_HELP = "For SMPS: pbgs (default), ph, alm or admm. For Solomon: alm-c (default) or alm-p."


class Method(enum.StrEnum):
    PBGS = "pbgs"
    PH = "ph"
    ALM = "alm"
    ADMM = "admm"
    ALM_C = "alm-c"
    ALM_P = "alm-p"


def plan(
    file: Annotated[
        Path, typer.Argument(help="An SMPS .cor file with its .tim and .sto, or a Solomon file.")
    ],
    method: Annotated[
        Method | None, typer.Option(metavar="M", case_sensitive=False, help=_METHOD_HELP)
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Stop after S seconds; inf for never.")
    ] = 300,
    max_iterations: Annotated[int | None, typer.Option(metavar="N", help="Stop after N iterations.")] = None,
    rel_gap: Annotated[float | None, typer.Option(help="Relative gap that counts as optimal.")] = None,
    no_polish: Annotated[bool, typer.Option("--no-polish", help="Return the method's own plan.")] = False,
    workers: Annotated[int | None, typer.Option(metavar="N", help="SMPS: use N processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="SMPS: use this Dask cluster.")
    ] = None,
    customers: Annotated[int | None, typer.Option(metavar="K", help="Solomon: keep the first K.")] = None,
    exact_distances: Annotated[
        bool, typer.Option("--exact-distances", help="Solomon: do not truncate arcs to one decimal.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write plan, history and plot here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Plan for a two-stage stochastic or a routing problem. Ctrl-C returns the best plan so far."""
    from mimpc import planners
    from mimpc._output import check_writable
    from mimpc.planners._report import FILES, decisions, summary, write_report

    is_smps = _is_smps(file, method)
    if is_smps:
        _refuse("Solomon files", {"--customers": customers is not None, "--exact-distances": exact_distances})
        _refuse(
            "pbgs, ph, alm-c and alm-p", {"--no-polish": no_polish and method in (Method.ALM, Method.ADMM)}
        )
    else:
        _refuse("SMPS files", {"--workers": workers not in (None, 1), "--scheduler": scheduler is not None})
    for name in FILES if out else ():
        check_writable(Path(out or "", name))
    given: dict[str, object] = {
        "max_iterations": max_iterations,
        "rel_gap": rel_gap,
        "polish": False if no_polish else None,
    }
    given |= {"workers": workers, "scheduler": scheduler} if is_smps else {}
    options = {name: value for name, value in given.items() if value is not None}
    total = time_limit if 0 < time_limit < math.inf else None
    with working(compiles=not is_smps), progress_bar("Planning", total) as update:
        problem = (
            planners.read_smps(file)
            if is_smps
            else planners.read_solomon(file, customers=customers, exact_distances=exact_distances)
        )
        result = planners.plan(
            problem,
            method,
            time_limit=time_limit,
            progress=lambda entry: update(entry.seconds, text=_progress_line(entry)),
            **options,
        )
    if result.stop_reason is planners.StopReason.INTERRUPTED:
        note("Interrupted: this is the best found so far.")
    if as_json:
        print_json(summary(result) | decisions(problem, result))
    else:
        _print_result(summary(result), decisions(problem, result))
    if out is not None:  # last, so that a full disk does not cost the answer
        write_report(out, problem, result)


def _is_smps(file: Path, method: Method | None) -> bool:
    from mimpc.planners._smps import has_smps_suffix

    if not file.exists():
        raise InputError(f"{file}: no such file")
    is_smps = has_smps_suffix(file)
    if method is not None and is_smps == (method in (Method.ALM_C, Method.ALM_P)):
        if is_smps:
            raise InputError(f"--method {method} is for Solomon files; for SMPS use pbgs, ph, alm or admm")
        raise InputError(f"--method {method} is for SMPS files (.cor); for a Solomon file use alm-c or alm-p")
    return is_smps


def _refuse(users: str, flags: dict[str, bool]) -> None:
    for flag, is_given in flags.items():
        if is_given:
            raise InputError(f"{flag} applies only to {users}")


def _progress_line(entry: "Progress") -> str:
    best = f"best {entry.objective:.8g}" if math.isfinite(entry.objective) else "no plan yet"
    return ", ".join(
        filter(None, (f"iteration {entry.iteration}", entry.phase, best, f"bound {entry.bound:.8g}"))
    )


def _print_result(figures: dict[str, Any], decisions: dict[str, Any]) -> None:
    costs = {key: f"{figures[key]:.10g}" for key in ("objective", "bound") if figures[key] is not None}
    print_fields({key.replace("_", " "): value for key, value in (figures | costs).items() if value != ""})
    if decisions.get("routes"):
        print()
        routes = (" ".join(map(str, route)) for route in decisions["routes"])
        print_table(("route", "customers"), enumerate(routes, start=1))
    elif decisions.get("first_stage"):
        values = zip(decisions["first_stage_names"], decisions["first_stage"], strict=True)
        nonzero = [(name, value) for name, value in values if abs(value) > 1e-9]
        print()
        if 0 < len(nonzero) <= _SHOWN_VARIABLES:
            print_table(("first stage", "value"), nonzero)
        if len(nonzero) > _SHOWN_VARIABLES:
            print(f"--out DIR or --json gives the {len(nonzero):,} nonzero first-stage values.")
        elif len(nonzero) < len(decisions["first_stage"]):
            print(f"{'The other' if nonzero else 'All'} first-stage variables are 0.")
