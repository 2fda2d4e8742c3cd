"""A checked case: its plants, and every signal and limit as a function of time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimpc._arrays import Vec
from mimpc.plants import Plant
from mimpc.plants._plant import Signal
from mimpc.plants._table import BadKey
from mimpc.sim._profiles import Points, Profile, constant, parse_profile, parse_value
from mimpc.sim._schema import CaseTable, EventTable, LimitTable, build_plant, check_names, under

MAX_SAMPLES = 10_000_000  # steps times substeps
MAX_VALUES = 120_000_000  # samples times states and inputs

Timeline = list[tuple[float, Profile]]  # each profile holds from its time on; the first from minus infinity


@dataclass(frozen=True)
class Limit:
    """Bounds on a state, an output, or the phases of a three-phase quantity."""

    sides: dict[str, Timeline]  # under "min" and "max"
    soft_weight: float | None
    unit: str

    def changes(self, side: str) -> bool:
        """Whether a side takes more than one value."""
        first = self.sides[side][0][1]
        return len(self.sides[side]) > 1 or not isinstance(first, Points) or first.values.size > 1


class Scenario:
    """What a case's table means. Faults are raised as `BadKey`."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self.table = CaseTable(**table)
        self.controller, self.simulation = self.table.controller, self.table.simulation
        with under("plant"):
            self.plant = build_plant(self.table.plant)
        self.dt = self._sample_time()
        width = self.plant.output_matrix().shape[1] + len(self.plant.input_table())
        self.max_steps = min(MAX_SAMPLES, MAX_VALUES // width) // self.simulation.substeps
        self.steps, self.warm_up_steps = self._lengths()
        self._check_timing()
        self._changed_keys: dict[str, Any] = {}
        self.true_plants = [(-np.inf, self._changed_plant(self.simulation.plant, "simulation.plant"))]
        declared = self.plant.reference_signals() | self.plant.disturbance_signals()
        self.signals: dict[str, Timeline] = {
            name: [(-np.inf, constant(s.default))] for name, s in declared.items()
        }
        self._add_signals(self.table, -np.inf)
        self.limits = self._read_limits()
        for i, event in sorted(enumerate(self.table.events), key=lambda pair: pair[1].time):
            with under(f"events[{i}]"):
                self._add_event(event)
        self.initial_state = self._per_state(self.simulation.initial_state, "simulation.initial_state")
        self.initial_spread = self._per_state(self.simulation.initial_spread, "simulation.initial_spread")

    def _sample_time(self) -> float:
        own, given = self.plant.own_sample_time, self.controller.sample_time
        if own and given and not np.isclose(own, given, rtol=1e-9, atol=0):
            raise BadKey("controller.sample_time", f"expected the plant's {own:g} s, found {given:g} s")
        dt = own or given
        if dt is None:
            raise BadKey("controller.sample_time", "this key is required")
        if self.plant.bases and dt * self.plant.bases.rated_frequency > 0.25:
            fix = 'a bare number is in seconds, so write "25 us" or 25e-6'
            raise BadKey(
                "controller.sample_time", f"expected at most a quarter of a period, found {dt:g} s; {fix}"
            )
        return dt

    def _lengths(self) -> tuple[int, int]:
        run, bases = self.simulation, self.plant.bases
        if run.periods is not None and bases is None:
            raise BadKey("simulation.periods", "this plant has no rated frequency; give simulation.duration")
        if (run.periods is None) == (run.duration is None):
            raise BadKey("simulation.duration", "expected either this key or periods")
        duration = run.periods / bases.rated_frequency if run.periods and bases else run.duration or 0.0
        key, steps = "periods" if run.periods else "duration", (duration + run.warm_up) / self.dt
        if steps > self.max_steps:
            expected = f"at most {self.max_steps:,} steps with the warm-up, for this plant and these substeps"
            raise BadKey(f"simulation.{key}", f"expected {expected}, found {steps:.3g}")
        if round(duration / self.dt) < 1:
            raise BadKey(f"simulation.{key}", f"expected at least one sample of {self.dt:g} s")
        return round(duration / self.dt), round(run.warm_up / self.dt)

    def _check_timing(self) -> None:
        run = self.simulation
        if self.plant.own_sample_time and run.substeps > 1:
            raise BadKey("simulation.substeps", "expected 1, because the plant is in discrete time")
        if run.dead_time >= self.dt:
            raise BadKey(
                "simulation.dead_time",
                f"expected less than a sample, {self.dt:g} s, found {run.dead_time:g} s",
            )
        if run.dead_time and type(self.plant).leg_currents is Plant.leg_currents:
            raise BadKey("simulation.dead_time", "expected 0, because this plant has no converter legs")

    def _changed_plant(self, changes: Mapping[str, Any], key: str) -> Plant:
        """Return the simulated plant after ``changes``, which add to the earlier ones."""
        self._changed_keys |= changes
        with under(key):
            for name in changes.keys() & (self.plant.FIXED_KEYS | {"type"}):
                fix = "; set plant.variable_speed = true and disturbance.speed" if name == "speed" else ""
                raise BadKey(name, f"the simulated plant shares this key with the controller{fix}")
            return build_plant(self.table.plant | self._changed_keys) if changes else self.plant

    def _add_signals(self, table: CaseTable | EventTable, time: float) -> None:
        if "speed" in table.disturbance and getattr(self.plant, "variable_speed", True) is False:
            raise BadKey("disturbance.speed", "this key needs plant.variable_speed = true")
        for key, given, declared in (
            ("reference", table.reference, self.plant.reference_signals()),
            ("disturbance", table.disturbance, self.plant.disturbance_signals()),
        ):
            with under(key):
                check_names(given, declared)
                for name, value in given.items():
                    earlier = self.signals[name] if time > -np.inf else []
                    self.signals[name] = [*earlier, (time, self._profile(name, value, declared[name]))]

    def _profile(self, name: str, value: Any, signal: Signal) -> Profile:
        with under(name):
            profile = parse_profile(value, signal.unit, self.plant.bases)
            lowest = (
                profile.values.min()
                if isinstance(profile, Points)
                else profile.offset - abs(profile.amplitude)
            )
            if signal.positive and lowest <= 0:
                raise ValueError(f"expected values above 0, found {lowest:g}")
            return profile

    def _read_limits(self) -> dict[str, Limit]:
        states = self.plant.state_units()
        phases = {name: list(states.values())[i] for name, i in self.plant.phase_quantities().items()}
        units, limits = states | self.plant.output_units() | phases, {}
        with under("limits"):
            check_names(self.table.limits, units)
            for name, given in self.table.limits.items():
                sides = {side: [(-np.inf, p)] for side, p in self._sides(name, given, units[name]).items()}
                limits[name] = Limit(sides, given.soft_weight, units[name])
        return limits

    def _sides(self, name: str, given: LimitTable, unit: str) -> dict[str, Profile]:
        with under(name):
            if given.min is None and given.max is None:
                raise ValueError("expected min, max or both")
            sides = {"min": given.min, "max": given.max}
            return {side: self._profile(side, v, Signal(unit)) for side, v in sides.items() if v is not None}

    def _add_event(self, event: EventTable) -> None:
        if not (event.reference or event.disturbance or event.limits or event.plant):
            raise ValueError("expected a change under reference, disturbance, limits or plant")
        self._add_signals(event, event.time)
        if event.plant:
            self.true_plants.append((event.time, self._changed_plant(event.plant, "plant")))
        with under("limits"):
            for name, given in event.limits.items():
                limit = self.limits.get(name, Limit({}, None, ""))
                unknown = [key for key in given.model_fields_set if key not in limit.sides]
                if unknown:
                    raise BadKey(
                        f"{name}.{min(unknown)}", "an event can only move a min or max that [limits] sets"
                    )
                for side, profile in self._sides(name, given, limit.unit).items():
                    limit.sides[side].append((event.time, profile))

    def _per_state(self, given: Mapping[str, Any], key: str) -> Vec:
        """Return one value for each state: NaN where the table is silent."""
        units = self.plant.state_units()
        values = dict.fromkeys(units, np.nan)
        with under(key):
            check_names(given, units)
            for name, value in given.items():
                with under(name):
                    values[name] = parse_value(value, units[name], self.plant.bases)
        return np.array(list(values.values()))
