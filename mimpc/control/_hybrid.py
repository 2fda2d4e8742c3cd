"""What piecewise-affine and mixed logical dynamical models have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import BoolVec, Mat, Vec
from mimpc._errors import InputError
from mimpc.control._arguments import PerEntry, as_range
from mimpc.control._constraint import Rows, Signals, largest, stack_rows
from mimpc.control._inputs import Inputs
from mimpc.control._linear import LinearModel


class Stage(NamedTuple):
    """One step of any model: ``x+ = linear(x, u, d) + G w``, where the signals satisfy ``rows``."""

    linear: LinearModel
    G: Mat
    w_min: Vec
    w_max: Vec
    binary: BoolVec
    rows: Rows

    def with_states_kept(self) -> "Stage":
        """Return the same step with the next state as further auxiliaries, so no power of A is formed."""
        model, free = self.linear, np.full(self.linear.nx, np.inf)
        dynamics = np.hstack([model.A, model.B, 0 * model.B, model.E, self.G, -np.eye(model.nx)])
        logic = self.rows._replace(matrix=np.pad(self.rows.matrix, ((0, 0), (0, model.nx))))
        return Stage(
            LinearModel(0 * model.A, 0 * model.B, model.C, model.dt, F=model.F, g=model.g),
            np.hstack([0 * self.G, np.eye(model.nx)]),
            np.append(self.w_min, -free),
            np.append(self.w_max, free),
            np.pad(self.binary, (0, model.nx)),
            stack_rows([logic, Rows(dynamics, -model.f, -model.f)], dynamics.shape[1]),
        )


class Box(NamedTuple):
    """Bounds on the stacked signals of a step."""

    signals: Signals
    lower: Vec
    upper: Vec

    def big_m(self, matrix: Mat, name: str) -> Vec:
        """Return each row's largest value in the box, or say which bound is missing."""
        values = largest(matrix, self.lower, self.upper)
        if np.isfinite(values).all():
            return values
        row = matrix[np.isinf(values).argmax()]
        column = int((((row > 0) & np.isinf(self.upper)) | ((row < 0) & np.isinf(self.lower))).argmax())
        signal = next(s for s in Signals._fields if column < self.signals.columns(s).stop)
        bound = f"{signal.removesuffix('_prev')}_{'max' if row[column] > 0 else 'min'}"
        raise InputError(
            f"{name} needs a finite {bound}[{column - self.signals.columns(signal).start}] for big-M"
        )


class HybridModel(ABC):
    """A model with logic. Its bounds give the big-M values, so controllers keep the state within them."""

    def __init__(
        self, linear: LinearModel, x_min: PerEntry, x_max: PerEntry, d_min: PerEntry, d_max: PerEntry
    ) -> None:
        self._linear = linear
        self.nx, self.nu, self.ny, self.nd, self.dt = linear.nx, linear.nu, linear.ny, linear.nd, linear.dt
        self.x_min, self.x_max = as_range(x_min, x_max, ("x_min", "x_max"), self.nx)
        self.d_min, self.d_max = as_range(d_min, d_max, ("d_min", "d_max"), self.nd)

    @abstractmethod
    def advance(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the state one sample after ``x``, under the input ``u`` and the disturbance ``d``."""

    def output(self, x: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the output at the state ``x`` and the disturbance ``d``."""
        return self._linear.output(x, d)

    @abstractmethod
    def _stage(self, inputs: Inputs, x_min: Vec, x_max: Vec) -> Stage:
        """Return a step that is exact for these inputs and for states within these bounds."""

    @property
    def _wide_bounds(self) -> tuple[Vec, Vec]:
        """The bounds until the first input acts, which are twice as wide.

        No plan can keep the present state within the bounds, and a plant that rides one crosses it a little.
        """
        margin = np.nan_to_num((self.x_max - self.x_min) / 2, posinf=0.0)
        return self.x_min - margin, self.x_max + margin

    def _box(self, inputs: Inputs, x_min: Vec, x_max: Vec, w_min: Vec, w_max: Vec) -> Box:
        return Box(
            Signals(self.nx, self.nu, self.nu, self.nd, w_min.size),
            np.concatenate([x_min, inputs.lower, inputs.lower, self.d_min, w_min]),
            np.concatenate([x_max, inputs.upper, inputs.upper, self.d_max, w_max]),
        )

    def __repr__(self) -> str:
        return repr(self._linear).replace("LinearModel", type(self).__name__)


def check_linear(model: object, name: str) -> None:
    if not isinstance(model, LinearModel):
        raise TypeError(f"{name} must be a LinearModel, found {type(model).__name__}")


def check_alike(
    model: LinearModel | HybridModel, other: LinearModel | HybridModel, name: str, other_name: str
) -> None:
    """Refuse models that cannot take each other's place."""
    for size in ("nx", "nu", "ny", "nd", "dt"):
        found, expected = getattr(model, size), getattr(other, size)
        if abs(found - expected) > 1e-9 * expected:
            raise InputError(f"{name} has {size} = {found:g}, but {other_name} has {size} = {expected:g}")
