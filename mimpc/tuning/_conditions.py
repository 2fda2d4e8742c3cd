"""The situations in which each candidate is run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimpc._errors import InputError, suggestion
from mimpc.plants._table import plain
from mimpc.sim import Case
from mimpc.sim._profiles import Sine
from mimpc.sim._scenario import Timeline
from mimpc.sim._schedule import Schedule
from mimpc.sim._simulate import _initial_state
from mimpc.sim._steady import Stretches
from mimpc.sim._steppers import Log
from mimpc.sim._trace import Trace

NOMINAL = "nominal"
LEAST_PERIODS = 20
_WARM_UP_PERIODS = 4
_TRANSIENT_PERIODS = 4
_SLOWEST = 0.1  # of the rated frequency; below it, runs get no longer
_INITIAL_SPREAD = 0.01


@dataclass(frozen=True)
class Condition:
    """A case to run. A transient counts for the worst effort, and not for the score."""

    name: str
    case: Case
    is_transient: bool = False


@dataclass(frozen=True)
class Conditions:
    """How to derive the conditions from any variant of the case."""

    periods: float | None
    operating_points: Sequence[Mapping[str, Any]]
    parameter_errors: Mapping[str, float]
    transient: bool

    def of(self, case: Case) -> list[Condition]:
        """Return the conditions, the nominal one first."""
        case = _with_spread(case)
        found = [Condition(NOMINAL, self._steady(case, {}))]
        points = {describe(point): point for point in self.operating_points}
        found += [Condition(name, self._steady(case, point)) for name, point in points.items()]
        for name, error in self.parameter_errors.items():
            for sign in (-1, 1):
                changed = _with_error(found[0].case, name, sign * error)
                found.append(Condition(f"{name} {100 * sign * error:+g} %", changed))
        if self.transient and fundamental(case):
            for name, point in {"": {}, **points}.items():
                if (transient := _transient(case.with_values(point))) is not None:
                    found.append(Condition(f"transient at {name}" if name else "transient", transient, True))
        return found

    def _steady(self, case: Case, point: Mapping[str, Any]) -> Case:
        """A converter is held at the operating point of its steady window. Other cases run as written."""
        if not fundamental(case):
            return case.with_values(point)
        held = case.with_values(_held_values(case)).with_values(point)
        frequency, simulation = fundamental(held) or 1.0, held._scenario.simulation
        periods = self.periods or max(LEAST_PERIODS, case.steps * case.sample_time * frequency)
        warm_up = simulation.warm_up or _WARM_UP_PERIODS / frequency
        return held.with_values({"simulation.duration": periods / frequency, "simulation.warm_up": warm_up})


def describe(values: Mapping[str, Any]) -> str:
    """Return keys and values as ``--set`` takes them."""
    return ", ".join(f"{key}={plain(value)}" for key, value in values.items())


def has_switches(case: Case) -> bool:
    """Whether the case has a switching frequency."""
    return any(each.is_switch and each.levels is not None for each in case.plant.input_table().values())


def fundamental(case: Case) -> float | None:
    """Return the frequency (Hz) of a converter's ac waveforms at time 0; None if it has none."""
    schedule, bases = Schedule(case._scenario, 0, 0), case.plant.bases
    if bases is not None:
        share = abs(schedule.turn[0]) / (2 * math.pi * case.sample_time * bases.rated_frequency)
        return float(bases.rated_frequency * (1.0 if share > 0.95 else max(share, _SLOWEST)))
    sines = (schedule.sine(name) for name in case.plant.reference_signals())
    return next((sine.frequency for sine in sines if sine), None) if has_switches(case) else None


def starts_differ(case: Case) -> bool:
    """Whether another start gives another run."""
    scenario = case._scenario
    spread = np.nan_to_num(scenario.initial_spread)
    return case.plant.bases is not None or bool(case._wiring.noise.any() or spread.any())


def _with_spread(case: Case) -> Case:
    """Where nothing else tells starts apart, move the states that have no limit. Start 0 stays as it is."""
    if starts_differ(case) or case.get("simulation.initial_spread"):
        return case
    scenario = case._scenario
    state = _initial_state(Schedule(scenario, scenario.warm_up_steps, 0), None)
    sizes = zip(case.plant.state_units(), np.abs(state).tolist(), strict=False)
    spread = {name: _INITIAL_SPREAD * size for name, size in sizes if size and name not in scenario.limits}
    return case.with_values({"simulation.initial_spread": spread})


def _stretches(case: Case) -> tuple[Schedule, Stretches]:
    schedule, nothing = Schedule(case._scenario, case._scenario.warm_up_steps, case.steps), np.zeros((0, 0))
    return schedule, Stretches(Trace(case._wiring, schedule, nothing, nothing, nothing, Log.empty(0)))


def _held_values(case: Case) -> dict[str, Any]:
    """Return the keys that make signals, limits and the true plant stay as they are in the steady window."""
    scenario, (schedule, stretches) = case._scenario, _stretches(case)
    step = schedule.warm_up + (stretches.window.start + stretches.window.stop) // 2

    def held(timeline: Timeline) -> Any:
        profile = [each for time, each in timeline if schedule.step_at(time) <= step][-1]
        if not isinstance(profile, Sine):
            return float(schedule.sampled(timeline)[step])
        sine = {name: getattr(profile, name) for name in ("amplitude", "frequency", "offset")}
        return sine | {"phase_degrees": math.degrees(profile.phase)}

    values: dict[str, Any] = {"events": None}
    for table in ("reference", "disturbance"):
        given = [
            *getattr(scenario.table, table),
            *(n for e in scenario.table.events for n in getattr(e, table)),
        ]
        values[table] = {name: held(scenario.signals[name]) for name in given}
    for name, limit in scenario.limits.items():
        values |= {f"limits.{name}.{side}": held(timeline) for side, timeline in limit.sides.items()}
    for event in sorted(scenario.table.events, key=lambda event: event.time):
        if schedule.step_at(event.time) <= step:
            values |= {f"simulation.plant.{key}": value for key, value in event.plant.items()}
    return values


def _transient(case: Case) -> Case | None:
    """Return the case itself if anything changes in it, or else a drive's torque steps."""
    schedule, _ = _stretches(case)
    if schedule.changes().any():
        return case
    if case.plant.bases is None or "torque" not in case._scenario.signals:
        return None
    return case.with_values({"simulation.periods": _TRANSIENT_PERIODS}).with_torque_steps()


def _with_error(case: Case, name: str, error: float) -> Case:
    """Scale a parameter of the simulated plant, and leave the controller's model alone."""
    plant = case._scenario.true_plants[0][1]
    numbers = {
        key: value
        for key, value in plant
        if isinstance(value, float | np.ndarray) and key not in plant.FIXED_KEYS
    }
    if name not in numbers:
        raise InputError(f"{name!r} is not a parameter that can have an error. {suggestion(name, numbers)}")
    return case.with_values({f"simulation.plant.{name}": numbers[name] * (1 + error)})
