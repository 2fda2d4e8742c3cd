"""What a board did, step by step."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.hil._errors import BoardError
from mimpc.hil._protocol import OVERFLOW, Counter


@dataclass(frozen=True, eq=False)
class Trace:
    """The steps of a controller in C, one row each, and the memory that it took.

    Attributes
    ----------
    u, objective, nodes, iterations
        As in `Step`.
    status
        The C status codes; 0 is optimal.
    instructions
        On an emulated board, those executed from the step's first to its return. They are not a time.
    cycles
        On a real board, the core's clock cycles for the same span.
    flash_bytes
        The controller's code and tables, and the library routines that it calls. None on the host.
    ram_bytes
        Its workspace and any static variables, without the stack.
    stack_bytes
        The deepest that any of these steps wrote. None on the host.
    compiler
        The compiler, its version and the flags; None for firmware that was flashed beforehand.
    """

    u: Mat
    status: IntVec
    objective: Vec
    nodes: IntVec
    iterations: IntVec
    instructions: IntVec | None
    cycles: IntVec | None
    flash_bytes: int | None
    ram_bytes: int
    stack_bytes: int | None
    compiler: str | None


def as_trace(replies: NDArray[np.void], counter: Counter, memory: bytes, compiler: str | None) -> Trace:
    """Join the replies to the steps and to the memory request."""
    flash, ram, stack = struct.unpack("<III", memory)
    counts = replies["count"].astype(np.int64)
    if stack == OVERFLOW:
        raise BoardError("the controller's stack outgrew the board's RAM")
    if too_long := np.flatnonzero(counts == OVERFLOW).tolist():
        raise BoardError(
            f"step {too_long[0]} is too long for the board's counter; set a budget such as max_nodes"
        )
    return Trace(
        u=replies["u"].astype(np.float64),
        status=replies["status"].astype(np.int64),
        objective=replies["objective"].astype(np.float64),
        nodes=replies["nodes"].astype(np.int64),
        iterations=replies["iterations"].astype(np.int64),
        instructions=counts if counter == Counter.INSTRUCTIONS else None,
        cycles=counts if counter == Counter.CYCLES else None,
        flash_bytes=flash or None,
        ram_bytes=ram,
        stack_bytes=stack if flash else None,
        compiler=compiler,
    )
