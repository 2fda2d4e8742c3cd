"""The arguments that every command on a case shares."""

import enum
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from mimpc.cli._console import note

if TYPE_CHECKING:
    from mimpc.sim import Case


class Precision(enum.StrEnum):
    FLOAT32 = "float32"
    FLOAT64 = "float64"


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A name from 'mimpc cases', or a TOML file.", show_default=False)
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key of the case, as in simulation.delay=1. Repeatable."
    ),
]
HorizonOption = Annotated[int | None, typer.Option(metavar="N", help="Prediction horizon, in samples.")]
SwitchingWeightOption = Annotated[
    float | None, typer.Option(metavar="W", help="Weight of a change of input.")
]
PeriodsOption = Annotated[
    float | None, typer.Option(metavar="P", help="Length of the run, in rated periods.")
]


def case_from_options(
    case: "str | Case",
    assignments: Sequence[str] | None = None,
    *,
    horizon: int | None = None,
    switching_weight: float | None = None,
    periods: float | None = None,
) -> "Case":
    """Load a case, apply the options that were given, and warn of what looks like a mistake."""
    from mimpc.sim import load_case
    from mimpc.sim._document import parse_assignment
    from mimpc.sim._doubts import doubts_about_case

    named = {
        "controller.horizon": horizon,
        "controller.switching_weight": switching_weight,
        "simulation.periods": periods,
    }
    values = dict(map(parse_assignment, assignments or ()))
    values |= {key: value for key, value in named.items() if value is not None}
    loaded = load_case(case)
    chosen = loaded.with_values(values) if values else loaded
    for doubt in doubts_about_case(chosen):
        note(f"Warning: {doubt}")
    return chosen
