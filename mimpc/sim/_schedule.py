"""A scenario's signals, sampled for one run. Steps count from the start of the warm-up; time 0 is its end."""

import numpy as np

from mimpc._arrays import BoolVec, IntVec, Vec
from mimpc.plants._plant import Conditions
from mimpc.sim._profiles import Points, Sine, constant
from mimpc.sim._scenario import Scenario, Timeline

_SLACK = 1e-6  # of a sample


class Schedule:
    """Every signal and limit at each step, and a horizon beyond the last."""

    def __init__(self, scenario: Scenario, warm_up: int, steps: int, angle: float = 0.0) -> None:
        self.scenario, self.warm_up, self.total = scenario, warm_up, warm_up + steps
        self.times = scenario.dt * np.arange(
            -warm_up, steps + scenario.controller.horizon + 2, dtype=np.float64
        )
        self.signals = {name: self.sampled(timeline) for name, timeline in scenario.signals.items()}
        self.limits = {
            (name, side): self.sampled(timeline)
            for name, limit in scenario.limits.items()
            for side, timeline in limit.sides.items()
        }
        still = np.broadcast_to(0.0, self.times.shape)
        rate = scenario.plant.angular_frequency(Conditions(self.signals, still))
        self.turn = still if rate is None else rate * scenario.dt  # the angle that each step adds
        self.angle = still
        if rate is not None:
            swept = np.cumsum(self.turn) - self.turn
            self.angle = swept - swept[warm_up] + angle

    def sampled(self, timeline: Timeline) -> Vec:
        """Return the value at each step."""
        slack, first = _SLACK * self.scenario.dt, timeline[0][1]
        if len(timeline) == 1 and isinstance(first, Points) and first.values.size == 1:
            return np.broadcast_to(first.values[0], self.times.shape)
        values = np.empty_like(self.times)
        starts = [self.step_at(time) for time, _ in timeline]
        for start, stop, (_, profile) in zip(starts, [*starts[1:], None], timeline, strict=True):
            values[start:stop] = profile.at(self.times[start:stop], slack)
        return values

    def step_at(self, time: float) -> int:
        """Return the first step at or after ``time``."""
        return int(np.searchsorted(self.times, time - _SLACK * self.scenario.dt))

    def rows(self, steps: IntVec, ahead: Vec) -> IntVec:
        """Return, for each step and look-ahead, the step whose values the controller is told."""
        known = np.floor(ahead).astype(np.int64) * self.scenario.controller.preview
        return steps[:, None] + known

    def at(self, steps: IntVec | slice) -> Conditions:
        """Return the conditions at some steps."""
        return Conditions({name: values[steps] for name, values in self.signals.items()}, self.angle[steps])

    def predicted(self, steps: IntVec, ahead: Vec) -> Conditions:
        """Return the conditions ``ahead`` samples after each step, as the controller expects them."""
        rows = self.rows(steps, ahead)
        known = self.at(rows)
        return Conditions(known.signals, known.angle + self.turn[rows] * (steps[:, None] + ahead - rows))

    def between(self, start: int, stop: int, substeps: int) -> Conditions:
        """Return the conditions at every substep."""
        held, share = self.at(slice(start, stop)), np.arange(substeps) / substeps
        if substeps == 1:
            return held
        angle = held.angle[:, None] + self.turn[start:stop, None] * share
        return Conditions(
            {name: np.repeat(values, substeps) for name, values in held.signals.items()}, angle.ravel()
        )

    def sine(self, name: str) -> Sine | None:
        """Return a signal's profile, if it is one sine throughout."""
        timeline = self.scenario.signals[name]
        return timeline[0][1] if len(timeline) == 1 and isinstance(timeline[0][1], Sine) else None

    def changes(self) -> BoolVec:
        """Mark the steps at which an event falls, or a signal or limit changes. A sine counts as steady."""
        changed = np.zeros(len(self.times) + 1, dtype=bool)
        timelines = [*self.scenario.signals.values()]
        timelines += [
            timeline for limit in self.scenario.limits.values() for timeline in limit.sides.values()
        ]
        for timeline in timelines:
            values = self.sampled(
                [(t, constant(p.offset) if isinstance(p, Sine) else p) for t, p in timeline]
            )
            changed[1:-1] |= values[1:] != values[:-1]
        changed[[self.step_at(event.time) for event in self.scenario.table.events]] = True
        return changed[: self.total]
