"""Mixed logical dynamical models (Bemporad and Morari)."""

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import MatrixLike, Vec, as_matrix, as_vector
from mimpc._errors import InputError
from mimpc.control._arguments import PerEntry, as_range
from mimpc.control._constraint import (
    Constraints,
    Rows,
    Signals,
    as_constraints,
    constraint_rows,
    one_sided,
    stack_rows,
)
from mimpc.control._hybrid import Box, HybridModel, Stage, check_linear
from mimpc.control._inputs import Inputs
from mimpc.control._linear import LinearModel, as_disturbance


class MLDModel(HybridModel):
    """The plant ``x+ = A x + B u + E d + f + G w``, where constraints determine the auxiliaries ``w``.

    Parameters
    ----------
    linear
        Holds ``A``, ``B``, ``E``, ``f``, the output and the sample time.
    G
        (nx, nw). A binary that only takes part in the logic has a zero column.
    constraints
        On ``x``, ``u``, ``d`` and ``w``. One with ``when`` is an implication; its big-M value is computed
        from the bounds here and from the controller's levels, ``u_min`` and ``u_max``.
    binary
        The auxiliaries that are 0 or 1: indices, or a Boolean mask.
    x_min, x_max, w_min, w_max, d_min, d_max
        Bounds, which a controller treats as hard limits. Those that an implication uses must be finite.

    Examples
    --------
    A one-way valve passes ``w[1] = max(x, 0)``:

    >>> from mimpc import Constraint
    >>> logic = [
    ...     Constraint(x=[1], lower=0, when={0: 1}),
    ...     Constraint(x=[1], upper=0, when={0: 0}),
    ...     Constraint(x=[-1], w=[0, 1], lower=0, upper=0, when={0: 1}),
    ...     Constraint(w=[0, 1], upper=0, when={0: 0}),
    ... ]
    >>> bounds = dict(x_min=-4, x_max=4, w_min=0, w_max=[1, 4])
    >>> tank = MLDModel(LinearModel(1, 1), [[0, -0.5]], logic, binary=[0], **bounds)
    >>> tank.advance([2], [0]), tank.advance([-2], [0])
    (array([1.]), array([-2.]))
    """

    def __init__(
        self,
        linear: LinearModel,
        G: MatrixLike,
        constraints: Constraints,
        *,
        binary: ArrayLike = (),
        x_min: PerEntry = None,
        x_max: PerEntry = None,
        w_min: PerEntry = None,
        w_max: PerEntry = None,
        d_min: PerEntry = None,
        d_max: PerEntry = None,
    ) -> None:
        check_linear(linear, "linear")
        super().__init__(linear, x_min, x_max, d_min, d_max)
        self._G = as_matrix(G, "G", self.nx)
        nw = self._G.shape[1]
        indices = as_vector(binary, "binary")
        if np.asarray(binary).dtype == np.bool_:
            indices = np.flatnonzero(as_vector(binary, "binary", nw)).astype(np.float64)
        self._binary = np.isin(np.arange(nw), indices)
        if self._binary.sum() != indices.size:
            raise InputError(f"binary must hold distinct indices from 0 to {nw - 1}, found {indices}")
        low, high = as_range(w_min, w_max, ("w_min", "w_max"), nw)
        self._w_min, self._w_max = (np.where(self._binary, b.clip(0, 1), b) for b in (low, high))
        self._signals = Signals(self.nx, self.nu, self.nu, self.nd, nw)
        self._logic = []
        for i, constraint in enumerate(as_constraints(constraints, "constraints")):
            name = f"constraints[{i}]"
            if "u_prev" in constraint.coefficients:
                raise InputError(
                    f"{name} uses u_prev, which a model does not know: give it to the controller"
                )
            if wrong := set(constraint.when) - set(indices):
                raise InputError(f"{name}.when names w[{min(wrong)}], which is not listed in binary")
            self._logic.append((constraint_rows(constraint, self._signals, name), constraint.when))

    def advance(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the state one sample after ``x``, under the input ``u`` and the disturbance ``d``."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        x, u = as_vector(x, "x", self.nx), as_vector(u, "u", self.nu)
        known = np.concatenate([x, u, u, as_disturbance(d, self.nd)])
        rows = self._rows(Box(self._signals, np.append(known, self._w_min), np.append(known, self._w_max)))
        fixed = rows.matrix[:, : known.size] @ known
        found = milp(
            np.zeros(self._signals.w),
            constraints=LinearConstraint(
                rows.matrix[:, known.size :], rows.lower - fixed, rows.upper - fixed
            ),
            integrality=self._binary,
            bounds=Bounds(self._w_min, self._w_max),
        )
        if found.x is None:
            raise InputError(f"no auxiliaries satisfy the constraints and bounds at x = {x!s}, u = {u!s}")
        return np.asarray(self._linear.advance(x, u, d) + self._G @ found.x)

    def _stage(self, inputs: Inputs, x_min: Vec, x_max: Vec) -> Stage:
        rows = self._rows(self._box(inputs, x_min, x_max, self._w_min, self._w_max))
        return Stage(self._linear, self._G, self._w_min, self._w_max, self._binary, rows)

    def _rows(self, box: Box) -> Rows:
        parts = []
        first = box.signals.columns("w").start
        for i, (rows, when) in enumerate(self._logic):
            if not when:
                parts.append(rows)
                continue
            # a'v - b <= M (the number of conditions that fail), with M the largest value of a'v - b.
            matrix, limit = one_sided(rows)
            big_m = np.maximum(box.big_m(matrix, f"constraints[{i}]") - limit, 0.0)
            for index, value in when.items():
                matrix[:, first + index] += big_m if value else -big_m
            limit = limit + big_m * sum(when.values())
            parts.append(Rows(matrix, np.full(limit.size, -np.inf), limit))
        return stack_rows(parts, sum(box.signals))
