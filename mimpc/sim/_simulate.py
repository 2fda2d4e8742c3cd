"""Runs a case."""

import time
from collections.abc import Callable

import numpy as np

from mimpc._arrays import Vec, as_count
from mimpc._errors import InputError
from mimpc._text import PathLike
from mimpc.control import MPC
from mimpc.sim._case import Case, load_case
from mimpc.sim._loop import DIVERGED, LARGEST_STATE
from mimpc.sim._run import Record, Run
from mimpc.sim._schedule import Schedule
from mimpc.sim._steppers import CompiledStepper, Controller, Log, PythonStepper
from mimpc.sim._trace import Trace
from mimpc.sim._true_plant import TruePlant
from mimpc.sim._wiring import Arguments

_CHUNK_VALUES = 100_000  # arguments are prepared for this many values at a time, to stay in the cache
_MAX_RECORD_VALUES = 100_000_000
_REPORT_INTERVAL = 0.1  # seconds


class DivergenceError(RuntimeError):
    """The simulated plant's state grew without limit."""


def simulate(
    case: Case | PathLike,
    *,
    controller: Controller | None = None,
    steps: int | None = None,
    start: int = 0,
    record: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Simulate the closed loop. The same arguments give the same run.

    Parameters
    ----------
    case
        A `Case`, the name of a shipped one, or the path of a TOML file.
    controller
        Takes the place of ``case.controller()``, and is reset first. See `Controller`.
    steps
        Take exactly this many steps from time 0, without the warm-up.
    start
        0 starts as the case says. Each other number draws its own angle of the rotating frame, its own
        noise, and its own offsets of the state from ``simulation.initial_spread``.
    record
        Keep the arguments and the answer of every step, in ``run.record``.
    progress
        Called with the steps done and the steps in all, a few times a second.
    """
    case = load_case(case)
    rng = np.random.default_rng([case._scenario.simulation.seed, as_count(start, "start")])
    schedule = _schedule(case, steps, rng.uniform(0, 2 * np.pi) if start else 0.0)
    wiring, initial_state = case._wiring, _initial_state(schedule, rng if start else None)
    estimate = {"state": initial_state} if wiring.table.observer else {}
    controller = case.controller() if controller is None else controller
    controller.reset(**estimate)
    plant, log = TruePlant(wiring, schedule, initial_state), Log.empty(schedule.total)
    loop = plant.loop
    stepper = (
        CompiledStepper(controller, loop, log, case.sample_time)
        if type(controller) is MPC
        else PythonStepper(controller, loop, log)
    )
    width = case.horizon * (wiring.sensor.shape[1] + len(wiring.Q))
    if record and width * schedule.total > _MAX_RECORD_VALUES:
        raise InputError(
            f"record can hold {_MAX_RECORD_VALUES // width:,} steps of this case, found {schedule.total:,}"
        )
    chunk, kept, next_report = max(_CHUNK_VALUES // width, 16), list[Arguments](), 0.0
    for first in range(0, schedule.total, chunk):
        indices = np.arange(first, min(first + chunk, schedule.total))
        given = wiring.arguments(schedule, indices)
        if wiring.noise.any():
            given.measurement[:] += wiring.noise * rng.standard_normal(given.measurement.shape)
        plant.begin_chunk(indices, given.measurement)
        stepper.begin_chunk(given)
        for stop in plant.pieces(indices):
            while loop.step < stop:
                if stepper.advance(stop) == DIVERGED:
                    when = f"at {schedule.times[loop.step]:g} s a state passed {LARGEST_STATE:g}"
                    raise DivergenceError(f"{case.name}: the closed loop is unstable: {when}")
                if progress is not None and (now := time.monotonic()) >= next_report:
                    progress(loop.step, schedule.total)
                    next_report = now + _REPORT_INTERVAL
        if record:
            kept.append(given)
    if progress is not None:
        progress(schedule.total, schedule.total)
    recorded = (
        Record._of(kept, loop.commands[1 + loop.delay :], log, estimate.get("state")) if record else None
    )
    return Run(case, Trace(wiring, schedule, loop.x, loop.commands, loop.z, log), recorded)


def _schedule(case: Case, steps: int | None, angle: float) -> Schedule:
    scenario = case._scenario
    if steps is None:
        schedule = Schedule(scenario, scenario.warm_up_steps, scenario.steps, angle)
    else:
        schedule = Schedule(
            scenario, 0, as_count(steps, "steps", minimum=1, maximum=scenario.max_steps), angle
        )
    with case._naming_source():
        case._wiring.limits.check(schedule)
    return schedule


def _initial_state(schedule: Schedule, rng: np.random.Generator | None) -> Vec:
    scenario = schedule.scenario
    steady = scenario.plant.steady_state(schedule.at(slice(0, 1)))[0]
    state: Vec = np.where(np.isnan(scenario.initial_state), steady, scenario.initial_state)
    if rng is None:
        return state
    return state + np.nan_to_num(scenario.initial_spread) * rng.uniform(-1, 1, state.size)
