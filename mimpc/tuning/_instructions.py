"""Counts the instructions of a recorded run, by replaying it on an emulated board."""

import tempfile
from dataclasses import replace

import numpy as np

from mimpc._arrays import Mat
from mimpc._errors import InputError, suggestion
from mimpc.codegen._precision import as_precision
from mimpc.control import MPC
from mimpc.hil import BoardError, Trace, replay
from mimpc.hil._firmware import generated_interface
from mimpc.hil._ports import EMULATED
from mimpc.hil._tools import arm_compiler_version, require_for
from mimpc.sim import Record
from mimpc.tuning._runs import Board, Effort, Failure, Measured, Outcome


def as_board(target: str, precision: str) -> Board:
    """Check the target, the precision and the tools."""
    if target not in EMULATED:
        raise InputError(
            f"target must be an emulated board, found {target!r}. {suggestion(str(target), EMULATED)}"
        )
    as_precision(precision)
    require_for(target)
    return Board(target, precision, arm_compiler_version())


def with_instructions(measured: Measured, mpc: MPC, record: Record, steps: int, board: Board) -> Outcome:
    """Add the board's figures for the last ``steps`` of the record, which leaves out the warm-up."""
    try:
        trace = _replay(mpc, record, board)
    except BoardError as error:
        return Failure(str(error), lasting=False)
    counts = np.asarray(trace.instructions)[-steps:]
    return replace(
        measured,
        instructions=Effort(float(counts.mean()), int(counts.max())),
        flash_bytes=trace.flash_bytes,
        ram_bytes=trace.ram_bytes + (trace.stack_bytes or 0),
    )


def _replay(mpc: MPC, record: Record, board: Board) -> Trace:
    """Give the C the run's own previous inputs, so that a tie that it breaks otherwise does not add up."""
    mpc.reset()
    with tempfile.TemporaryDirectory(prefix="mimpc-") as folder:
        return replay(
            generated_interface(mpc, folder, board.precision).source,
            record.measurement,
            record.reference,
            record.disturbance,
            record.model_index,
            u_prev=np.vstack([mpc.u_prev, record.u[:-1]]),
            state=record.initial_estimate,
            limits=_limit_rows(mpc, record) if record.limits else None,
            target=board.target,
        )


def _limit_rows(mpc: MPC, record: Record) -> Mat:
    data = mpc.parametric
    limits = np.tile(data.initial_limits, (len(record.u), 1))
    for name, values in record.limits.items():
        rows = values.reshape(len(limits), -1)
        np.copyto(limits[:, data.limit_slices[name]], rows, where=np.isfinite(rows))
    return limits
