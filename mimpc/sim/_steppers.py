"""Runs a controller against the loop: an `MPC` in compiled code, and anything else from Python."""

import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mimpc._arrays import IntVec, Vec, as_vector
from mimpc._errors import InputError
from mimpc._struct import Call
from mimpc.control import MPC, Rejected
from mimpc.control._kernels import INVALID_INPUT
from mimpc.sim._clock import clock_address
from mimpc.sim._loop import GOING, Driver, Loop, actuate, drive, sense
from mimpc.sim._wiring import Arguments
from mimpc.solver import Status
from mimpc.solver._exchange import PAUSED

STATUS_NAMES = {**dict(enumerate(map(str, Status))), INVALID_INPUT: str(Rejected.INVALID_INPUT)}
_STATUS_CODES = {name: code for code, name in STATUS_NAMES.items()}


class Controller(Protocol):
    """What `simulate` needs of a stand-in for the case's `MPC`.

    ``step(x, reference)`` also gets ``disturbance=`` and ``model_index=`` where the case has them. Its answer
    has ``u``, and may have ``status``, ``objective``, ``nodes`` and ``iterations``. ``reset`` gets ``state=``
    if the case has an observer, and ``set_limits`` is called only if its limits change.
    """

    @property
    def step(self) -> Any: ...

    @property
    def reset(self) -> Any: ...


@dataclass(frozen=True)
class Log:
    """What the controller reported at each step. A status of GOING marks a step that is still to come."""

    status: IntVec
    objective: Vec
    nodes: IntVec
    iterations: IntVec
    elapsed: IntVec  # nanoseconds

    @classmethod
    def empty(cls, steps: int) -> "Log":
        """Return the log of a run that has not begun."""
        counts = (np.zeros(steps, np.int64) for _ in range(3))
        return cls(np.full(steps, GOING, np.int64), np.zeros(steps), *counts)


class CompiledStepper:
    """Python is needed only between chunks, and for a search that pauses."""

    def __init__(self, mpc: MPC, loop: Loop, log: Log, dt: float) -> None:
        self._dt = dt
        self._data, self._step, self._log = mpc.parametric, mpc._compiled, log
        self._driver = Driver(
            loop=loop,
            sense=Call(sense, loop),
            actuate=Call(actuate, loop),
            control=self._step.call,
            io=self._step.io,
            clock=clock_address(),
            arguments=np.zeros((0, 0)),
            argument_count=self._step.io.given.size - loop.measurements,
            model_index=np.zeros(0, np.int64),
            **vars(log),
        )
        self._drive = Call(drive, self._driver).run

    def begin_chunk(self, given: Arguments) -> None:
        """Load the arguments of the next steps."""
        self._check_fit(given)
        count = len(given.reference)
        limits = np.tile(self._data.initial_limits, (count, 1))
        for name, values in given.limits.items():
            rows = values.reshape(count, -1)
            np.copyto(limits[:, self._data.limit_slices[name]], rows, where=np.isfinite(rows))
        parts = [given.reference.reshape(count, -1), given.disturbance.reshape(count, -1), limits]
        self._driver.arguments = np.ascontiguousarray(np.hstack(parts))
        index = np.zeros(count, np.int64) if given.model_index is None else given.model_index
        self._driver.model_index = np.ascontiguousarray(index)

    def _check_fit(self, given: Arguments) -> None:
        data, loop = self._data, self._driver.loop
        sizes = {
            "sample time": (f"{data.dt:.9g} s", f"{self._dt:.9g} s"),
            "measurements": (data.measurements, loop.measurements),
            "inputs": (data.input_index.size, loop.inputs),
            "horizon": (data.horizon, given.reference.shape[1]),
            "outputs": (data.ny, given.reference.shape[2]),
            "disturbances": (data.nd, given.disturbance.shape[2]),
            "delay": (data.delay, loop.filter_delay),
            "changing limits": (sorted(data.limit_slices), sorted(given.limits)),
            "table of models": (len(data.problems) > 1, given.model_index is not None),
        }
        for name, (found, expected) in sizes.items():
            if found != expected:
                raise InputError(
                    f"controller does not fit the case: expected {name} {expected}, found {found}"
                )

    def advance(self, stop: int) -> int:
        """Take some steps towards ``stop``; return GOING or DIVERGED."""
        self._driver.stop = stop
        if (code := self._drive()) != PAUSED:
            return code
        k, start = self._driver.loop.step, time.perf_counter_ns()
        self._log.status[k] = self._step.finish()
        self._log.elapsed[k] += time.perf_counter_ns() - start
        return self._drive()


class PythonStepper:
    """Calls ``controller.step`` once per sample."""

    def __init__(self, controller: Any, loop: Loop, log: Log) -> None:
        self._controller, self._loop, self._log = controller, loop, log
        self._sense, self._actuate = Call(sense, loop).run, Call(actuate, loop).run

    def begin_chunk(self, given: Arguments) -> None:
        """Load the arguments of the next steps."""
        self._given = given

    def advance(self, stop: int) -> int:
        """Take one step; return GOING or DIVERGED."""
        loop, log, given = self._loop, self._log, self._given
        k, row = loop.step, loop.step - loop.first
        self._sense()
        more: dict[str, Any] = {"disturbance": given.disturbance[row]} if given.disturbance.size else {}
        if given.model_index is not None:
            more["model_index"] = int(given.model_index[row])
        if given.limits:
            self._controller.set_limits(**{name: values[row] for name, values in given.limits.items()})
        x, start = loop.measured[row].copy(), time.perf_counter_ns()
        step = self._controller.step(x, given.reference[row], **more)
        log.elapsed[k] = time.perf_counter_ns() - start
        loop.commands[k + 1 + loop.delay] = as_vector(step.u, "the controller's u", loop.inputs)
        status = str(getattr(step, "status", Status.FEASIBLE))
        if status not in _STATUS_CODES:
            raise InputError(
                f"the controller's status must be one of {', '.join(_STATUS_CODES)}, found {status!r}"
            )
        log.status[k], log.objective[k] = _STATUS_CODES[status], getattr(step, "objective", np.nan)
        log.nodes[k], log.iterations[k] = getattr(step, "nodes", 0), getattr(step, "iterations", 0)
        return self._actuate()
