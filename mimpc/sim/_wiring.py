"""Connects a scenario to `MPC`: the arguments of its set-up, and those of each step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec, as_vector
from mimpc.control import MPC, KalmanObserver, LinearModel
from mimpc.control._arguments import as_weight
from mimpc.control._design import as_move_blocks
from mimpc.control._inputs import as_inputs
from mimpc.plants._frames import TO_PHASES
from mimpc.plants._plant import Conditions, Model
from mimpc.plants._table import BadKey
from mimpc.sim._limits import LimitWiring
from mimpc.sim._scenario import Scenario
from mimpc.sim._schedule import Schedule
from mimpc.sim._schema import ControllerTable, check_names, under
from mimpc.solver import Settings


@dataclass(frozen=True)
class Arguments:
    """What `MPC.step` is told at some steps, one step along the first axis."""

    measurement: Mat  # the part that does not come from the plant or the filters
    reference: Mat
    disturbance: Mat
    model_index: IntVec | None
    limits: dict[str, Mat]  # those that change


def switching_weight(table: ControllerTable) -> Mat:
    """Return the weight for the table's horizon. Listed weights are joined by power laws."""
    given = table.switching_weight
    if not isinstance(given, dict):
        return given
    if table.horizon in given or len(given) == 1:
        return np.array(given.get(table.horizon, next(iter(given.values()))))
    horizons = sorted(given)
    above = int(np.clip(np.searchsorted(horizons, table.horizon), 1, len(horizons) - 1))
    a, b = horizons[above - 1], horizons[above]
    return np.array(given[a] * (given[b] / given[a]) ** (np.log(table.horizon / a) / np.log(b / a)))


