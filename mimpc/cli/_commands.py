"""The subcommands, in the order that ``--help`` lists them.

Each is a typer function named after its command. It imports the library inside its body, so that ``--help``
stays quick, and prints through ``mimpc.cli._console``.
"""

from collections.abc import Callable

from mimpc.cli._cases import cases
from mimpc.cli._codegen import codegen
from mimpc.cli._hil import hil
from mimpc.cli._init import init
from mimpc.cli._plan import plan
from mimpc.cli._simulate import simulate
from mimpc.cli._solve import solve
from mimpc.cli._tail import tail
from mimpc.cli._tune import tune

COMMANDS: list[Callable[..., None]] = [
    simulate,
    cases,
    init,
    tune,
    codegen,
    hil,
    tail,
    solve,
    plan,
]
