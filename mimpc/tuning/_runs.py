"""One closed-loop run of a study, as a worker carries it out."""

import json
import math
import tempfile
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mimpc._arrays import Mat
from mimpc._errors import InputError
from mimpc.control import MPC
from mimpc.hil import BoardError, Trace, replay
from mimpc.hil._firmware import generated_interface
from mimpc.sim import Case, DivergenceError, Record, Run, simulate
from mimpc.sim._metrics import _costs
from mimpc.tuning._worker import Worker


@dataclass(frozen=True)
class Effort:
    """A count per step: its ``mean``, and its ``max`` in the worst step."""

    mean: float
    max: int


@dataclass(frozen=True)
class Measured:
    """What a run gave. The last three are there if it was counted on a board."""

    switching_frequency_hz: float | None
    thd_percent: float | None
    tdd_percent: float | None
    cost: float
    tracking_cost: float
    steps_without_plan: int
    nodes: Effort
    iterations: Effort
    instructions: Effort | None = None
    flash_bytes: int | None = None
    ram_bytes: int | None = None


@dataclass(frozen=True)
class Failure:
    """Why a run gave nothing. It is ``lasting`` if it follows from the case, and not from this machine."""

    reason: str
    lasting: bool = True


Outcome = Measured | Failure


class Board(NamedTuple):
    """Where instructions are counted."""

    target: str
    precision: str
    compiler: str


@dataclass(frozen=True, eq=False)
class Job:
    """Simulate ``case`` from ``start``, and price the run with the ``weights`` that all candidates share."""

    case: Case
    start: int
    weights: dict[str, Any]
    board: Board | None = None

    @cached_property
    def identity(self) -> str:
        """All that the outcome depends on, apart from mimpc's own code."""
        return json.dumps([self.case.fingerprint(), self.start, self.weights, self.board], sort_keys=True)

    @property
    def size(self) -> int:
        """A guess at the work, good enough to start the long jobs first."""
        return self.case.steps * (self.case.horizon + 5) * (20 if self.board else 1)


def execute(worker: Worker, job: Job) -> Outcome:
    """Carry out a job."""
    try:
        mpc = worker.controller(job.case)
        run = simulate(job.case, controller=mpc, start=job.start, record=job.board is not None)
        measured = _measure(run, job.weights)
        if not math.isfinite(measured.cost):
            return Failure("the closed-loop cost is not finite")
        if job.board is None or run.record is None:
            return measured
        trace = _replay(mpc, run.record, job.board)
    except (DivergenceError, InputError) as error:
        return Failure(without_source(error, job.case))
    except (BoardError, MemoryError) as error:
        return Failure(str(error) or "out of memory", lasting=False)
    counts = np.asarray(trace.instructions)[-run.metrics.steps :]
    return replace(
        measured,
        instructions=Effort(float(counts.mean()), int(counts.max())),
        flash_bytes=trace.flash_bytes,
        ram_bytes=trace.ram_bytes + (trace.stack_bytes or 0),
    )


def without_source(error: Exception, case: Case) -> str:
    """Return a message without the case's name, which every candidate shares."""
    return str(error).removeprefix(f"{case._source}: ").removeprefix(f"{case.name}: ")


def _measure(run: Run, weights: dict[str, Any]) -> Measured:
    metrics = run.metrics
    # By its own weights, a candidate would look better just for having smaller ones.
    tracking_cost, cost = _costs(replace(run._trace, wiring=run.case.with_values(weights)._wiring))
    return Measured(
        switching_frequency_hz=metrics.switching_frequency_hz,
        thd_percent=_finite(metrics.thd_percent),
        tdd_percent=_finite(metrics.tdd_percent),
        cost=cost,
        tracking_cost=tracking_cost,
        steps_without_plan=metrics.steps_without_plan,
        nodes=Effort(metrics.nodes.mean, int(metrics.nodes.max)),
        iterations=Effort(metrics.iterations.mean, int(metrics.iterations.max)),
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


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
