"""The raw numbers of a run, and the physical quantities that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.plants import Plant, Waveform
from mimpc.sim._schedule import Schedule
from mimpc.sim._steppers import Log
from mimpc.sim._wiring import Wiring


class Limited(NamedTuple):
    """A limited quantity at each substep, in the model's units."""

    values: Mat
    sides: dict[str, Vec]

    def excess(self) -> Mat:
        """Return how far each value is beyond its limits, or 0."""
        low, high = (
            np.reshape(self.sides.get(side, sign * np.inf), (-1, 1))
            for side, sign in (("min", -1), ("max", 1))
        )
        return np.asarray(np.abs(self.values - np.clip(self.values, low, high)))


@dataclass(frozen=True, eq=False)
class Trace:
    """The fields include the warm-up, as in `Loop`. The properties leave it out."""

    wiring: Wiring
    schedule: Schedule
    all_states: Mat
    commands: Mat
    all_filters: Mat
    log: Log

    @property
    def steps(self) -> slice:
        return slice(self.schedule.warm_up, self.schedule.total)

    @property
    def substeps(self) -> int:
        return self.wiring.scenario.simulation.substeps

    @property
    def states(self) -> Mat:
        """One row per substep, with the sources."""
        return self.all_states[self.steps.start * self.substeps : -1]

    @property
    def inputs(self) -> Mat:
        """The input before the first step, and then the one that acts during each step."""
        return self.commands[self.steps.start : self.steps.stop + 1, : len(self.wiring.inputs)]

    @cached_property
    def time(self) -> Vec:
        return np.arange(len(self.states), dtype=np.float64) * (self.wiring.scenario.dt / self.substeps)

    def result_unit(self, unit: str) -> tuple[float, str]:
        """Return the factor from the model's units to those of the results, and their name."""
        bases = self.wiring.plant.bases
        if bases is None:
            return 1.0, unit
        return (bases[unit], unit) if self.wiring.scenario.simulation.si_results else (1.0, "pu")

    @cached_property
    def waveforms(self) -> dict[str, Waveform]:
        """The references are the controller's, but a torque depends on the parameters of the true plant."""
        nominal, plants = self.wiring.plant, self.wiring.scenario.true_plants
        found = self._describe(nominal, self.steps.start, self.steps.stop)
        starts = np.clip(
            [self.schedule.step_at(time) for time, _ in plants], self.steps.start, self.steps.stop
        )
        for start, stop, (_, plant) in zip(starts, [*starts[1:], self.steps.stop], plants, strict=True):
            if start < stop and plant is not nominal:
                rows = slice(*((step - self.steps.start) * self.substeps for step in (start, stop)))
                for name, wave in self._describe(plant, start, stop).items():
                    found[name].values[rows] = wave.values
        return found

    def _describe(self, plant: Plant, start: int, stop: int) -> dict[str, Waveform]:
        n, found = self.substeps, {}
        at = self.schedule.between(start, stop, n)
        for name, wave in plant.waveforms(self.all_states[start * n : stop * n], at).items():
            factor, unit = self.result_unit(wave.unit)
            reference = (
                None if wave.reference is None or name in self.wiring.untracked else factor * wave.reference
            )
            found[name] = Waveform(factor * wave.values, unit, reference)
        return found

    def limited(self, name: str) -> Limited:
        """Return a quantity of ``[limits]`` with its limits."""
        sides = self.wiring.scenario.limits[name].sides
        return Limited(
            self.states @ self.wiring.limits.places[name].rows.T,
            {side: np.repeat(self.schedule.limits[name, side][self.steps], self.substeps) for side in sides},
        )
