"""What the three-phase plants share: ratings, and a converter with evenly spaced levels."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.plants._frames import CLARKE, TO_PHASES
from mimpc.plants._plant import Conditions, Input, Plant, Signal
from mimpc.plants._table import Voltage, quantity
from mimpc.plants._units import Bases

_RATINGS = frozenset({"rated_voltage", "rated_current", "rated_frequency"})


class ThreePhasePlant(Plant):
    """A three-wire system whose model is in per unit, with time in seconds."""

    FIXED_KEYS: ClassVar[frozenset[str]] = _RATINGS | {"levels"}

    rated_voltage: Annotated[float, quantity("V", per_unit=False), Field(gt=0)]
    rated_current: Annotated[float, quantity("A", per_unit=False), Field(gt=0)]
    rated_frequency: Annotated[float, quantity("Hz", per_unit=False), Field(gt=0)]
    dc_voltage: Voltage
    levels: Annotated[int, Field(ge=2, le=41)] = 2

    @property
    def bases(self) -> Bases:
        return Bases(self.rated_voltage, self.rated_current, self.rated_frequency)

    def input_table(self) -> dict[str, Input]:
        levels = self._positions()
        # A multilevel leg may move only to a neighbouring level.
        step = np.inf if self.levels == 2 else levels[1] - levels[0]
        return {f"u_{phase}": Input(levels, max_step=step, is_switch=True) for phase in "abc"}

    def leg_currents(self, at: Conditions) -> Mat:
        rows = TO_PHASES @ np.eye(2, len(self.state_units()))
        return np.broadcast_to(rows, (*at.angle.shape, *rows.shape))

    def _positions(self) -> tuple[float, ...]:
        """-1 and 1 for two levels, and whole numbers around 0 for an odd count."""
        top = self.levels // 2 if self.levels % 2 else self.levels - 1
        return tuple(np.linspace(-top, top, self.levels).tolist())

    def _voltage_per_position(self) -> Mat:
        """The matrix from the switch positions to the alpha-beta voltage (pu)."""
        return np.asarray(self.dc_voltage / self.bases["V"] / (2 * self._positions()[-1]) * CLARKE)


class Machine(ThreePhasePlant):
    """A converter and a machine whose speed the load holds."""

    FIXED_KEYS: ClassVar[frozenset[str]] = ThreePhasePlant.FIXED_KEYS | {
        "pole_pairs",
        "power_factor",
        "speed",
        "variable_speed",
    }

    pole_pairs: Annotated[int, Field(ge=1, le=1000)]
    power_factor: Annotated[float, Field(gt=0, le=1)] = 1.0
    speed: Annotated[float, quantity("rpm")]
    variable_speed: bool = False

    @property
    def bases(self) -> Bases:
        ratings = self.rated_voltage, self.rated_current, self.rated_frequency
        return Bases(*ratings, self.pole_pairs, self.power_factor)

    def disturbance_signals(self) -> dict[str, Signal]:
        return {"speed": Signal("rpm", self._model_speed())} if self.variable_speed else {}

    def _model_speed(self) -> float:
        return self.speed / self.bases["rpm"]

    def _speed(self, at: Conditions) -> Vec:
        return at["speed"] if self.variable_speed else np.full_like(at.angle, self._model_speed())


def sector_angles(count: int) -> Vec:
    """Return the angle that each model of a table stands for."""
    return 2 * np.pi * np.arange(count) / count


def nearest_sector(angle: Vec, count: int) -> IntVec:
    """Return the index of the nearest of `sector_angles`."""
    return np.rint(angle * count / (2 * np.pi)).astype(np.int64) % count
