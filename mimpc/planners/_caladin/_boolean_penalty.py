"""Stage II: a growing, linearised penalty drives the relaxed point to Boolean values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from mimpc._arrays import Vec
from mimpc.planners._caladin._network import Network, curvature, summed
from mimpc.planners._caladin._newton import ROUNDING, Expansion

_MAX_INNER = 200
_MAX_DOUBLINGS = 80
_MAX_GROWTH = 1e30
_NUDGE = 1e-3
_GOLDEN = 0.6180339887498949


class PenaltyStep(NamedTuple):
    z: Vec
    cost: float
    change: float
    alpha: float
    energy: float


def penalty_steps(
    network: Network,
    z: Vec,
    *,
    rho: float | None,
    alpha: float | None,
    alpha_growth: float,
    accelerated: bool,
    tolerance: float,
) -> Iterator[PenaltyStep]:
    """Yield the iterates of (7), or of (16), from a point whose Booleans are in [0, 1]."""
    k, start = network.continuous, network.expand(z)
    here, scale = summed(start), curvature(start)
    descent = _Descent(network, accelerated, rho or scale, least_rho=rho or 1e-9 * scale)
    alpha = first_alpha = alpha or _default_alpha(here, k, scale)
    while alpha <= _MAX_GROWTH * first_alpha:
        for _ in range(_MAX_INNER):
            previous, (z, here) = z, descent.step(z, here, alpha)
            change = float(np.linalg.norm(z - previous))
            yield PenaltyStep(z, here.value, change, alpha, here.value + alpha * _fractionality(z[k:]))
            # Each part is judged on its own scale, so that a large y cannot hide a moving Boolean.
            settled = np.abs(z - previous)[k:].max(initial=0.0) <= tolerance
            if settled and change <= tolerance * max(1.0, float(np.linalg.norm(z))):
                break
        if _fractionality(z[k:]) <= tolerance:
            return
        alpha *= alpha_growth
        if (there := network.total(nudged := _nudged(z, k))).is_finite:
            z, here = nudged, there


class _Descent:
    """Takes steps that lower the energy (14). Theorem 3 needs rho above L, which it finds by doubling."""

    def __init__(self, network: Network, accelerated: bool, rho: float, least_rho: float) -> None:
        self._network, self._accelerated = network, accelerated
        self._rho, self._least_rho = rho, least_rho

    def step(self, z: Vec, here: Expansion, alpha: float) -> tuple[Vec, Expansion]:
        k = self._network.continuous
        slope = here.gradient + np.concatenate([np.zeros(k), alpha * (1 - 2 * z[k:])])
        for _ in range(_MAX_DOUBLINGS):
            proposal, allowance = self._minimise_model(z, slope, here)
            there = self._network.total(proposal)
            # If the model lies above the cost at the proposal, Lemma 1 makes the energy fall.
            ceiling = here.value + here.gradient @ (proposal - z) + allowance
            if there.is_finite and there.value <= ceiling + ROUNDING * abs(here.value):
                self._rho = max(self._rho * (0.25 if self._accelerated else 0.9), self._least_rho)
                return proposal, there
            self._rho *= 2
        self._rho = self._least_rho
        return z, here

    def _minimise_model(self, z: Vec, slope: Vec, here: Expansion) -> tuple[Vec, float]:
        """Minimise ``slope'd + d'Md / 2`` over the box; return ``z + d`` and ``d'Md / 2``."""
        k, weight = self._network.continuous, self._network.size * self._rho
        lower, upper = np.zeros(len(z)), np.ones(len(z))
        lower[:k], upper[:k] = -np.inf, np.inf
        if not self._accelerated:
            proposal = np.clip(z - slope / weight, lower, upper)
            return proposal, float(weight / 2 * np.sum((proposal - z) ** 2))
        # Shifting the sum of the Hessians, rather than each one, damps the step no more than it must.
        curvatures = np.linalg.eigvalsh(here.hessian)
        shift = weight + max(0.0, -curvatures[0]) + 1e-12 * np.abs(curvatures).max()
        model = here.hessian + shift * np.eye(len(z))
        size = np.abs(model).max()  # the solver's tolerance is absolute
        root = cholesky(model / size)
        target = -solve_triangular(root, slope / size, trans="T")
        d = lsq_linear(root, target, (lower - z, upper - z), method="bvls", tol=1e-14).x
        return np.clip(z + d, lower, upper), float(d @ model @ d / 2)


def _fractionality(booleans: Vec) -> float:
    return float(booleans @ (1 - booleans))


def _default_alpha(total: Expansion, k: int, scale: float) -> float:
    """Start well below half a Boolean's curvature, where the penalty begins to decide its value."""
    curvatures = np.abs(total.hessian.diagonal()[k:])
    curvatures = curvatures[curvatures > 1e-9 * scale]
    return 0.02 * float(curvatures.min() if curvatures.size else scale)


def _nudged(z: Vec, k: int) -> Vec:
    """Lower the fractional Booleans by small, unequal amounts.

    The penalty has no slope at one half, and it cannot part two variables that the cost treats alike.
    """
    booleans = z[k:]
    amounts = _NUDGE * (1 + np.arange(len(booleans)) * _GOLDEN % 1)
    return np.concatenate([z[:k], booleans - 4 * amounts * booleans * (1 - booleans)])
