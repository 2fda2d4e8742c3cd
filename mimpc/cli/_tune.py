"""``mimpc tune``: compares horizons and other settings, and recommends one."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mimpc.cli._case_options import CaseArgument, Precision, SetOption, case_from_options
from mimpc.cli._console import JsonOption, note, print_json, working
from mimpc.cli._progress import progress_bar


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def tune(
    case: CaseArgument,
    switching_frequency: Annotated[str | None, _option("HZ", "To tune for, as in 300 or 5kHz.")] = None,
    horizons: Annotated[str | None, _option("LIST", "As in 1,3,5; by default the case's own.")] = None,
    sample_times: Annotated[str | None, _option("LIST", "As in 25us,50us.")] = None,
    move_blocks: Annotated[str | None, _option("LIST", "As in none,1+1+3; the last block fills up.")] = None,
    integer_horizons: Annotated[str | None, _option("LIST", "As in none,1,2.")] = None,
    node_budgets: Annotated[str | None, _option("LIST", "Values of max_nodes, as in none,100.")] = None,
    sweep: Annotated[list[str] | None, _option("KEY=LIST", "Sweep any key of the case. Repeatable.")] = None,
    operating_point: Annotated[
        list[str] | None, _option("KEY=VALUE,...", "Also run here, as in reference.torque=0.5. Repeatable.")
    ] = None,
    parameter_error: Annotated[
        list[str] | None,
        _option("NAME=SHARE", "Also run with it off, as in stator_resistance=30%. Repeatable."),
    ] = None,
    transient: Annotated[bool, typer.Option(help="Count a transient towards the worst effort.")] = True,
    measure: Annotated[str | None, _option("M", "thd_percent, tdd_percent, cost or tracking_cost.")] = None,
    tolerance: Annotated[str, typer.Option(metavar="SHARE", help="Of the switching frequency.")] = "3%",
    starts: Annotated[int, typer.Option(metavar="N", help="Starting points of each run.")] = 5,
    periods: Annotated[float | None, _option("P", "Of each steady run; by default at least 20.")] = None,
    target: Annotated[
        str | None, _option("T", "Count instructions on qemu-m4, qemu-m7 or qemu-stm32f405.")
    ] = None,
    precision: Annotated[Precision, typer.Option(help="Of the C on the target.")] = Precision.FLOAT32,
    node_limit: Annotated[float | None, _option("N", "Most nodes in the worst step.")] = None,
    iteration_limit: Annotated[float | None, _option("N", "Most iterations in the worst step.")] = None,
    instruction_limit: Annotated[float | None, _option("N", "Most instructions in the worst step.")] = None,
    instruction_rate_limit: Annotated[
        float | None, _option("N", "The same, per second of sample time.")
    ] = None,
    assignments: SetOption = None,
    out: Annotated[
        Path | None, _option("DIR", "Save the results and the tuned case; resume from here.")
    ] = None,
    workers: Annotated[int | None, _option("N", "Processes; by default one per core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask cluster instead.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the horizon and weights with the least distortion, or cost, that fit a processor."""
    from mimpc import tuning
    from mimpc.cli import _tune_lists as parse
    from mimpc.cli._tune_table import print_study
    from mimpc.sim._outputs import file_of
    from mimpc.tuning._study import result_paths

    chosen = case_from_options(case, assignments)
    named = {
        "controller.horizon": horizons,
        "controller.sample_time": sample_times,
        "controller.move_blocks": move_blocks,
        "controller.integer_horizon": integer_horizons,
        "controller.solver.max_nodes": node_budgets,
    }
    sweeps = [f"{key}={text}" for key, text in named.items() if text is not None] + (sweep or [])
    settings: dict[str, Any] = {
        "sweep": parse.sweeps(sweeps),
        "operating_points": [parse.operating_point(text) for text in operating_point or ()],
        "parameter_errors": dict(map(parse.parameter_error, parameter_error or ())),
        "tolerance": parse.share(tolerance, "--tolerance"),
        "measure": measure,
        "precision": precision.value,
    }
    earlier_case = None if out is None else result_paths(chosen, out)[-1]
    with working(), progress_bar("Tuning") as update:
        study = tuning.tune(
            chosen,
            None if switching_frequency is None else parse.frequency(switching_frequency),
            **settings,
            transient=transient,
            starts=starts,
            periods=periods,
            target=target,
            node_limit=node_limit,
            iteration_limit=iteration_limit,
            instruction_limit=instruction_limit,
            instruction_rate_limit=instruction_rate_limit,
            store=None if out is None else file_of(chosen, out, "runs.jsonl"),
            workers=workers,
            scheduler=scheduler,
            progress=lambda done, total: update(done, total, f"{done:,} runs"),
        )
        files = [] if out is None else study.save(out)
    if study.recommended is None and earlier_case is not None and earlier_case.exists():
        note(f"Warning: {earlier_case} is from an earlier study; this one recommends nothing.")
    if as_json:
        print_json(study.summary() | {"files": files})
    else:
        print_study(study, files)
