"""The test problems of Sun, Sun and Yin, "Decomposition methods for global solution of mixed-integer
linear programs"."""

import itertools

import numpy as np

from mimpc import MIQP
from mimpc.planners import CoupledBlock, Scenario, TwoBlockProblem, TwoStageProblem

WEIGHTS, PROFITS = np.array([[2, 3, 4, 5], [6, 1, 3, 1]]), np.array([16, 19, 23, 28])
IDENTITY, MIXING = np.eye(2), np.array([[2, 1], [1, 2]]) / 3


def investment(S: int, most: int = 5, T: np.ndarray = MIXING) -> TwoStageProblem:
    """Return problem (5.3): two investments up to ``most``, then a knapsack with S x S possible sizes."""
    grid = itertools.product(np.linspace(5, 15, S), repeat=2)
    knapsacks = [MIQP(None, -PROFITS, WEIGHTS, u=h, lb=0, ub=1, integer=range(4)) for h in grid]
    first = MIQP(None, [-1.5, -4], lb=0, ub=most, integer=[0, 1])
    return TwoStageProblem(first, [Scenario(1 / S**2, knapsack, T) for knapsack in knapsacks])


def random_blocks(count: int, seed: int, size: int = 50) -> TwoBlockProblem:
    """Return the class of section 5.4: Gaussian equalities in each block, and on copies of three integers."""
    rng, whole = np.random.default_rng(seed), 3 * size // 5
    blocks, copies = [], []
    for p in range(count):
        x = np.concatenate([rng.integers(0, 3, whole), rng.uniform(0, 2, size - whole)])
        E = rng.standard_normal((whole, size))
        local = MIQP(None, rng.standard_normal(size), E, E @ x, E @ x, 0, 2, range(whole))
        blocks.append(CoupledBlock(local, -np.eye(3, size), np.eye(3, 3 * count, 3 * p)))
        copies += list(x[:3])
    G = rng.standard_normal((3 * count - min(count, 50), 3 * count))
    return TwoBlockProblem(
        MIQP(None, np.zeros(3 * count), G, G @ copies, G @ copies, 0, 2, range(3 * count)), blocks
    )
