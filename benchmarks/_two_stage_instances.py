"""Generated two-stage and two-block problems.

The first two are those of Sun, Sun and Yin, "Decomposition methods for global solution of mixed-integer
linear programs".
"""

import itertools
from pathlib import Path

import numpy as np
from scipy import sparse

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


def facility_location(path: Path, count: int, spread: float = 0.5, seed: int = 0) -> TwoStageProblem:
    """Return an OR-Library problem with uncertain demands: open facilities, then share out the customers.

    Each demand is the file's times a log-normal factor with mean 1 and the parameter sigma = ``spread``.
    """
    numbers = np.array(path.read_text().split(), dtype=float)
    m, n = numbers[:2].astype(int)
    capacity, fixed_cost = numbers[2 : 2 + 2 * m].reshape(m, 2).T
    customers = numbers[2 + 2 * m :].reshape(n, m + 1)
    factors = np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread, (count, n))
    demands, one = factors * customers[:, 0], sparse.eye(m)
    # y[j, i] is the share of customer j served by facility i. Rows: all served, capacities, y[j, i] <= x[i].
    served, each = sparse.kron(sparse.eye(n), np.ones((1, m))), sparse.kron(np.ones((n, 1)), one)
    T = sparse.vstack([sparse.csr_array((n, m)), -sparse.diags(capacity), -each])
    l, u = np.r_[np.ones(n), np.full(m + m * n, -np.inf)], np.r_[np.ones(n), np.zeros(m + m * n)]
    scenarios = []
    for factor, demand in zip(factors, demands, strict=True):
        W = sparse.vstack([served, sparse.kron(demand[None], one), sparse.eye(m * n)])
        cost = (factor[:, None] * customers[:, 1:]).ravel()
        scenarios.append(Scenario(1 / count, MIQP(None, cost, W, l, u, lb=0, ub=1), T))
    first = MIQP(None, fixed_cost, capacity, l=demands.sum(axis=1).max(), lb=0, ub=1, integer=range(m))
    return TwoStageProblem(first, scenarios)
