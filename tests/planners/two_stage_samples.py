"""Small two-stage problems, and their optima from SciPy on a matrix assembled here."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import milp

from mimpc import MIQP
from mimpc.planners import Scenario, TwoStageProblem

CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  SPACE
 G  DEMAND
 L  RUSH
COLUMNS
    M1        'MARKER'                 'INTORG'
    BUY       COST      2              SPACE     1
    BUY       DEMAND    1
    M2        'MARKER'                 'INTEND'
    LATE      COST      5              DEMAND    1
    LATE      RUSH      1
    LOSE      COST      20             DEMAND    1
RHS
    B         SPACE     10             DEMAND    4
    B         RUSH      3
BOUNDS
 UP BND       BUY       20
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    BUY       SPACE     NOW
    LATE      DEMAND    THEN
ENDATA
"""
# Buying 6 costs 12, and 3 late units at 5 with probability 0.2 cost 3.
STOCH = """\
STOCH         SHOP
SCENARIOS     DISCRETE
 SC LOW       ROOT      0.3       THEN
    B         DEMAND    2
 SC MID       ROOT      0.5       THEN
    B         DEMAND    6
 SC HIGH      ROOT      0.2       THEN
    B         DEMAND    9
ENDATA
"""


def write_shop(folder, core=CORE, time=TIME, stoch=STOCH):
    for suffix, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"shop.{suffix}").write_text(text, encoding="utf-8")
    return folder / "shop.cor"


def random_problem(seed, first="binary", integer_recourse=True, complete=True, n=4, count=4):
    """Buy capacity, then cover random demands. Without ``complete`` recourse, no shortfall is allowed."""
    rng = np.random.default_rng(seed)
    top = 1 if first == "binary" else 4
    integer = {"binary": range(n), "integer": range(n), "mixed": range(n // 2), "continuous": []}[first]
    budget = MIQP(
        None, rng.uniform(1, 6, n), np.ones(n), u=top * (n - 1), lb=0, ub=top, integer=list(integer)
    )
    scenarios = []
    for probability in rng.dirichlet(np.full(count, 3.0)):
        W = np.hstack([rng.uniform(0, 2, (3, 3)), np.eye(3)])
        cost = np.append(rng.uniform(1, 8, 3), np.full(3, 15.0))
        ub = [1] * 3 + [np.inf if complete else 0] * 3
        whole = [0, 1, 2] if integer_recourse else []
        recourse = MIQP(
            None, cost, W, l=rng.uniform(1, 5, 3), lb=0, ub=ub, integer=whole, offset=rng.normal()
        )
        scenarios.append(Scenario(probability, recourse, rng.uniform(0, 2.5 / top, (3, n))))
    return TwoStageProblem(budget, scenarios)


def optimum(problem, first_stage=None):
    """The least expected cost, perhaps for a fixed first stage; infinite if there is no plan."""
    parts = [problem.first_stage, *(scenario.recourse for scenario in problem.scenarios)]
    weights = [1.0, *problem.probabilities]
    A = block_diag(*(part.A.toarray() for part in parts))
    n = problem.first_stage.n
    A[problem.first_stage.m :, :n] = np.vstack([scenario.T.toarray() for scenario in problem.scenarios])
    l, u, lb, ub, integer = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("l", "u", "lb", "ub", "integer")
    )
    if first_stage is not None:
        lb[:n] = ub[:n] = first_stage
    q = np.concatenate([weight * part.q for weight, part in zip(weights, parts, strict=True)])
    found = milp(q, constraints=(A, l, u), integrality=integer, bounds=(lb, ub), options={"mip_rel_gap": 0})
    return np.inf if found.status == 2 else found.fun + np.dot(weights, [part.offset for part in parts])
