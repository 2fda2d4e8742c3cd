"""The three-level drive with a neutral point that floats between two capacitors."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.control import Constraint, LinearModel
from mimpc.plants._dynamics import Dynamics, Mode, per_switch_position
from mimpc.plants._frames import TO_PHASES, turned
from mimpc.plants._induction import InductionDrive
from mimpc.plants._plant import Conditions, Input, Model, Waveform
from mimpc.plants._table import Capacitance
from mimpc.plants._three_phase import nearest_sector, sector_angles


class FloatingNpcDrive(InductionDrive):
    """An `InductionDrive` whose controller also balances the neutral point of its three-level inverter.

    The fifth state and third output is the neutral point's potential: half of (lower - upper) capacitor
    voltage. It moves with ``|u|' i``. Three more inputs, 1 where a leg is at the upper level, make
    ``|u| = 2 upper - u`` linear, and a table of models holds a rated current at each angle.

    Parameters
    ----------
    dc_capacitance
        Of each of the two capacitors (F).
    sectors
        The number of models. ``model_index`` is the angle of the current reference, in steps of one sector.

    The other parameters are those of `InductionDrive`.
    """

    SECTOR_ANGLE: ClassVar[str] = "angle of the current's reference"
    FIXED_KEYS: ClassVar[frozenset[str]] = InductionDrive.FIXED_KEYS | {"sectors"}

    levels: Literal[3] = 3
    dc_capacitance: Capacitance
    sectors: Annotated[int, Field(ge=6, le=360)] = 12

    def state_units(self) -> dict[str, str]:
        return super().state_units() | {"neutral_point": "V"}

    def output_units(self) -> dict[str, str]:
        return super().output_units() | {"neutral_point": "V"}

    def input_table(self) -> dict[str, Input]:
        return super().input_table() | {f"upper_{phase}": Input((0.0, 1.0)) for phase in "abc"}

    def constraints(self) -> list[Constraint]:
        # -1 <= u - 2 upper <= 0 and u <= upper leave upper = 1 exactly where u = 1.
        eye = np.eye(3)
        return [
            Constraint(u=np.hstack([eye, -2 * eye]), lower=-1.0),
            Constraint(u=np.hstack([eye, -eye]), upper=0.0),
        ]

    def _charging_rate(self) -> float:
        return self.bases.angular_frequency * self.bases["F"] / (2 * self.dc_capacitance)

    def dynamics(self, speed: float | None = None) -> Dynamics:
        machine = self._equations(speed)
        half_link = self.dc_voltage / self.bases["V"] / 2

        def mode_at(u: Vec) -> Mode:
            # A leg at either rail is at u Vdc / 2 - |u| v_n, seen from the neutral point.
            A = np.pad(machine.A, (0, 1))
            A[:4, 4] = -machine.B @ np.abs(u) / half_link
            A[4, :2] = self._charging_rate() * np.abs(u) @ TO_PHASES
            return Mode(A, np.pad(machine.B, ((0, 1), (0, 3))))

        return per_switch_position(self._positions(), 6, mode_at)

    def output_matrix(self) -> Mat:
        return np.eye(5)[[0, 1, 4]]

    def model(self, dt: float) -> Model:
        machine, E = self._equations(None), np.pad(self._back_emf_matrix(), ((0, 1), (0, 0)))
        A, models = np.pad(machine.A, (0, 1)), []
        for currents in turned(np.ones(1), sector_angles(self.sectors)) @ TO_PHASES.T:
            B = np.pad(machine.B, ((0, 1), (0, 3)))
            B[4] = self._charging_rate() * np.concatenate([-currents, 2 * currents])
            models.append(LinearModel.from_continuous(A, B, self.output_matrix(), dt, E=E))
        return models

    def model_index(self, at: Conditions) -> IntVec:
        return nearest_sector(at.angle + np.angle(self._current(at)), self.sectors)

    def reference(self, at: Conditions) -> Mat:
        return np.concatenate([super().reference(at), at.vector([0.0])], axis=-1)

    def steady_state(self, at: Conditions) -> Mat:
        return np.concatenate([super().steady_state(at), at.vector([0.0])], axis=-1)

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        return super().waveforms(x, at) | {"neutral_point": Waveform(x[:, 4], "V", np.zeros(len(x)))}
