"""Sets up the compiled loop's plant, and keeps its equations current as events and the speed change them."""

from collections.abc import Iterator

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.plants._dynamics import Dynamics
from mimpc.sim._loop import Loop
from mimpc.sim._schedule import Schedule
from mimpc.sim._wiring import Wiring

_SPEED_RESOLUTION = 1e-3  # pu; within it, a machine's equations are those of the mean speed


class TruePlant:
    """The plant that is simulated, which may differ from the controller's model."""

    def __init__(self, wiring: Wiring, schedule: Schedule, initial_state: Vec) -> None:
        scenario, run = wiring.scenario, wiring.scenario.simulation
        self._plant, self._schedule, self._plants = wiring.plant, schedule, scenario.true_plants
        self._changes = np.array([schedule.step_at(time) for time, _ in self._plants])
        self._speed = schedule.signals["speed"] if getattr(self._plant, "variable_speed", False) else None
        self._loaded: tuple[int, float | None] | None = None
        self._inputs, states = wiring.initial_input.size, self._plant.output_matrix().shape[1]
        self._lengths, segments, ends, dead = _segments(scenario.dt, run.substeps, run.dead_time)
        x = np.zeros((schedule.total * run.substeps + 1, states))
        x[0, : initial_state.size] = initial_state
        empty = np.zeros((0, 0))
        self.loop = Loop(
            states=states,
            sources=states - initial_state.size,
            inputs=self._inputs,
            measurements=len(wiring.sensor),
            filters=wiring.initial_filters.size,
            substeps=run.substeps,
            delay=run.delay,
            filter_delay=wiring.delay,
            x=x,
            commands=np.tile(wiring.initial_input, (schedule.total + 1 + run.delay, 1)),
            z=np.tile(wiring.initial_filters, (schedule.total + 1, 1)),
            source_values=empty,
            measured=empty,
            leg_currents=empty,
            sensor=np.ascontiguousarray(wiring.sensor),
            filter=wiring.filter,
            point=np.ones(states + self._inputs + 1),
            modes=0,
            regions=empty,
            region_starts=np.zeros(0, np.int64),
            transitions=empty,
            segments=len(segments),
            dead_segments=dead,
            legs=0,
            segment_length=segments,
            segment_ends_substep=ends,
        )

    def begin_chunk(self, steps: IntVec, measured: Mat) -> None:
        """Load what these steps need. The loop adds the plant's part to ``measured``."""
        loop, at = self.loop, self._schedule.at(steps)
        loop.first, loop.measured = int(steps[0]), measured
        loop.source_values = np.ascontiguousarray(self._plant.sources(at))
        if loop.dead_segments:
            rows = self._plant.leg_currents(at)
            loop.legs, loop.leg_currents = rows.shape[1], np.array(rows, order="C").reshape(len(steps), -1)

    def pieces(self, steps: IntVec) -> Iterator[int]:
        """Load the equations of each stretch of these steps in turn, and yield the step at which it ends."""
        plants = np.searchsorted(self._changes, steps, side="right") - 1
        changed = np.diff(plants) != 0
        if self._speed is not None:
            changed |= np.diff(np.rint(self._speed[steps] / _SPEED_RESOLUTION)) != 0
        for piece in np.split(steps, np.flatnonzero(changed) + 1):
            speed = None if self._speed is None else float(self._speed[piece].mean())
            wanted = int(plants[piece[0] - steps[0]]), speed
            if wanted != self._loaded:
                self._load(self._plants[wanted[0]][1].dynamics(speed))
                self._loaded = wanted
            yield int(piece[-1]) + 1

    def _load(self, dynamics: Dynamics) -> None:
        loop, regions = self.loop, [mode.region() for mode in dynamics.modes]
        loop.modes, loop.regions = len(regions), self._widened(np.vstack(regions))
        loop.region_starts = np.cumsum([0, *map(len, regions)], dtype=np.int64)
        loop.transitions = self._widened(
            np.vstack([m for h in self._lengths for m in dynamics.transitions(h)])
        )

    def _widened(self, rows: Mat) -> Mat:
        """Add zero columns for the inputs that only the controller has."""
        extra = np.zeros((len(rows), self.loop.point.size - rows.shape[1]))
        return np.ascontiguousarray(np.hstack([rows[:, :-1], extra, rows[:, -1:]]))


def _segments(dt: float, substeps: int, dead_time: float) -> tuple[list[float], IntVec, IntVec, int]:
    """Return the lengths, each segment's length and whether it ends a substep, and how many are dead."""
    h = dt / substeps
    whole, rest = divmod(dead_time, h)
    if min(rest, h - rest) < 1e-9 * h:
        return [h], np.zeros(substeps, np.int64), np.ones(substeps, np.int64), round(dead_time / h)
    segments = np.array([0] * int(whole) + [1, 2] + [0] * (substeps - int(whole) - 1), np.int64)
    return [h, rest, h - rest], segments, (segments != 1).astype(np.int64), int(whole) + 1
