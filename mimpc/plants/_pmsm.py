"""A converter with a permanent-magnet synchronous machine."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.control import LinearModel
from mimpc.plants._dynamics import Dynamics, Mode, per_switch_position
from mimpc.plants._frames import I2, TO_PHASES, J, turned
from mimpc.plants._plant import Conditions, Model, Signal, Waveform
from mimpc.plants._table import Inductance, Resistance, quantity
from mimpc.plants._three_phase import Machine, nearest_sector, sector_angles

_NEWTON_STEPS = 12


class PmsmDrive(Machine):
    """A permanent-magnet machine whose current references give the most torque per ampere.

    The states and outputs are the currents in the rotor's frame, per unit. The switches act on them
    through the rotor angle, so the model is a table over that angle. Each parameter is a number in the
    unit below, or text such as ``"4.5 mH"`` or ``"0.6 pu"``.

    Parameters
    ----------
    rated_voltage, rated_current, rated_frequency
        Line-to-line RMS (V), phase RMS (A) and electrical (Hz).
    pole_pairs, power_factor
        They set the rated torque: power_factor * pole_pairs * apparent power / (2 pi rated_frequency).
    dc_voltage, levels
        The whole dc link (V), and the number of levels of a leg: 2 or 3.
    stator_resistance
        Per phase of the star (ohm).
    d_inductance, q_inductance
        Per phase (H).
    magnet_flux
        Peak flux linkage of one phase (Wb).
    speed
        Of the shaft (rpm). The model is built for it.
    variable_speed
        Let the speed differ from ``speed``. The model then has a measured disturbance, the back-EMF that
        it misses: (actual - model speed) times the stator flux turned by 90 degrees.
    sectors
        The number of models. ``model_index`` is the electrical rotor angle, in steps of one sector.
    """

    SECTOR_ANGLE: ClassVar[str] = "rotor's electrical angle"
    FIXED_KEYS: ClassVar[frozenset[str]] = Machine.FIXED_KEYS | {"sectors"}

    levels: Annotated[int, Field(ge=2, le=3)] = 2
    stator_resistance: Resistance
    d_inductance: Inductance
    q_inductance: Inductance
    magnet_flux: Annotated[float, quantity("Wb"), Field(gt=0)]
    sectors: Annotated[int, Field(ge=6, le=360)] = 48

    def _per_unit(self) -> tuple[float, float, float]:
        """Xd, Xq and the magnet flux."""
        L = self.bases["H"]
        return self.d_inductance / L, self.q_inductance / L, self.magnet_flux / self.bases["Wb"]

    def state_units(self) -> dict[str, str]:
        return {"current_d": "A", "current_q": "A"}

    def output_units(self) -> dict[str, str]:
        return self.state_units()

    def disturbance_units(self) -> dict[str, str]:
        return {"missed_back_emf_d": "V", "missed_back_emf_q": "V"} if self.variable_speed else {}

    def reference_signals(self) -> dict[str, Signal]:
        return {"torque": Signal("Nm", 1.0)}

    def _equations(self, speed: float) -> Mode:
        """X i' = v - R i - w J (X i + magnet flux), with the dq voltage v as the input."""
        Xd, Xq, flux = self._per_unit()
        X = np.diag([Xd, Xq])
        gain = self.bases.angular_frequency * np.linalg.inv(X)
        losses = self.stator_resistance / self.bases["ohm"] * I2
        return Mode(-gain @ (losses + speed * J @ X), gain, gain @ [0, -speed * flux])

    def dynamics(self, speed: float | None = None) -> Dynamics:
        speed = self._model_speed() if speed is None else speed
        machine = self._equations(speed)

        def mode_at(u: Vec) -> Mode:
            # With the sources cos and sin of the angle, the dq voltage is linear: cos v - sin J v.
            v = self._voltage_per_position() @ u
            drive = machine.B @ np.column_stack([v, -J @ v])
            A = np.block([[machine.A, drive], [0 * I2, self.bases.angular_frequency * speed * J]])
            return Mode(A, np.zeros((4, 3)), np.pad(machine.stacked()[:, -1], (0, 2)))

        return per_switch_position(self._positions(), 3, mode_at)

    def output_matrix(self) -> Mat:
        return np.eye(2, 4)

    def model(self, dt: float) -> Model:
        machine = self._equations(self._model_speed())
        E = -machine.B if self.variable_speed else None
        models = []
        for angle in sector_angles(self.sectors):
            B = machine.B @ (np.cos(angle) * I2 - np.sin(angle) * J) @ self._voltage_per_position()
            models.append(LinearModel.from_continuous(machine.A, B, None, dt, E=E, f=machine.f))
        return models

    def model_index(self, at: Conditions) -> IntVec:
        return nearest_sector(at.angle, self.sectors)

    def angular_frequency(self, at: Conditions) -> Vec:
        return self.bases.angular_frequency * self._speed(at)

    def _current(self, at: Conditions) -> np.ndarray:
        """i_d + j i_q. Along the best-torque curve, torque = i_q (flux + root) / 2."""
        Xd, Xq, flux = self._per_unit()
        torque, where = np.unique(self.power_factor * at["torque"], return_inverse=True)
        q = torque / flux
        for _ in range(_NEWTON_STEPS):
            root = np.hypot(flux, 2 * (Xq - Xd) * q)
            q = q - (q * (flux + root) - 2 * torque) / (flux + 2 * root - flux**2 / root)
        d = -2 * (Xq - Xd) * q**2 / (flux + np.hypot(flux, 2 * (Xq - Xd) * q))
        return np.asarray((d + 1j * q)[where].reshape(at["torque"].shape))

    def reference(self, at: Conditions) -> Mat:
        current = self._current(at)
        return at.vector([current.real, current.imag])

    def sources(self, at: Conditions) -> Mat:
        return turned(np.ones_like(at.angle), at.angle)

    def disturbance(self, at: Conditions) -> Mat:
        if not self.variable_speed:
            return at.vector([])
        (Xd, Xq, flux), current = self._per_unit(), self._current(at)
        excess = at["speed"] - self._model_speed()
        return at.vector([-excess * Xq * current.imag, excess * (Xd * current.real + flux)])

    def steady_state(self, at: Conditions) -> Mat:
        return self.reference(at)

    def leg_currents(self, at: Conditions) -> Mat:
        return np.stack([turned(axis, at.angle) @ TO_PHASES.T for axis in np.array([1, 1j])], axis=-1)

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        Xd, Xq, flux = self._per_unit()
        current, reference = (
            turned(i, at.angle) @ TO_PHASES.T for i in (x[:, :2] @ [1, 1j], self._current(at))
        )
        torque = (flux + (Xd - Xq) * x[:, 0]) * x[:, 1] / self.power_factor
        found = {"current": Waveform(current, "A", reference), "torque": Waveform(torque, "Nm", at["torque"])}
        return found | ({"speed": Waveform(at["speed"], "rpm")} if self.variable_speed else {})
