"""``mimpc codegen``: writes a case's controller as C."""

from pathlib import Path
from typing import Annotated

import typer

from mimpc.cli._case_options import (
    CaseArgument,
    HorizonOption,
    Precision,
    SetOption,
    SwitchingWeightOption,
    case_from_options,
)
from mimpc.cli._console import JsonOption, note, print_fields, print_json, print_table, working

_SELF_TEST_STEPS = 40
_GOOD_AGREEMENT = 0.995


def codegen(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.", show_default=False)],
    name: Annotated[
        str | None,
        typer.Option(help="Names the files and prefixes the identifiers. Default: the case's name."),
    ] = None,
    precision: Annotated[Precision, typer.Option(help="The C type of all numbers.")] = Precision.FLOAT32,
    horizon: HorizonOption = None,
    switching_weight: SwitchingWeightOption = None,
    assignments: SetOption = None,
    extras: Annotated[
        bool, typer.Option(help="Also write an example, a self-test and CMakeLists.txt.")
    ] = True,
    check: Annotated[
        int | None,
        typer.Option(metavar="K", min=1, help="Compare K steps with Python. Needs a C compiler."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a case's controller as C for a microcontroller."""
    from mimpc.codegen import generate_c
    from mimpc.codegen._names import name_from
    from mimpc.sim._c_agreement import c_agreement, first_steps
    from mimpc.sim._legend import legend

    chosen = case_from_options(case, assignments, horizon=horizon, switching_weight=switching_weight)
    with working():
        code = generate_c(
            chosen.controller(),
            out,
            name_from(chosen.name) if name is None else name,
            precision.value,
            description=f"{chosen.get('description')}\n{legend(chosen)}",
            extras=extras,
            samples=first_steps(chosen, _SELF_TEST_STEPS),
        )
        agreement = None if check is None else c_agreement(chosen, precision.value, check)
    if agreement and min(agreement.same_input, agreement.same_status) < _GOOD_AGREEMENT * agreement.steps:
        note(
            "Warning: the C often answers otherwise than Python, through ties or rounding. "
            f"'mimpc simulate CASE --c {precision.value}' shows what that costs."
        )
    if as_json:
        keys = ("name", "precision", "files", "table_bytes", "ram_bytes")
        print_json({key: getattr(code, key) for key in keys} | {"check": agreement and agreement._asdict()})
        return
    fields = {"tables": f"{code.table_bytes:,} bytes", "workspace": f"{code.ram_bytes:,} bytes"}
    if agreement:
        fields["same input as Python"] = f"{agreement.same_input:,} of {agreement.steps:,} steps"
        fields["same status"] = f"{agreement.same_status:,} of {agreement.steps:,} steps"
    print_fields(fields, f"{code.name}, horizon {chosen.horizon}, {code.precision}")
    print()
    print_table(None, [(path,) for path in code.files], "Written")
