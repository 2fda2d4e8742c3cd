"""Converters on a three-phase grid, behind an L or an LCL filter."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mimpc._arrays import Mat, Vec
from mimpc.plants._dynamics import Dynamics, Mode
from mimpc.plants._frames import I2, TO_PHASES, J, cross, turned
from mimpc.plants._plant import Conditions, Input, Signal, Waveform
from mimpc.plants._table import BadKey, Capacitance, Inductance, Resistance, quantity
from mimpc.plants._three_phase import ThreePhasePlant

_MAX_CURRENT = 1.2  # pu


class GridConverter(ThreePhasePlant):
    """A converter that feeds a grid, or an RL load, through an inductor.

    The state and output is the current into the grid, and the measured disturbance is the grid's source
    voltage, all alpha-beta and per unit. Powers are those delivered to that source. Each parameter is a
    number in the unit below, or text such as ``"3 mH"`` or ``"0.07 pu"``.

    Parameters
    ----------
    rated_voltage, rated_current, rated_frequency
        Line-to-line RMS (V), phase RMS (A), and the grid's frequency (Hz).
    dc_voltage, levels
        The whole dc link (V), and the number of levels of a leg.
    filter_inductance, filter_resistance
        Per phase (H, ohm).
    grid_inductance, grid_resistance
        Per phase (H, ohm).
    max_current
        The peak (A) to which the current reference is cut back, as in a sag. By default 1.2 pu.
    """

    filter_inductance: Inductance
    filter_resistance: Resistance = 0.0
    grid_inductance: Annotated[float, quantity("H"), Field(ge=0)] = 0.0
    grid_resistance: Resistance = 0.0
    max_current: Annotated[float, quantity("A"), Field(gt=0)] | None = None

    def _quantities(self) -> dict[str, str]:
        """The SI unit of each space vector of the state."""
        return {"current": "A"}

    def _circuit(self) -> tuple[Mat, Vec, Vec]:
        """x' = A x + b converter voltage + e grid voltage, for either axis, in per-unit time."""
        X = (self.filter_inductance + self.grid_inductance) / self.bases["H"]
        R = (self.filter_resistance + self.grid_resistance) / self.bases["ohm"]
        return np.array([[-R / X]]), np.array([1 / X]), np.array([-1 / X])

    def _phasors(self, at: Conditions) -> list[np.ndarray]:
        """The steady state in the frame of the grid voltage."""
        power = at["active_power"] - 1j * at["reactive_power"]
        limit = self.max_current / self.bases["A"] if self.max_current else _MAX_CURRENT
        return [power / np.maximum(np.maximum(at["grid_voltage"], np.abs(power) / limit), 1e-12)]

    def state_units(self) -> dict[str, str]:
        return {
            f"{name}_{axis}": unit for name, unit in self._quantities().items() for axis in ("alpha", "beta")
        }

    def output_units(self) -> dict[str, str]:
        return self.state_units()

    def phase_quantities(self) -> dict[str, int]:
        return {name: 2 * i for i, name in enumerate(self._quantities())}

    def reference_signals(self) -> dict[str, Signal]:
        return {"active_power": Signal("W", 1.0), "reactive_power": Signal("var", 0.0)}

    def disturbance_signals(self) -> dict[str, Signal]:
        return {"grid_voltage": Signal("V", 1.0)}

    def disturbance_units(self) -> dict[str, str]:
        return {"grid_voltage_alpha": "V", "grid_voltage_beta": "V"}

    def dynamics(self, speed: float | None = None) -> Dynamics:
        circuit, b, e = self._circuit()
        A = np.kron(np.pad(np.column_stack([circuit, e]), ((0, 1), (0, 0))), I2)
        A[-2:, -2:] = J  # the grid voltage keeps turning within a sample
        B = np.kron(np.append(b, 0)[:, None], self._voltage_per_position())
        return Dynamics([Mode(self.bases.angular_frequency * A, self.bases.angular_frequency * B)])

    def output_matrix(self) -> Mat:
        return np.eye(len(self.state_units()), len(self.state_units()) + 2)

    def angular_frequency(self, at: Conditions) -> Vec:
        return np.full_like(at.angle, self.bases.angular_frequency)

    def reference(self, at: Conditions) -> Mat:
        return np.concatenate([turned(phasor, at.angle) for phasor in self._phasors(at)], axis=-1)

    def sources(self, at: Conditions) -> Mat:
        return turned(at["grid_voltage"], at.angle)

    def steady_state(self, at: Conditions) -> Mat:
        return self.reference(at)

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        wanted, grid, found = self.reference(at), self.sources(at), {}
        for (name, unit), first in zip(
            self._quantities().items(), self.phase_quantities().values(), strict=True
        ):
            pair = slice(first, first + 2)
            found[name] = Waveform(x[:, pair] @ TO_PHASES.T, unit, wanted[:, pair] @ TO_PHASES.T)
        currents = x[:, -4:-2], wanted[:, -2:]
        active, wanted_active = ((grid * i).sum(axis=1) for i in currents)
        reactive, wanted_reactive = (cross(i, grid) for i in currents)
        return {"current": found.pop("current"), **found} | {
            "active_power": Waveform(active, "W", wanted_active),
            "reactive_power": Waveform(reactive, "var", wanted_reactive),
            "grid_voltage": Waveform(grid @ TO_PHASES.T, "V"),
        }


