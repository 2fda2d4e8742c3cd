"""``mimpc hil``: closes a case's loop through firmware."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimpc.cli._case_options import (
    CaseArgument,
    HorizonOption,
    Precision,
    SetOption,
    SwitchingWeightOption,
    case_from_options,
)
from mimpc.cli._console import JsonOption, print_fields, print_json, working
from mimpc.cli._progress import progress_bar

if TYPE_CHECKING:
    from mimpc.sim import Case

_DEFAULT_TARGET = "qemu-m4"
_DEFAULT_STEPS = 1000


def hil(
    case: CaseArgument,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="T",
            help="qemu-m4 (the default), qemu-m7, qemu-stm32f405, host, or a board's serial port.",
        ),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="K", help=f"Steps from time 0; by default up to {_DEFAULT_STEPS}.")
    ] = None,
    precision: Annotated[Precision, typer.Option(help="The C's number type.")] = Precision.FLOAT32,
    horizon: HorizonOption = None,
    switching_weight: SwitchingWeightOption = None,
    assignments: SetOption = None,
    baud: Annotated[int, typer.Option(metavar="RATE", help="Of the serial port.")] = 115_200,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long the board may take to answer.")
    ] = 10.0,
    board: Annotated[
        str | None,
        typer.Option(
            metavar="PORT", help="Only build firmware to flash: nucleo-f446re, or your port's C file."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where --board puts the firmware.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the generated C on an emulated or real board, in the loop with the simulated plant."""
    from mimpc._errors import InputError

    if (board is None) != (out is None):
        raise InputError("--board and --out go together: they build firmware for you to flash")
    if board is not None and (target is not None or steps is not None):
        raise InputError("--board only builds firmware; flash it, then run again with --target instead")
    loaded = case_from_options(case, assignments, horizon=horizon, switching_weight=switching_weight)
    if board is not None and out is not None:
        _build(loaded, board, out, precision.value, as_json)
        return
    with working(), progress_bar("In the loop") as update:
        from mimpc.hil import run_in_loop

        chosen = _DEFAULT_TARGET if target is None else target
        count = min(loaded.steps, _DEFAULT_STEPS) if steps is None else steps
        report = run_in_loop(
            loaded, chosen, precision.value, steps=count, baud=baud, timeout=timeout, progress=update
        )
    summary = report.summary()
    if as_json:
        print_json(summary)
    else:
        _print_summary(loaded, summary)
    if summary["mismatches"]:
        raise RuntimeError(
            f"the firmware differs from the host's C, first at step {summary['first_mismatch']}"
        )


def _build(case: "Case", board: str, out: Path, precision: str, as_json: bool) -> None:
    with working():
        from mimpc.hil import build_firmware

        files = build_firmware(case.controller(), board, out, precision)
    if as_json:
        print_json({"board": board, "precision": precision, "files": files})
    else:
        print_fields({"ELF image": files[0], "raw image": files[1]})
        print(
            "\nFlash one of them, then repeat this command with --target SERIAL_PORT for --board and --out."
        )


def _print_summary(case: "Case", summary: dict[str, Any]) -> None:
    fields = {
        "steps": f"{summary['steps']:,}",
        "mismatches against the host's C": f"{summary['mismatches']:,}",
    }
    if summary["steps_without_plan"]:
        fields["steps without a plan"] = f"{summary['steps_without_plan']:,}"
    for name in ("instructions", "cycles", "nodes", "iterations"):
        if effort := summary[name]:
            fields[f"{name} per step"] = f"mean {effort['mean']:,.1f}, worst {effort['max']:,}"
    for label, key in (("flash", "flash_bytes"), ("RAM", "ram_bytes"), ("stack", "stack_bytes")):
        if summary[key] is not None:
            fields[label] = f"{summary[key]:,} bytes"
    fields["link"] = (
        f"{summary['retransmissions']:,} requests repeated, {summary['damaged_frames']:,} damaged replies"
    )
    if summary["compiler"]:
        fields["compiler"] = summary["compiler"]
    print_fields(
        fields, f"{case.name}, horizon {case.horizon}, {summary['precision']}, on {summary['target']}"
    )
    if summary["instructions"]:
        print("\nAn emulator counted these instructions. They are not cycles, and not a time on any chip.")
