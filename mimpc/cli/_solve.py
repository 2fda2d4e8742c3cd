"""``mimpc solve``: solves a problem file."""

import enum
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mimpc.cli._console import JsonOption, note, print_fields, print_json, print_table, working
from mimpc.cli._progress import progress_bar

if TYPE_CHECKING:
    from mimpc.solver import Result

_SHOWN_VARIABLES = 20
_SOLUTION_FORMAT = 1


class Backend(enum.StrEnum):
    AUTO = "auto"
    DENSE = "dense"
    OSQP = "osqp"


def solve(
    file: Annotated[Path, typer.Argument(help="An MPS, QPS, LP or CBF file, which may be gzipped.")],
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Stop after S seconds.")] = None,
    max_nodes: Annotated[int | None, typer.Option(metavar="N", help="Stop after N nodes.")] = None,
    rel_gap: Annotated[float | None, typer.Option(help="Relative gap that counts as optimal.")] = None,
    abs_gap: Annotated[float | None, typer.Option(help="Absolute gap that counts as optimal.")] = None,
    backend: Annotated[Backend, typer.Option(help="What solves the relaxations.")] = Backend.AUTO,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the solution here.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Solve a mixed-integer problem from a file. Ctrl-C returns the best point so far."""
    from mimpc._errors import InputError
    from mimpc._output import check_writable, write_text
    from mimpc.problem import read_problem

    problem = read_problem(file)
    if out is not None:
        if out.exists() and out.samefile(file):
            raise InputError(f"--out would overwrite the problem file {file}")
        check_writable(out)
    limits = {"time_limit": time_limit, "max_nodes": max_nodes, "rel_gap": rel_gap, "abs_gap": abs_gap}
    settings = {name: value for name, value in limits.items() if value is not None}
    with working(), progress_bar("Solving") as update:
        from mimpc.solver import Solver

        solver = Solver(problem, backend=backend.value, **settings)
        start = time.perf_counter()
        result = solver.solve(progress=lambda so_far: update(text=_progress_line(so_far)))
        seconds = time.perf_counter() - start
    if result.interrupted:
        note("Interrupted: this is the best found so far.")
    x = None if result.x is None else dict(zip(problem.names or (), (result.x + 0.0).tolist(), strict=True))
    summary = _summary(result) | {"sense": "maximize" if problem.maximize else "minimize", "seconds": seconds}
    if out is not None:
        write_text(out, _solution_text(result, x or {}))
    if as_json:
        print_json(summary | {"interrupted": result.interrupted, "x": x})
    else:
        print_fields({key.replace("_", " "): value for key, value in summary.items()})
        _print_point(x or {})


def _summary(result: "Result") -> dict[str, object]:
    keys = ("status", "objective", "bound", "gap", "nodes", "iterations", "early_terminations")
    return {key: getattr(result, key) for key in keys}


def _progress_line(result: "Result") -> str:
    best = "no point yet" if result.x is None else f"best {result.objective:.8g}"
    return f"{result.nodes:,} nodes, {best}, bound {result.bound:.8g}"


def _solution_text(result: "Result", x: dict[str, float]) -> str:
    header = [
        f"# mimpc solution, format {_SOLUTION_FORMAT}",
        f"# status {result.status}",
        f"# objective {float(result.objective)!r}",
        f"# bound {float(result.bound)!r}",
    ]
    return "\n".join([*header, *(f"{name} {value!r}" for name, value in x.items())]) + "\n"


def _print_point(x: dict[str, float]) -> None:
    if 0 < len(x) <= _SHOWN_VARIABLES:
        print()
        print_table(("variable", "value"), x.items())
    elif x:
        print(f"\n--out FILE or --json gives the values of the {len(x):,} variables.")
