"""The outcome of a run on a board."""

from dataclasses import dataclass
from typing import Any

from mimpc._arrays import IntVec
from mimpc.hil._trace import Trace
from mimpc.solver._exchange import FEASIBLE

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class BoardReport:
    """The steps that a `BoardMPC` has taken.

    Attributes
    ----------
    target, precision
        Where the C ran, and in which type.
    trace
        What the board computed, and its effort and memory.
    mismatched_steps
        The steps at which its status, input, costs or counts were not exactly those of the host's C.
    retransmissions, damaged_frames
        Requests that were sent again, and replies that failed their check.
    """

    target: str
    precision: str
    trace: Trace
    mismatched_steps: IntVec
    retransmissions: int
    damaged_frames: int

    def summary(self) -> dict[str, Any]:
        """Return what ``mimpc hil --json`` prints."""
        trace = self.trace
        return {
            "format": "mimpc-hil",
            "version": FORMAT_VERSION,
            "target": self.target,
            "precision": self.precision,
            "steps": len(trace.status),
            "mismatches": len(self.mismatched_steps),
            "first_mismatch": next(iter(self.mismatched_steps.tolist()), None),
            "steps_without_plan": int((trace.status > FEASIBLE).sum()),
            **{
                name: _effort(getattr(trace, name))
                for name in ("instructions", "cycles", "nodes", "iterations")
            },
            **{
                name: getattr(trace, name) for name in ("flash_bytes", "ram_bytes", "stack_bytes", "compiler")
            },
            "retransmissions": self.retransmissions,
            "damaged_frames": self.damaged_frames,
        }


def _effort(counts: IntVec | None) -> dict[str, float] | None:
    return (
        None
        if counts is None or not counts.size
        else {"mean": float(counts.mean()), "max": int(counts.max())}
    )
