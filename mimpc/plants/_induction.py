"""A converter with a squirrel-cage induction machine."""

import math
from typing import NamedTuple

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.control import LinearModel
from mimpc.plants._dynamics import Dynamics, Mode
from mimpc.plants._frames import I2, TO_PHASES, J, cross, turned
from mimpc.plants._plant import Conditions, Model, Signal, Waveform
from mimpc.plants._table import Inductance, Resistance
from mimpc.plants._three_phase import Machine


class _PerUnit(NamedTuple):
    Rs: float
    Rr: float
    Xs: float
    Xr: float
    Xm: float
    D: float


class InductionDrive(Machine):
    """An induction machine under field-oriented current control.

    The states are the stator current and the rotor flux, and the output is the stator current, all
    alpha-beta and per unit. Each parameter is a number in the unit below, or text such as ``"2.5 mH"``
    or ``"0.15 pu"``.

    Parameters
    ----------
    rated_voltage, rated_current, rated_frequency
        Line-to-line RMS (V), phase RMS (A) and electrical (Hz).
    pole_pairs, power_factor
        They set the rated torque: power_factor * pole_pairs * apparent power / (2 pi rated_frequency).
    dc_voltage, levels
        The whole dc link (V), and the number of levels of a leg.
    stator_resistance, rotor_resistance
        Of the T equivalent circuit, per phase of the star, referred to the stator (ohm).
    stator_leakage_inductance, rotor_leakage_inductance, magnetizing_inductance
        Of the same circuit (H).
    speed
        Of the shaft (rpm). The model is built for it.
    variable_speed
        Let the speed differ from ``speed``. The model then has a measured disturbance, the back-EMF that
        it misses: (actual - model speed) times the rotor flux turned by 90 degrees.
    """

    stator_resistance: Resistance
    rotor_resistance: Resistance
    stator_leakage_inductance: Inductance
    rotor_leakage_inductance: Inductance
    magnetizing_inductance: Inductance

    def _per_unit(self) -> _PerUnit:
        Z, L = self.bases["ohm"], self.bases["H"]
        Xm = self.magnetizing_inductance / L
        Xls, Xlr = self.stator_leakage_inductance / L, self.rotor_leakage_inductance / L
        D = Xm * (Xls + Xlr) + Xls * Xlr  # Xs Xr - Xm^2
        return _PerUnit(self.stator_resistance / Z, self.rotor_resistance / Z, Xm + Xls, Xm + Xlr, Xm, D)

    def state_units(self) -> dict[str, str]:
        return {"current_alpha": "A", "current_beta": "A", "flux_alpha": "Wb", "flux_beta": "Wb"}

    def output_units(self) -> dict[str, str]:
        return {"current_alpha": "A", "current_beta": "A"}

    def phase_quantities(self) -> dict[str, int]:
        return {"current": 0}

    def disturbance_units(self) -> dict[str, str]:
        return {"missed_back_emf_alpha": "V", "missed_back_emf_beta": "V"} if self.variable_speed else {}

    def reference_signals(self) -> dict[str, Signal]:
        return {"torque": Signal("Nm", 1.0), "rotor_flux": Signal("Wb", self._rated_flux(), positive=True)}

    def _rated_flux(self) -> float:
        """The rotor flux at rated torque and a stator flux of 1 pu (or at pull-out, if that comes first)."""
        _, _, Xs, _, Xm, D = self._per_unit()
        across = min(self.power_factor * D / Xm, Xm / (2 * Xs))
        along = (Xm + math.sqrt(max(Xm**2 - 4 * (Xs * across) ** 2, 0))) / (2 * Xs)
        return math.hypot(along, across)

    def _equations(self, speed: float | None) -> Mode:
        Rs, Rr, _, Xr, Xm, D = self._per_unit()
        rotor = Rr / Xr * I2 - (self._model_speed() if speed is None else speed) * J
        A = np.block(
            [[-(Rs * Xr**2 + Rr * Xm**2) / (Xr * D) * I2, Xm / D * rotor], [Xm * Rr / Xr * I2, -rotor]]
        )
        B = np.vstack([Xr / D * self._voltage_per_position(), np.zeros((2, 3))])
        return Mode(self.bases.angular_frequency * A, self.bases.angular_frequency * B)

    def _back_emf_matrix(self) -> Mat:
        p = self._per_unit()
        E: Mat = self.bases.angular_frequency * np.vstack([-p.Xm / p.D * I2, I2])
        return E if self.variable_speed else E[:, :0]

    def dynamics(self, speed: float | None = None) -> Dynamics:
        return Dynamics([self._equations(speed)])

    def output_matrix(self) -> Mat:
        return np.eye(2, 4)

    def model(self, dt: float) -> Model:
        mode = self._equations(None)
        return LinearModel.from_continuous(mode.A, mode.B, np.eye(2, 4), dt, E=self._back_emf_matrix())

    def _current(self, at: Conditions) -> np.ndarray:
        """i_d + j i_q in the frame of the rotor flux."""
        p, flux = self._per_unit(), at["rotor_flux"]
        return flux / p.Xm + 1j * at["torque"] * self.power_factor * p.Xr / (p.Xm * flux)

    def angular_frequency(self, at: Conditions) -> Vec:
        # Indirect field orientation: the flux turns at the rotor speed plus the slip.
        p, current = self._per_unit(), self._current(at)
        slip = p.Rr / p.Xr * current.imag / current.real
        return np.asarray(self.bases.angular_frequency * (self._speed(at) + slip))

    def reference(self, at: Conditions) -> Mat:
        return turned(self._current(at), at.angle)

    def sources(self, at: Conditions) -> Mat:
        return at.vector([])

    def disturbance(self, at: Conditions) -> Mat:
        if not self.variable_speed:
            return at.vector([])
        return turned(1j * (at["speed"] - self._model_speed()) * at["rotor_flux"], at.angle)

    def steady_state(self, at: Conditions) -> Mat:
        return np.concatenate(
            [turned(self._current(at), at.angle), turned(at["rotor_flux"], at.angle)], axis=-1
        )

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        p = self._per_unit()
        torque = p.Xm / (p.Xr * self.power_factor) * cross(x[:, 2:4], x[:, :2])
        found = {
            "current": Waveform(x[:, :2] @ TO_PHASES.T, "A", self.reference(at)[:, :2] @ TO_PHASES.T),
            "torque": Waveform(torque, "Nm", at["torque"]),
        }
        return found | ({"speed": Waveform(at["speed"], "rpm")} if self.variable_speed else {})
