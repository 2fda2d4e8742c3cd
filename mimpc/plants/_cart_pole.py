"""The cart and pole between two soft walls of Marcucci and Tedrake, "Warm Start of Mixed-Integer Programs
for Model Predictive Control of Hybrid Systems"."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mimpc._arrays import Mat, Vec
from mimpc.control import Constraint, LinearModel, MLDModel
from mimpc.plants._dynamics import Dynamics, Mode
from mimpc.plants._plant import Conditions, Input, Model, Plant, Signal, Waveform
from mimpc.plants._table import Positive, quantity


class CartPole(Plant):
    """A pole balanced on a cart, whose tip may lean on a wall at either side.

    The equations are linearised about the upright pole and stepped by explicit Euler. A wall pushes while
    the tip is inside it and the spring and damper together do not pull. The model is mixed logical
    dynamical, with two binaries for each wall.

    Parameters
    ----------
    cart_mass, pole_mass
        (kg). The pole's mass is at its tip.
    pole_length, wall_distance
        (m). The walls stand at plus and minus ``wall_distance``, which also limits the cart.
    gravity
        (m/s^2).
    wall_stiffness, wall_damping
        (N/m) and (N s/m).
    max_angle, max_velocity, max_angular_velocity, max_force
        Hard limits (rad, m/s, rad/s, N).
    sample_time
        The Euler step (s).
    """

    FIXED_KEYS: ClassVar[frozenset[str]] = frozenset({"sample_time", "max_force"})

    cart_mass: Positive = 1.0
    pole_mass: Positive = 1.0
    pole_length: Positive = 1.0
    wall_distance: Positive = 0.5
    gravity: Positive = 10.0
    wall_stiffness: Positive = 100.0
    wall_damping: Annotated[float, Field(ge=0)] = 10.0
    max_angle: Positive = np.pi / 10
    max_velocity: Positive = 1.0
    max_angular_velocity: Positive = 1.0
    max_force: Positive = 1.0
    sample_time: Annotated[float, quantity("s"), Field(gt=0)] = 0.05

    @property
    def own_sample_time(self) -> float:
        return self.sample_time

    def state_units(self) -> dict[str, str]:
        return {"position": "m", "angle": "rad", "velocity": "m/s", "angular_velocity": "rad/s"}

    def output_units(self) -> dict[str, str]:
        return self.state_units()

    def input_table(self) -> dict[str, Input]:
        return {"force": Input(min=-self.max_force, max=self.max_force, unit="N")}

    def reference_signals(self) -> dict[str, Signal]:
        return {"position": Signal("m")}

    def reference(self, at: Conditions) -> Mat:
        return at.vector([at["position"], 0.0, 0.0, 0.0])

    def output_matrix(self) -> Mat:
        return np.eye(4)

    def _free_motion(self) -> tuple[Mat, Mat, Vec]:
        """A, B, and the column through which the right wall's force acts."""
        cart, pole, length, g = self.cart_mass, self.pole_mass, self.pole_length, self.gravity
        rates = np.eye(4, k=2)
        rates[2:, 1] = g * pole / cart, g * (cart + pole) / (cart * length)
        B = np.array([[0], [0], [1 / cart], [1 / (cart * length)]])
        h = self.sample_time
        return np.eye(4) + h * rates, h * B, h * np.array([0, 0, 0, 1 / (pole * length)])

    def _contact(self, side: int) -> tuple[Mat, Vec]:
        """Rows and limits: rows x - limits is (penetration, force) at the wall on ``side``, 1 or -1."""
        tip = side * np.array([1, -self.pole_length])
        rows = np.array([[*tip, 0, 0], [*self.wall_stiffness * tip, *self.wall_damping * tip]])
        return rows, self.wall_distance * np.array([1, self.wall_stiffness])

    def dynamics(self, speed: float | None = None) -> Dynamics:
        A, B, push = self._free_motion()
        modes = []
        for side in (-1, 1):
            rows, limits = self._contact(side)
            H = np.pad(-rows, ((0, 0), (0, 1)))
            modes.append(Mode(A + side * np.outer(push, rows[1]), B, -side * push * limits[1], H, -limits))
        return Dynamics([*modes, Mode(A, B)], continuous=False)

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        force = np.zeros(len(x))
        for side in (-1, 1):
            rows, limits = self._contact(side)
            contact = x @ rows.T - limits
            force -= side * contact[:, 1] * (contact >= 0).all(axis=1)
        return super().waveforms(x, at) | {"wall_force": Waveform(force, "N")}

    def model(self, dt: float) -> Model:
        A, B, push = self._free_motion()
        x_max = np.array([self.wall_distance, self.max_angle, self.max_velocity, self.max_angular_velocity])
        # The auxiliaries of each wall: whether the tip is inside, whether it would push, and the force.
        G, w_max, constraints = np.zeros((4, 6)), np.ones(6), []
        for side, (inside, pushing, force) in ((-1, (0, 1, 4)), (1, (2, 3, 5))):
            rows, limits = self._contact(side)
            G[:, force], w_max[force] = side * push, max(np.abs(rows[1]) @ x_max - limits[1], 0)
            pick = np.eye(6)[[force]]
            for flag, row, limit in zip((inside, pushing), rows, limits, strict=True):
                constraints += [
                    Constraint(x=[row], lower=limit, when={flag: 1}),
                    Constraint(x=[row], upper=limit, when={flag: 0}),
                    Constraint(w=pick, upper=0.0, when={flag: 0}),
                ]
            both = {inside: 1, pushing: 1}
            constraints.append(Constraint(x=rows[[1]], w=-pick, lower=limits[1], upper=limits[1], when=both))
        bounds = {"x_min": -x_max, "x_max": x_max, "w_min": np.zeros(6), "w_max": w_max}
        return MLDModel(LinearModel(A, B, None, dt), G, constraints, binary=range(4), **bounds)
