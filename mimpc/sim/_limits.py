"""A case's ``[limits]`` as the limits of `MPC` on states and outputs."""

from typing import Any, NamedTuple

import numpy as np

from mimpc._arrays import IntVec, Mat
from mimpc.plants._frames import TO_PHASES
from mimpc.plants._table import BadKey
from mimpc.sim._scenario import Scenario
from mimpc.sim._schedule import Schedule

_ABSENT = {"min": -np.inf, "max": np.inf}


class _Place(NamedTuple):
    signal: str  # "x" or "y"
    entries: slice
    rows: Mat  # give the limited values from the simulated state


class LimitWiring:
    """The phases of a limited three-phase quantity become three more outputs, without weight."""

    def __init__(self, scenario: Scenario) -> None:
        plant, self._limits = scenario.plant, scenario.limits
        states, outputs, C = list(plant.state_units()), list(plant.output_units()), plant.output_matrix()
        self.phases: list[int] = []  # the alpha state of each such quantity
        self.places: dict[str, _Place] = {}
        for name in self._limits:
            if name in states:
                i = states.index(name)
                self.places[name] = _Place("x", slice(i, i + 1), np.eye(1, C.shape[1], i))
            elif name in outputs:
                i = outputs.index(name)
                self.places[name] = _Place("y", slice(i, i + 1), C[[i]])
            else:
                i, alpha = len(outputs) + 3 * len(self.phases), plant.phase_quantities()[name]
                self.places[name] = _Place("y", slice(i, i + 3), TO_PHASES @ np.eye(2, C.shape[1], alpha))
                self.phases.append(alpha)
        self._sizes = {"x": len(states), "y": len(outputs) + 3 * len(self.phases)}
        self._sides = [(name, side) for name, limit in self._limits.items() for side in limit.sides]
        self._changing = {self._key(*each) for each in self._sides if self._limits[each[0]].changes(each[1])}
        self._first = Schedule(scenario, 0, 0)
        self.check(self._first)

    def _key(self, name: str, side: str) -> str:
        return f"{self.places[name].signal}_{side}"

    def check(self, schedule: Schedule) -> None:
        """Refuse limits that cross at any time."""
        for name, limit in self._limits.items():
            if len(limit.sides) == 2:
                crossed = schedule.limits[name, "min"] > schedule.limits[name, "max"]
                if crossed.any():
                    time = max(schedule.times[crossed.argmax()], 0)
                    raise BadKey(f"limits.{name}", f"expected min below max, but they cross at {time:g} s")

    def options(self) -> dict[str, Any]:
        """Return the keyword arguments of `MPC`, with the values at time 0."""
        weights = {f"{signal}_soft_weight": np.full(size, np.inf) for signal, size in self._sizes.items()}
        for name, place in self.places.items():
            weights[f"{place.signal}_soft_weight"][place.entries] = self._limits[name].soft_weight or np.inf
        first = {key: values[0] for key, values in self._values(self._first, np.zeros(1, np.int64)).items()}
        return first | weights | {"changing_limits": sorted(self._changing)}

    def changing(self, schedule: Schedule, steps: IntVec) -> dict[str, Mat]:
        """Return the arguments of ``MPC.set_limits`` at these steps."""
        values = self._values(schedule, steps) if self._changing else {}
        return {key: values[key] for key in sorted(self._changing)}

    def _values(self, schedule: Schedule, steps: IntVec) -> dict[str, Mat]:
        found: dict[str, Mat] = {}
        for name, side in self._sides:
            key, place = self._key(name, side), self.places[name]
            if key not in found:
                found[key] = np.full((*steps.shape, self._sizes[place.signal]), _ABSENT[side])
            found[key][..., place.entries] = schedule.limits[name, side][steps][..., None]
        return found
