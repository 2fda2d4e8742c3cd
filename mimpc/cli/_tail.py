"""``mimpc tail``: computes the tail cost of a case."""

import time
from pathlib import Path
from typing import Annotated

import typer

from mimpc.cli._case_options import CaseArgument, SetOption, case_from_options
from mimpc.cli._console import JsonOption, note, print_fields, print_json, working


def tail(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the tail cost here, as JSON.")],
    iterations: Annotated[
        int, typer.Option(metavar="M", help="Bellman inequalities in the chain: a higher bound, more slowly.")
    ] = 1,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute the tail cost of a case with [controller.tail]."""
    from mimpc._errors import InputError
    from mimpc._output import check_writable
    from mimpc.sim._tail_cost import compute_tail, load_without_tail_cost

    loaded = case_from_options(load_without_tail_cost(case), assignments)
    loaded.switching_problem()  # refuses a case without the table, before the notice below
    if out.suffix.lower() == ".toml":
        raise InputError(f"--out must name a file for the tail cost, such as tail.json, not the case {out}")
    check_writable(out)
    note("Solving the tail's semidefinite program.")
    start = time.perf_counter()
    with working(compiles=False):
        cost = compute_tail(loaded, iterations)
    cost.save(out)
    summary = {"file": out, "states": cost.q.size, "iterations": iterations}
    summary["seconds"] = round(time.perf_counter() - start, 2)
    if as_json:
        print_json(summary)
    else:
        print_fields(summary)
        print(
            '\nTo use it, set cost = { file = "..." } in [controller.tail]; the path is from the case file.'
        )
