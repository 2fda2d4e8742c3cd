"""What every plant tells the simulator and the controller about itself.

The simulated state is the controller's state followed by *sources*: entries, such as a grid voltage, that the
simulator sets at each sample. Methods that take `Conditions` work on arrays of any shape, and put the entries
of a vector along a new last axis.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._errors import UnsupportedError
from mimpc.control import Constraint, LinearModel, MLDModel, PWAModel
from mimpc.plants._dynamics import Dynamics
from mimpc.plants._table import BadKey, Table
from mimpc.plants._units import Bases

Model: TypeAlias = LinearModel | PWAModel | MLDModel | list[LinearModel]

_LARGEST = 1e12  # of a parameter; products of several must not overflow


@dataclass(frozen=True)
class Signal:
    """A reference or a disturbance: its SI unit, and its value in the model's units if the case is silent."""

    unit: str
    default: float = 0.0
    positive: bool = False


@dataclass(frozen=True)
class Input:
    """One input of the model. A switch has levels and counts towards the switching frequency."""

    levels: tuple[float, ...] | None = None
    min: float = -np.inf
    max: float = np.inf
    max_step: float = np.inf
    unit: str = ""
    is_switch: bool = False


@dataclass(frozen=True)
class Conditions:
    """The references and disturbances by name, and the angle of the rotating frame (rad), at some times."""

    signals: Mapping[str, Vec]
    angle: Vec

    def __getitem__(self, name: str) -> Vec:
        return self.signals[name]

    def vector(self, entries: Iterable[Vec | float]) -> Mat:
        """Return the entries side by side, each spread over all the times."""
        columns = [np.broadcast_to(entry, self.angle.shape) for entry in entries]
        return np.stack(columns, axis=-1) if columns else np.zeros((*self.angle.shape, 0))


@dataclass(frozen=True)
class Waveform:
    """A physical quantity over a run.

    Attributes
    ----------
    values
        Shape (samples,), or (samples, 3) for the phases a, b and c.
    unit
        Of the values, such as ``"A"`` or ``"pu"``.
    reference
        What the values should be, in the same shape; None if they are not controlled.
    """

    values: Vec
    unit: str
    reference: Vec | None = None


class Plant(Table):
    """A converter or hybrid system with its parameters. ``model(dt)`` gives what `MPC` needs."""

    # These shape the controller's arguments or the per-unit system, so the simulated plant shares them.
    FIXED_KEYS: ClassVar[frozenset[str]] = frozenset()
    SECTOR_ANGLE: ClassVar[str] = ""  # in words, the angle by which `model_index` chooses

    @model_validator(mode="after")
    def _check_magnitudes(self) -> Self:
        for name, value in self:
            if isinstance(value, float) and value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
                raise BadKey(
                    name, f"expected a size between {1 / _LARGEST:g} and {_LARGEST:g}, found {value:g}"
                )
        return self

    @property
    def bases(self) -> Bases | None:
        """The per-unit system of the model, or None if the model is in SI units."""
        return None

    @property
    def own_sample_time(self) -> float | None:
        """The sample time (s) of a plant that exists only in discrete time."""
        return None

    @abstractmethod
    def state_units(self) -> dict[str, str]:
        """Return the name and SI unit of each state of the model."""

    @abstractmethod
    def input_table(self) -> dict[str, Input]:
        """Return the inputs of the model by name."""

    @abstractmethod
    def reference_signals(self) -> dict[str, Signal]:
        """Return the keys of a case's ``[reference]``."""

    @abstractmethod
    def dynamics(self, speed: float | None = None) -> Dynamics:
        """Return the equations of the simulated state; a machine's at ``speed`` (pu), if that is given."""

    @abstractmethod
    def output_matrix(self) -> Mat:
        """Return the matrix that gives the tracked outputs from the simulated state."""

    def output_units(self) -> dict[str, str]:
        """Return the name and SI unit of each tracked output."""
        return {name: signal.unit for name, signal in self.reference_signals().items()}

    def disturbance_signals(self) -> dict[str, Signal]:
        """Return the keys of a case's ``[disturbance]``."""
        return {}

    def disturbance_units(self) -> dict[str, str]:
        """Return the name and SI unit of each disturbance of the model."""
        return {name: signal.unit for name, signal in self.disturbance_signals().items()}

    def disturbance_names(self) -> list[str]:
        """Return the names by which a case's constraints know the model's disturbances, if they can."""
        return []

    def phase_quantities(self) -> dict[str, int]:
        """Return the three-phase quantities that can be limited, each with its alpha state's index."""
        return {}

    def constraints(self) -> list[Constraint]:
        """Return what ties the inputs together, for `MPC`."""
        return []

    def model(self, dt: float) -> Model:
        """Return the controller's model.

        Parameters
        ----------
        dt
            Sample time (s).
        """
        return self._linear_model(dt)

    def _linear_model(self, dt: float, mode: int = 0) -> LinearModel:
        """Discretise one mode, with the sources as measured disturbances."""
        dynamics, n, C = self.dynamics(), len(self.state_units()), self.output_matrix()
        chosen = dynamics.modes[mode]
        build = LinearModel.from_continuous if dynamics.continuous else LinearModel
        f = None if chosen.f is None else chosen.f[:n]
        return build(chosen.A[:n, :n], chosen.B[:n], C[:, :n], dt, E=chosen.A[:n, n:], F=C[:, n:], f=f)

    def angular_frequency(self, at: Conditions) -> Vec | None:
        """Return the speed of the rotating frame (rad/s), or None for a plant without one."""
        return None

    def reference(self, at: Conditions) -> Mat:
        """Return the ``reference`` of ``MPC.step``."""
        return at.vector(at[name] for name in self.reference_signals())

    def sources(self, at: Conditions) -> Mat:
        """Return the last entries of the simulated state."""
        return at.vector(at[name] for name in self.disturbance_signals())

    def disturbance(self, at: Conditions) -> Mat:
        """Return the ``disturbance`` of ``MPC.step``."""
        return self.sources(at)

    def model_index(self, at: Conditions) -> IntVec | None:
        """Return the ``model_index`` of ``MPC.step``, or None if there is one model."""
        return None

    def steady_state(self, at: Conditions) -> Mat:
        """Return the model's state at the start of a run."""
        return at.vector([0.0] * len(self.state_units()))

    def leg_currents(self, at: Conditions) -> Mat:
        """Return the matrices that give, from the model's state, the current out of each switching leg."""
        raise UnsupportedError("this plant has no converter legs, so it cannot have a dead time")

    def waveforms(self, x: Mat, at: Conditions) -> dict[str, Waveform]:
        """Return what an engineer looks at, in the model's units but labelled with SI units."""
        y, reference = x @ self.output_matrix().T, self.reference(at)
        found = {
            name: Waveform(y[:, i], unit, reference[:, i])
            for i, (name, unit) in enumerate(self.output_units().items())
        }
        for i, (name, unit) in enumerate(self.state_units().items()):
            found.setdefault(name, Waveform(x[:, i], unit))
        return found | {name: Waveform(at[name], s.unit) for name, s in self.disturbance_signals().items()}
