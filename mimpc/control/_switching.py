"""Tracking at a set switching frequency, after Stellato, Geyer and Goulart.

See their "High-Speed Finite Control Set Model Predictive Control for Power Electronics", and (22) of Chen and
Goulart, "An Early Termination Technique for ADMM in Mixed Integer Conic Programming".
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, MatrixLike, Vec, as_count, as_matrix, as_number, as_vector
from mimpc._errors import InputError, UnsupportedError
from mimpc.control._arguments import as_weight
from mimpc.control._bellman import Transition, bellman_bound
from mimpc.control._constraint import Constraint, as_constraints
from mimpc.control._design import as_discount
from mimpc.control._hybrid import check_linear
from mimpc.control._inputs import Levels, as_inputs
from mimpc.control._linear import LinearModel
from mimpc.control._mpc import MPC
from mimpc.control._tail import Tail

MAX_INEQUALITIES = 50_000

_SAMPLES = 4000
_LONGEST_GAP = 1000  # samples between two switchings, as far as the ripple is concerned
# Standard deviations of typical states. They only weigh where the bound is tight, never whether it holds.
_RIPPLE = 0.15  # of what one level does between two switchings
_FILTER_RIPPLE = np.array([1.5, 0.35])  # of what one switching adds to z1
_DRIFT = 0.002  # of each state's size


class SwitchingProblem:
    """A converter whose cost weighs the tracking error against the error in switching frequency.

    ``model`` gains the states (u_prev, z1, z2, 1) and one binary input per phase that counts its switching.
    Two first-order filters make z2 the device switching frequency over its target, and the cost of a step is
    ``|y|^2_Q + weight (z2 - 1)^2``. Each phase moves by at most one level per sample.

    Parameters
    ----------
    model
        A `LinearModel` whose output is the tracking error, so the reference is part of its state.
        Its ``dt`` must be in seconds.
    levels
        For each input, its evenly spaced levels.
    frequency
        The target for the mean device switching frequency, in hertz.
    weight
        Of the squared relative error in frequency; the papers' delta squared.
    devices
        The number of devices. Each step of one level turns one of them on.
    filter_steps
        The time constant of each filter, in samples.
    discount
        The factor by which each step counts less than the one before; below 1.
    Q
        Weight of the tracking error.
    exact
        True counts exactly the steps taken: each extra input is 1 for a step upwards. False is the papers'
        form, in which it is any p with ``|u - u_prev| <= p``, so that a plan may claim steps it never takes.

    Attributes
    ----------
    model
        The augmented model. Its outputs are (y, z2 - 1), and their reference is zero.
    """

    def __init__(
        self,
        model: LinearModel,
        levels: Levels,
        *,
        frequency: float,
        weight: float,
        devices: int = 12,
        filter_steps: float = 800,
        discount: float = 0.95,
        Q: MatrixLike = 1.0,
        exact: bool = True,
    ) -> None:
        check_linear(model, "model")
        self._inputs = as_inputs(model.nu, levels, None, None, None, None)
        self._levels = [_even_levels(values, i) for i, values in enumerate(self._inputs.levels)]
        self._spacing = np.array([values[1] - values[0] for values in self._levels])
        self._plant, self._exact, self._discount = model, bool(exact), as_discount(discount)
        self._Q = np.pad(as_weight(Q, "Q", model.ny), (0, 1))
        self._Q[-1, -1] = as_number(weight, "weight", minimum=0)
        per_sample = as_number(frequency, "frequency", minimum=0, strict=True) * model.dt
        per_sample *= as_count(devices, "devices", minimum=1)
        rate = 1 / as_number(filter_steps, "filter_steps", minimum=1)
        self._gap, self._gain = 1 / per_sample, rate / per_sample
        self.model = self._augmented(rate)

    def state(self, x: ArrayLike, u_prev: ArrayLike | None = None, z: ArrayLike = (1.0, 1.0)) -> Vec:
        """Return the augmented state for the plant's state ``x``, the input ``u_prev`` and the filters ``z``.

        ``u_prev`` must be the controller's, and has the same default.
        """
        u = self._inputs.initial if u_prev is None else self._inputs.checked(u_prev, "u_prev")
        return np.concatenate([as_vector(x, "x", self._plant.nx), u, as_vector(z, "z", 2), [1.0]])

    @property
    def _controller_arguments(self) -> dict[str, Any]:
        """The keyword arguments that make an `MPC` of ``model`` solve this problem."""
        nu = self._plant.nu
        steps, flags = np.diag(1 / self._spacing), np.eye(nu)
        before = np.hstack([steps, 0 * flags])
        if self._exact:  # 2 flag - step is |step| once it has to be 0 or 1
            counting = [Constraint(u=np.hstack([-steps, 2 * flags]), u_prev=before, lower=0, upper=1)]
        else:
            counting = [
                Constraint(u=np.hstack([-s * steps, flags]), u_prev=s * before, lower=0) for s in (1, -1)
            ]
        return {
            "Q": self._Q.copy(),
            "levels": [*self._levels, *[(0, 1)] * nu],
            "max_step": [*self._spacing, *[None] * nu],
            "constraints": counting,
            "discount": self._discount,
            "fallback": [None] * nu + [0] * nu,
        }

    def controller(self, horizon: int, tail: Tail | None = None, **arguments: Any) -> MPC:
        """Return the controller with this ``horizon`` and ``tail``. Further ``arguments`` go to `MPC`."""
        own = self._controller_arguments
        own["constraints"] += as_constraints(arguments.pop("constraints", None), "constraints")
        return MPC(self.model, horizon, terminal_cost=tail, **own, **arguments)

    def typical_states(self, steady: MatrixLike) -> Mat:
        """Return samples for `compute_tail`: steady states plus the ripple that this switching leaves.

        Parameters
        ----------
        steady
            States of the plant without any tracking error, one per row, such as those along one period.
        """
        plant, rng = self._plant, np.random.default_rng(0)
        centres = as_matrix(steady, "steady", None, plant.nx)
        if not len(centres):
            raise InputError("steady must hold at least one state")
        gap = int(np.clip(round(self._gap), 1, _LONGEST_GAP))
        push = _RIPPLE * np.sqrt(gap) * plant.B * self._spacing
        ripple = np.zeros((_SAMPLES, plant.nx))
        for _ in range(gap):
            ripple = ripple @ plant.A.T + rng.standard_normal((_SAMPLES, plant.nu)) @ push.T
        x = centres[np.linspace(0, len(centres), _SAMPLES, endpoint=False).astype(np.int64)] + ripple
        size = np.abs(x).max(axis=0)
        x += _DRIFT * np.where(size > 0, size, 1.0) * rng.standard_normal(x.shape)
        u_prev = [rng.choice(values, _SAMPLES) for values in self._levels]
        z = rng.normal(1.0, _FILTER_RIPPLE * self._gain, (_SAMPLES, 2))
        return np.column_stack([x, *u_prev, z, np.ones(_SAMPLES)])

    def compute_tail(self, samples: MatrixLike, iterations: int = 1) -> Tail:
        """Return a quadratic lower bound on the cost of all future steps.

        Parameters
        ----------
        samples
            Augmented states typical of operation, one per row; the bound is made largest on average over
            them. They must spread in every direction of the state, as those of `typical_states` do.
        iterations
            The length of the chain of Bellman inequalities. More can give a higher bound, at more cost.
        """
        if self._plant.nd:
            raise UnsupportedError("a tail cannot know measured disturbances: model them as states")
        if self._discount == 1:
            raise InputError("discount must be below 1 for the cost of all future steps to be finite")
        states = as_matrix(samples, "samples", None, self.model.nx)
        if (states[:, -1] != 1).any():
            raise InputError("samples must be augmented states, whose last entry is 1: see typical_states")
        iterations = as_count(iterations, "iterations", minimum=1)
        count = iterations * math.prod(3 * values.size - 2 for values in self._levels)
        if count > MAX_INEQUALITIES:
            raise InputError(
                f"levels and iterations give {count:,} inequalities; the limit is {MAX_INEQUALITIES:,}"
            )
        cost = self.model.C.T @ self._Q @ self.model.C
        Z = bellman_bound(cost, self._discount, self._transitions(), states, iterations)
        return Tail(np.pad(Z[:-1, :-1], (0, 1)), np.append(Z[:-1, -1], 0.0), Z[-1, -1])

    def _augmented(self, rate: float) -> LinearModel:
        plant, nu, gain = self._plant, self._plant.nu, self._gain
        size = plant.nx + nu + 3
        x, u_prev, (z1, z2, one) = slice(plant.nx), slice(plant.nx, size - 3), range(size - 3, size)
        A, B, C = np.zeros((size, size)), np.zeros((size, 2 * nu)), np.zeros((plant.ny + 1, size))
        A[x, x], A[x, one], B[x, :nu], B[u_prev, :nu] = plant.A, plant.f, plant.B, np.eye(nu)
        A[z1, z1], A[z2, z1], A[z2, z2], A[one, one] = 1 - rate, rate, 1 - rate, 1.0
        B[z1, nu:] = 2 * gain if self._exact else gain
        if self._exact:
            B[z1, :nu], A[z1, u_prev] = -gain / self._spacing, gain / self._spacing
        C[:-1, x], C[:-1, one], C[-1, z2], C[-1, one] = plant.C, plant.g, 1.0, -1.0
        E, F = np.pad(plant.E, ((0, nu + 3), (0, 0))), np.pad(plant.F, ((0, 1), (0, 0)))
        return LinearModel(A, B, C, plant.dt, E=E, F=F)

    def _transitions(self) -> list[Transition]:
        """Return each allowed pair (u_prev, u), as maps from (plant's state, z1, z2, 1) to the two states."""
        u_prev = np.arange(self._plant.nx, self.model.nx - 3)
        embedding: Mat = np.delete(np.eye(self.model.nx), u_prev, axis=1)
        per_phase = [
            [
                (values[i], values[j], j - i)
                for i, j in np.ndindex(values.size, values.size)
                if abs(j - i) <= 1
            ]
            for values in self._levels
        ]
        transitions = []
        for choice in itertools.product(*per_phase):
            before, u, steps = np.transpose(choice)
            now = embedding.copy()
            now[u_prev, -1] = before
            after = self.model.A @ now
            after[:, -1] += self.model.B @ np.append(u, steps > 0 if self._exact else np.abs(steps))
            transitions.append(Transition(now, after))
        return transitions


def _even_levels(values: Vec | None, i: int) -> Vec:
    if values is None or values.size < 2 or np.ptp(np.diff(values)) > 1e-10 * np.ptp(values) / values.size:
        raise UnsupportedError(f"levels[{i}] must be two or more evenly spaced values to count its switching")
    return values
