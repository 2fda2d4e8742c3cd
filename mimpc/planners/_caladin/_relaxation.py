"""Stage I: consensus ALADIN on the problem with its Booleans set free."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.planners._caladin._network import Network, curvature, summed
from mimpc.planners._caladin._newton import ROUNDING, Expansion, newton

_MAX_ITERATIONS = 500
_FAR = 100.0  # Booleans this large mean that the relaxation is unbounded, or of no use


class RelaxedStep(NamedTuple):
    z: Vec
    cost: float
    change: float


def relaxation_steps(
    network: Network, z: Vec, rho: float | None, second_order: bool, tolerance: float
) -> Iterator[RelaxedStep]:
    """Yield the iterates of (3) with the coordination (5), or with its convex form (9)."""
    start = network.expand(z)
    rho = rho or _default_rho(start, second_order)
    unit = min(1.0, curvature(start))
    multipliers, cost = _stationary_multipliers(start), summed(start).value
    for _ in range(_MAX_ITERATIONS):
        x, local = network.solve_local(z, multipliers, rho)
        gradients = np.array([part.gradient for part in local])
        if second_order:
            hessians = np.array([regularised(part.hessian, unit) for part in local])
            proposal, multipliers = coordinate(x, gradients, hessians)
        else:
            proposal = (x - gradients / rho).mean(axis=0)
            multipliers = rho * (x - proposal) - gradients
        found = network.value(proposal)
        # (5) converges only locally, so it must lower the cost. (9) converges without doing so.
        if not np.isfinite(found) or (second_order and found > cost + ROUNDING * abs(cost)):
            proposal = newton(network.total, z, steps=1)
            restart = network.expand(proposal)
            multipliers, found = _stationary_multipliers(restart), summed(restart).value
            rho = max(rho, _default_rho(restart, second_order))
        z, cost, change = proposal, found, float(np.linalg.norm(proposal - z))
        yield RelaxedStep(z, cost, change)
        is_far = np.abs(z[network.continuous :]).max(initial=0.0) > _FAR
        if is_far or change <= tolerance * max(1.0, float(np.linalg.norm(z))):
            return


def regularised(hessian: Mat, unit: float) -> Mat:
    """Make a Hessian positive definite by (8), whose 0.1 shrinks by ``unit`` for costs of small scale."""
    curvatures = np.linalg.eigvalsh(hessian)
    if curvatures[0] > 1e-12 * curvatures[-1]:
        return hessian
    shift = 1.1 * (abs(curvatures[0]) + 0.1 * unit) + 1e-12 * abs(curvatures[-1])
    shifted: Mat = hessian + shift * np.eye(len(hessian))
    return shifted


def coordinate(x: Mat, gradients: Mat, hessians: Mat) -> tuple[Vec, Mat]:
    """Solve the coordination QP by (5): return the consensus point and the multipliers."""
    pull = (np.einsum("ijk,ik->ij", hessians, x) - gradients).sum(axis=0)
    z = np.asarray(np.linalg.solve(hessians.sum(axis=0), pull), dtype=np.float64)
    return z, np.einsum("ijk,ik->ij", hessians, x - z) - gradients


def _stationary_multipliers(expansions: list[Expansion]) -> Mat:
    """Return the multipliers with which every agent stays at the point of its expansion."""
    return -np.array([part.gradient for part in expansions])


def _default_rho(expansions: list[Expansion], second_order: bool) -> float:
    largest = curvature(expansions)
    if second_order:
        return 10 * largest  # keeps the local problems convex near the start
    # (9) is Peaceman-Rachford splitting, whose best rate is at the geometric mean of the curvatures.
    smallest = np.linalg.eigvalsh(summed(expansions).hessian)[0] / len(expansions)
    return float(np.sqrt(largest * max(smallest, 1e-4 * largest)))