class LclGridConverter(GridConverter):
    """A `GridConverter` behind an LCL filter.

    The states and outputs are the converter current, the capacitor voltage and the grid current. Tracking
    all three damps the resonance.

    Parameters
    ----------
    filter_inductance, filter_resistance
        Of the inductor on the converter's side (H, ohm).
    filter_capacitance, capacitor_resistance
        Per phase of the star (F), and the resistance in series with it (ohm).
    grid_side_inductance, grid_side_resistance
        Of the filter's other inductor (H, ohm).

    The other parameters are those of `GridConverter`.
    """

    filter_capacitance: Capacitance
    capacitor_resistance: Resistance = 0.0
    grid_side_inductance: Inductance
    grid_side_resistance: Resistance = 0.0

    def _quantities(self) -> dict[str, str]:
        return {"converter_current": "A", "capacitor_voltage": "V", "current": "A"}

    def _grid_side(self) -> complex:
        resistance = (self.grid_side_resistance + self.grid_resistance) / self.bases["ohm"]
        return complex(resistance, (self.grid_side_inductance + self.grid_inductance) / self.bases["H"])

    def _circuit(self) -> tuple[Mat, Vec, Vec]:
        R1, Rc = self.filter_resistance / self.bases["ohm"], self.capacitor_resistance / self.bases["ohm"]
        Z2 = self._grid_side()
        storage = np.array(
            [self.filter_inductance / self.bases["H"], self.filter_capacitance / self.bases["F"], Z2.imag]
        )
        A = np.array([[-R1 - Rc, -1, Rc], [1, 0, -1], [Rc, 1, -Z2.real - Rc]])
        return A / storage[:, None], [1, 0, 0] / storage, [0, 0, -1] / storage

    def _phasors(self, at: Conditions) -> list[np.ndarray]:
        (current,) = super()._phasors(at)
        admittance = 1j * self.filter_capacitance / self.bases["F"]
        junction = at["grid_voltage"] + self._grid_side() * current
        voltage = junction / (1 + admittance * self.capacitor_resistance / self.bases["ohm"])
        return [current + admittance * voltage, voltage, current]


class CascadedHBridge(GridConverter):
    """A `GridConverter` made of H-bridge cells in series, in star, each on a stiff dc source.

    An input is the sum of its phase's cell positions, and may jump by any number of levels.

    Parameters
    ----------
    dc_voltage
        Of one cell (V).
    levels
        Twice the number of cells in a phase, plus one.

    The other parameters are those of `GridConverter`.
    """

    levels: Annotated[int, Field(ge=3, le=41)] = 7

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if self.levels % 2 == 0:
            raise BadKey("levels", f"expected an odd number, 2 * cells + 1, found {self.levels}")
        return self

    def input_table(self) -> dict[str, Input]:
        return {name: Input(self._positions(), is_switch=True) for name in super().input_table()}

    def _voltage_per_position(self) -> Mat:
        return (self.levels - 1) * super()._voltage_per_position()
