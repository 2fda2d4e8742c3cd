"""Small problems for the tests of `alm` and `admm`, and answers to them that use none of their code."""

import itertools

import numpy as np
from scipy import optimize

from benchmarks._two_stage_instances import MIXING, PROFITS, WEIGHTS
from mimpc import MIQP
from mimpc.planners import CoupledBlock, Scenario, TwoBlockProblem, TwoStageProblem


def investment_optimum(S, most=5, T=MIXING):
    packs = np.array(list(itertools.product([0, 1], repeat=4)))
    capacities = np.array(list(itertools.product(np.linspace(5, 15, S), repeat=2)))
    costs = []
    for z in itertools.product(range(most + 1), repeat=2):
        fits = (packs @ WEIGHTS.T <= (capacities - T @ z + 1e-9)[:, None]).all(axis=2)
        costs.append(np.dot([-1.5, -4], z) + np.where(fits, -packs @ PROFITS, np.inf).min(axis=1).mean())
    return min(costs)


def random_two_block(seed, shared="integer", recourse="integer", blocks=3):
    """Dense coupling rows that most z cannot meet; feasible by construction."""
    rng = np.random.default_rng(seed)
    low, high = (0, 1) if shared == "binary" else (-1, 2)
    d = 4 if shared == "binary" else 2
    z = rng.integers(low, high + 1, d)
    parts = []
    for _ in range(blocks):
        x, row = rng.integers(0, 3, 4), rng.integers(-3, 4, 4)
        integer = range(4 if recourse == "integer" else 2 if recourse == "mixed" else 0)
        local = MIQP(
            None, rng.normal(size=4) * 5, row, u=row @ x + 1, lb=0, ub=2, integer=integer, offset=1.5
        )
        A, B = rng.integers(-2, 3, (2, 4)), rng.integers(-1, 2, (2, d))
        parts.append(CoupledBlock(local, A, B, A @ x + B @ z, weight=rng.uniform(0.2, 2)))
    integer = [0] if shared == "mixed" else range(d)
    first = MIQP(
        None, rng.normal(size=d), np.ones(d), u=z.sum() + 1, lb=low, ub=high, integer=integer, offset=-2
    )
    return TwoBlockProblem(first, parts)


def random_two_stage(seed, first_stage="integer", scenarios=3):
    """Integer recourse that is not complete; some of these problems are infeasible."""
    rng = np.random.default_rng(seed)
    ub, integer = {"binary": (1, [0, 1]), "integer": (4, [0, 1]), "mixed": (4, [0]), "continuous": (4, [])}[
        first_stage
    ]
    outcomes = []
    for p in rng.dirichlet(np.ones(scenarios)):
        A, u = rng.integers(-3, 5, (3, 3)), rng.integers(-3, 9, 3)
        recourse = MIQP(None, rng.normal(size=3) * 4, A, u=u, lb=0, ub=3, integer=[0, 1])
        outcomes.append(Scenario(p, recourse, rng.integers(-3, 3, (3, 2))))
    return TwoStageProblem(MIQP(None, rng.normal(size=2), lb=0, ub=ub, integer=integer), outcomes)


def optimum(problem):
    """Solve the extensive form in one piece with SciPy; infinite if it is infeasible."""
    whole = problem.extensive_form()
    result = optimize.milp(
        whole.q,
        constraints=optimize.LinearConstraint(whole.A, whole.l, whole.u),
        bounds=optimize.Bounds(whole.lb, whole.ub),
        integrality=whole.integer,
        options={"mip_rel_gap": 0},
    )
    assert result.status in (0, 2), result.message
    return result.fun + whole.offset if result.status == 0 else np.inf