class Wiring:
    """The measurement is ``sensor @ (x, z)``, where z are the filters and ``z+ = filter @ (z, u)``."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plant, self.table = scenario, scenario.plant, scenario.controller
        self.inputs, self.states = self.plant.input_table(), list(self.plant.state_units())
        self.delay, self.limits = int(self.table.delay_compensation), LimitWiring(scenario)
        with under("plant.inputs"):
            self.initial_input = as_inputs(len(self.inputs), **self._input_rules(), fallback=None).initial
        self.sensor = self._sensor()
        self.filter, self.initial_filters = np.zeros((0, len(self.inputs))), np.zeros(0)
        with under("controller"):
            self.Q = self._weight("output_weight", self.table.output_weight, list(self.plant.output_units()))
            self.R = self._input_weight("input_weight", self.table.input_weight)
            self.R_delta = self._input_weight("switching_weight", switching_weight(self.table))
            with under("input_cost"):
                cost = 0.0 if self.table.input_cost is None else self.table.input_cost
                self.input_cost = as_vector(cost, "the cost", len(self.inputs), repeat=True)
            self._options = self._checked_options()
        with under("simulation.noise"):
            noise = 0.0 if scenario.simulation.noise is None else scenario.simulation.noise
            self.noise = as_vector(
                noise, "the noise, one value per measurement,", len(self.sensor), repeat=True
            )

    @property
    def untracked(self) -> set[str]:
        """The outputs whose references have no effect."""
        if isinstance(self.table.terminal_cost, np.ndarray):
            return set()
        return {name for name, row in zip(self.plant.output_units(), self.Q, strict=True) if not row.any()}

    def _input_rules(self) -> dict[str, Any]:
        fields = {"levels": "levels", "max_step": "max_step", "u_min": "min", "u_max": "max"}
        return {key: [getattr(each, field) for each in self.inputs.values()] for key, field in fields.items()}

    def _sensor(self) -> Mat:
        outputs, observer = self.plant.output_matrix(), self.table.observer
        states = np.eye(len(self.states), outputs.shape[1])
        if observer is None or observer.measured is None:
            return states if observer is None else outputs
        with under("controller.observer.measured"):
            check_names(observer.measured, self.states)
        return states[[self.states.index(name) for name in observer.measured]]

    def _weight(self, key: str, value: Mat, names: list[str]) -> Mat:
        if value.ndim and len(value) != len(names):
            expected = f"one number, or one for each of {', '.join(names)}"
            raise BadKey(key, f"expected {expected}, found shape {value.shape}")
        with under(key):
            return as_weight(value, "the weight", len(names))

    def _input_weight(self, key: str, value: Mat) -> Mat:
        """One number leaves out the inputs that only serve the model's logic."""
        real = [each.is_switch or each.levels is None for each in self.inputs.values()]
        return self._weight(key, value if value.ndim else value * real, list(self.inputs))

    def _checked_options(self) -> dict[str, Any]:
        table, inputs = self.table, list(self.inputs)
        with under("solver"):
            Settings(**table.solver)
        with under("move_blocks"):
            as_move_blocks(table.move_blocks, table.horizon)
        with under("fallback"):
            check_names(table.fallback, inputs)
            fallback = [table.fallback.get(name) for name in inputs]
            as_inputs(len(inputs), **self._input_rules(), fallback=fallback)
        constraints = self.plant.constraints()
        for i, inequality in enumerate(table.constraints):
            with under(f"constraints[{i}]"):
                constraints.append(
                    inequality.as_constraint(self.states, inputs, self.plant.disturbance_names())
                )
        terminal = table.terminal_cost
        if isinstance(terminal, np.ndarray):
            terminal = self._weight("terminal_cost", terminal, self.states)
        return {
            "fallback": fallback,
            "constraints": constraints,
            "terminal_cost": terminal,
            "observer": self._observer(),
        }

    def _observer(self) -> KalmanObserver | None:
        given = self.table.observer
        if given is None:
            return None
        measured = given.measured or list(self.plant.output_units())
        is_output = given.measured is None and not self.limits.phases
        return KalmanObserver(
            self._weight("observer.process_noise", given.process_noise, self.states),
            self._weight("observer.measurement_noise", given.measurement_noise, measured),
            C=None if is_output else self.sensor[:, : len(self.states)],
            offset_free=given.offset_free,
            offset_noise=given.offset_noise,
        )

    def _search_options(self) -> dict[str, Any]:
        table = self.table
        timing = {
            "move_blocks": table.move_blocks,
            "integer_horizon": table.integer_horizon,
            "delay": self.delay,
        }
        return timing | table.solver

    def _model(self) -> Model:
        """The plant's model, with the limited phases as further outputs."""
        model = self.plant.model(self.scenario.dt)
        if not self.limits.phases:
            return model
        rows = np.vstack([TO_PHASES @ np.eye(2, len(self.states), first) for first in self.limits.phases])
        table = [
            LinearModel(each.A, each.B, np.vstack([each.C, rows]), each.dt, E=each.E, f=each.f)
            for each in (model if isinstance(model, list) else [model])
            if isinstance(each, LinearModel)
        ]
        return table if isinstance(model, list) else table[0]

    def controller(self) -> MPC:
        """Return a new controller."""
        with under("plant"):
            model = self._model()
        with under("controller"):
            return MPC(
                model,
                self.table.horizon,
                np.pad(self.Q, (0, 3 * len(self.limits.phases))),
                self.R,
                self.R_delta,
                input_cost=self.input_cost,
                discount=self.table.discount,
                **self._input_rules(),
                **self.limits.options(),
                **self._options,
                **self._search_options(),
            )

    def arguments(self, schedule: Schedule, steps: IntVec) -> Arguments:
        """Return what the controller is told at these steps."""
        horizon, span = self.table.horizon, self.table.horizon + self.delay
        ahead = np.arange(1.0, horizon + 1) + self.delay
        # A held disturbance stands for its mean over the sample, and one model for the whole prediction.
        disturbance = self.plant.disturbance(
            schedule.predicted(steps, np.arange(0.5, span, dtype=np.float64))
        )
        index = self.plant.model_index(schedule.predicted(steps, np.array([span / 2])))
        return Arguments(
            measurement=np.zeros((len(steps), len(self.sensor))),
            reference=self._reference(schedule.predicted(steps, ahead)),
            disturbance=disturbance,
            model_index=None if index is None else index[:, 0],
            limits=self.limits.changing(schedule, schedule.rows(steps, ahead)),
        )

    def _reference(self, at: Conditions) -> Mat:
        phases = [self.plant.steady_state(at)[..., i : i + 2] @ TO_PHASES.T for i in self.limits.phases]
        return np.concatenate([self.plant.reference(at), *phases], axis=-1)

    def filter_cost(self, z: Mat) -> Vec:
        """Return each step's cost of the filters."""
        return np.zeros(len(z))
