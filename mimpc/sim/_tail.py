"""The wiring of a case with ``[controller.tail]``: tracking at a set switching frequency."""

from dataclasses import replace

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.control import MPC, LinearModel, SwitchingProblem, Tail
from mimpc.plants import GridConverter, InductionDrive
from mimpc.plants._frames import J
from mimpc.plants._table import BadKey
from mimpc.sim._scenario import Scenario
from mimpc.sim._schedule import Schedule
from mimpc.sim._schema import TailTable, under
from mimpc.sim._wiring import Arguments, Wiring


class TailWiring(Wiring):
    """The controller's state is (plant, sources, reference, u_prev, z1, z2, 1); the last four are filters."""

    def __init__(self, scenario: Scenario, given: TailTable) -> None:
        super().__init__(scenario)
        self._given = given
        self._check_supported()
        with under("controller.tail"):
            self.problem = self._switching_problem()
        model, nu = self.problem.model, len(self.inputs)
        outputs, simulated = self.plant.output_matrix().shape
        self._references, kept = slice(simulated, simulated + outputs), slice(simulated + outputs, None)
        self.sensor = np.delete(np.eye(model.nx), self._references, axis=1)
        self.noise = np.pad(self.noise, (0, model.nx - self.noise.size))
        self.filter = np.hstack([model.A[kept, kept], model.B[kept]])
        self.initial_filters = self.problem.state(np.zeros(kept.start))[kept]
        self.initial_input = np.pad(self.initial_input, (0, nu))
        with under("controller.tail.cost"):
            self._tail = None if given.cost is None else Tail(given.cost.P, given.cost.q, given.cost.r)
            if self._tail is not None and self._tail.q.size != model.nx:
                raise ValueError(f"expected a tail for {model.nx} states, found one for {self._tail.q.size}")

    def _check_supported(self) -> None:
        plant, table = self.plant, self.table
        if not (
            isinstance(plant, GridConverter) or (type(plant) is InductionDrive and not plant.variable_speed)
        ):
            raise BadKey(
                "controller.tail", "expected a grid converter, or an induction drive at a fixed speed"
            )
        if self.scenario.limits:
            raise BadKey("limits", "expected none together with [controller.tail]")
        for key in ("input_weight", "input_cost", "terminal_cost", "constraints", "observer", "fallback"):
            if key in table.model_fields_set:
                raise BadKey(f"controller.{key}", "this key cannot be used together with [controller.tail]")

    def _switching_problem(self) -> SwitchingProblem:
        from scipy.linalg import block_diag

        mode, C = self.plant.dynamics().modes[0], self.plant.output_matrix()
        rate = Schedule(self.scenario, 0, 0).turn[0] / self.scenario.dt
        A = block_diag(mode.A, rate * np.kron(np.eye(len(C) // 2), J))
        B, error = np.pad(mode.B, ((0, len(C)), (0, 0))), np.hstack([C, -np.eye(len(C))])
        levels = self._input_rules()["levels"]
        return SwitchingProblem(
            LinearModel.from_continuous(A, B, error, self.scenario.dt),
            levels,
            frequency=self._given.switching_frequency,
            weight=self._given.frequency_weight,
            devices=sum(2 * (len(leg) - 1) for leg in levels),
            filter_steps=self._given.filter_steps,
            discount=self.table.discount,
            Q=self.Q,
        )

    def controller(self) -> MPC:
        with under("controller"):
            R_delta = np.pad(self.R_delta, (0, len(self.inputs)))
            return self.problem.controller(
                self.table.horizon, self._tail, R_delta=R_delta, **self._search_options()
            )

    def arguments(self, schedule: Schedule, steps: IntVec) -> Arguments:
        plain, horizon = super().arguments(schedule, steps), self.table.horizon
        plain.measurement[:, self._references] = self.plant.reference(schedule.at(steps))
        reference = np.zeros((len(steps), horizon, self.problem.model.ny))
        return replace(plain, reference=reference, disturbance=plain.disturbance[..., :0])

    def filter_cost(self, z: Mat) -> Vec:
        return self._given.frequency_weight * (z[:, -2] - 1) ** 2
