"""A case's closed loop through a board."""

from collections.abc import Callable

from mimpc._arrays import as_count
from mimpc._text import PathLike
from mimpc.hil._board import BoardMPC
from mimpc.hil._report import BoardReport
from mimpc.sim import Case, load_case, simulate


def run_in_loop(
    case: Case | PathLike,
    target: str = "qemu-m4",
    precision: str = "float32",
    *,
    steps: int | None = None,
    baud: int = 115_200,
    timeout: float = 10.0,
    progress: Callable[[int, int], None] | None = None,
) -> BoardReport:
    """Simulate a case's plant under the control of firmware.

    Parameters
    ----------
    case, steps, progress
        As for `simulate`.
    target, precision, baud, timeout
        As for `BoardMPC`.
    """
    case = load_case(case)
    if steps is not None:
        as_count(steps, "steps", minimum=1, maximum=case._scenario.max_steps)  # before the build
    with BoardMPC(case.controller(), target, precision, baud=baud, timeout=timeout) as board:
        simulate(case, controller=board, steps=steps, progress=progress)
        return board.report()
