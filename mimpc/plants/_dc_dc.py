"""Synchronous buck and boost converters with a resistive load."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mimpc._arrays import Mat
from mimpc.control import Mode as ModelMode
from mimpc.control import PWAModel
from mimpc.plants._dynamics import Dynamics, Mode
from mimpc.plants._plant import Conditions, Input, Model, Plant, Signal
from mimpc.plants._table import Capacitance, Inductance, Resistance, Voltage, quantity


class _DcDc(Plant):
    input_voltage: Voltage
    inductance: Inductance
    capacitance: Capacitance
    load_resistance: Annotated[float, quantity("ohm"), Field(gt=0)]
    inductor_resistance: Resistance = 0.0
    capacitor_resistance: Resistance = 0.0

    def state_units(self) -> dict[str, str]:
        return {"current": "A", "voltage": "V"}

    def output_units(self) -> dict[str, str]:
        return self.state_units()

    def input_table(self) -> dict[str, Input]:
        return {"switch": Input((0.0, 1.0), is_switch=True)}

    def output_matrix(self) -> Mat:
        return np.eye(2)

    def steady_state(self, at: Conditions) -> Mat:
        return self.reference(at)

    def _circuit(self, *, feeding: bool) -> Mat:
        """The matrix A while the inductor feeds the output, or while it is cut off from it."""
        R, rl, rc = self.load_resistance, self.inductor_resistance, self.capacitor_resistance
        share = R / (R + rc)
        link = share if feeding else 0.0
        L, C = self.inductance, self.capacitance
        return np.array([[-(rl + link * rc) / L, -link / L], [link / C, -share / (R * C)]])


class Buck(_DcDc):
    """A synchronous buck converter. ``switch = 1`` connects the inductor to the input.

    The states and outputs are the inductor current (A) and the capacitor voltage (V). Each parameter is a
    number in the unit below, or text such as ``"100 uH"``.

    Parameters
    ----------
    input_voltage
        (V).
    inductance, inductor_resistance
        (H), and in series with it (ohm).
    capacitance, capacitor_resistance
        (F), and in series with it (ohm).
    load_resistance
        (ohm).
    """

    def reference_signals(self) -> dict[str, Signal]:
        return {"voltage": Signal("V", self.input_voltage / 2)}

    def dynamics(self, speed: float | None = None) -> Dynamics:
        B = np.array([[self.input_voltage / self.inductance], [0]])
        return Dynamics([Mode(self._circuit(feeding=True), B)])

    def reference(self, at: Conditions) -> Mat:
        return at.vector([at["voltage"] / self.load_resistance, at["voltage"]])

    def leg_currents(self, at: Conditions) -> Mat:
        return np.broadcast_to([[1.0, 0.0]], (*at.angle.shape, 1, 2))


class Boost(_DcDc):
    """A synchronous boost converter. ``switch = 1`` charges the inductor from the input.

    The switch changes the matrix A, so the model is piecewise affine. The states and outputs are the
    inductor current (A) and the capacitor voltage (V). Each parameter is a number in the unit below, or
    text such as ``"300 uH"``.

    Parameters
    ----------
    input_voltage, inductance, inductor_resistance, capacitance, capacitor_resistance, load_resistance
        As for `Buck`.
    max_current, max_voltage
        The range in which the model holds (A, V). They are hard limits; tight ones make the search faster.
    """

    max_current: Annotated[float, quantity("A"), Field(gt=0)]
    max_voltage: Voltage

    def reference_signals(self) -> dict[str, Signal]:
        return {"voltage": Signal("V", (self.input_voltage + self.max_voltage) / 2)}

    def dynamics(self, speed: float | None = None) -> Dynamics:
        B, f = np.zeros((2, 1)), np.array([self.input_voltage / self.inductance, 0])
        off = Mode(self._circuit(feeding=True), B, f, np.array([[0.0, 0.0, 1.0]]), np.array([0.5]))
        return Dynamics([off, Mode(self._circuit(feeding=False), B, f)])

    def model(self, dt: float) -> Model:
        modes = [ModelMode(self._linear_model(dt, position), inputs={0: position}) for position in (0, 1)]
        return PWAModel(modes, [-self.max_current, 0.0], [self.max_current, self.max_voltage])

    def reference(self, at: Conditions) -> Mat:
        # The smaller root of the power balance, Vin i - r i^2 = v^2 / R, or the current of most power.
        supply, r = self.input_voltage, self.inductor_resistance
        power = np.minimum(at["voltage"] ** 2 / self.load_resistance, supply**2 / (4 * r) if r else np.inf)
        current = 2 * power / (supply + np.sqrt(np.maximum(supply**2 - 4 * r * power, 0)))
        return at.vector([current, at["voltage"]])

    def leg_currents(self, at: Conditions) -> Mat:
        # The current enters the leg, but position 1 is the lower rail: the two signs cancel.
        return np.broadcast_to([[1.0, 0.0]], (*at.angle.shape, 1, 2))
