"""The subcommands, in the order that ``--help`` lists them.

Each is a typer function named after its command. It imports the library inside its body, so that ``--help``
stays quick, and prints through ``mimpc.cli._console``.
"""

from collections.abc import Callable

from mimpc.cli._plan import plan
from mimpc.cli._solve import solve

COMMANDS: list[Callable[..., None]] = [
    solve,
    plan,
]
