"""One closed-loop run of a study, as a worker carries it out."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from mimpc._errors import InputError
from mimpc.sim import Case, DivergenceError, Run, simulate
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
        from mimpc.tuning._instructions import with_instructions  # a study without a target needs no C

        return with_instructions(measured, mpc, run.record, run.metrics.steps, job.board)
    except (DivergenceError, InputError) as error:
        return Failure(without_source(error, job.case))
    except MemoryError:
        return Failure("out of memory", lasting=False)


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
