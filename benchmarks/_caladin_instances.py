"""The consensus problems of the Mix-CALADIN paper, and one with coupled Booleans, with exact optima."""

import itertools

import casadi
import numpy as np

from mimpc.planners import ConsensusProblem


def _patterns(size: int) -> np.ndarray:
    return np.array(list(itertools.product((0, 1), repeat=size)))


def sensors(seed: int, convex: bool, agents: int = 20, size: int = 10) -> tuple[ConsensusProblem, float]:
    """Return the paper's problem (18) if ``convex``, else (17), and its optimum by enumeration."""
    data = np.random.default_rng(seed).standard_normal((agents, 3, size))
    weight = 0.0 if convex else 1.0

    def cost(x, alpha, beta, gamma):
        y, b = x[:size], x[size:]
        quartic = casadi.sumsqr((y - b) ** 2 - gamma)
        return (casadi.sumsqr(y - alpha) + casadi.sumsqr(b - beta) + weight * quartic) / 2

    # Given b[j], the cost is a polynomial in y[j] alone, whose minimum is at a root of its derivative.
    best, y = np.empty((size, 2)), np.polynomial.Polynomial([0, 1])
    for j, b in itertools.product(range(size), (0, 1)):
        part = sum(
            (y - p) ** 2 + (b - q) ** 2 + weight * ((y - b) ** 2 - r) ** 2 for p, q, r in data[:, :, j]
        )
        best[j, b] = part(part.deriv().roots().real).min() / 2
    optimum = best[np.arange(size), _patterns(size)].sum(axis=1).min()
    return ConsensusProblem([lambda x, own=own: cost(x, *own) for own in data], size, size), float(optimum)


def least_squares(seed: int, agents: int = 20, size: int = 10) -> tuple[ConsensusProblem, float]:
    """Return a fit in which each agent has one noisy measurement more than a share of the unknowns."""
    random = np.random.default_rng(seed)
    A = random.standard_normal((agents, 2 * size // agents + 1, 2 * size))
    d = A @ random.random(2 * size) + random.standard_normal(A.shape[:2])
    rows = A.reshape(-1, 2 * size)
    targets = d.reshape(-1, 1) - rows[:, size:] @ _patterns(size).T
    errors = targets - rows[:, :size] @ np.linalg.lstsq(rows[:, :size], targets)[0]
    costs = [lambda x, i=i: casadi.sumsqr(casadi.mtimes(A[i], x) - d[i]) / 2 for i in range(agents)]
    return ConsensusProblem(costs, size, size), float((errors**2).sum(axis=0).min() / 2)
