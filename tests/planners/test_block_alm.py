"""The block augmented Lagrangian method on general problems, against enumeration."""

import itertools
import math

import numpy as np
import pytest

from mimpc._errors import InputError, UnsupportedError
from mimpc.planners import BlockProblem, MILPBlock, OracleBlock, block_alm
from mimpc.planners._block_alm._candidates import CandidatePool
from mimpc.planners._block_alm._descent import Descent
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._monitor import Monitor
from mimpc.problem import MIQP

METHODS = ["alm-c", "alm-p"]


def listed(points, cost, A, **options):
    """A block whose oracle looks through a list."""
    points = np.array(points, dtype=float)
    return OracleBlock(cost, A, lambda prices: points[(points @ prices).argmin()], **options)


def random_problem(seed, kind):
    """Three knapsack blocks under an upper, a lower and an equality row, and all their points."""
    random = np.random.default_rng(seed)
    blocks, sets = [], []
    for _ in range(3):
        cost, weights, A = random.integers(-9, 6, 4), random.integers(1, 5, 4), random.integers(-1, 4, (3, 4))
        sets.append([x for x in itertools.product((0, 1), repeat=4) if weights @ x <= 6])
        knapsack = MIQP(None, cost, [weights], u=6, lb=0, ub=1, integer=range(4))
        blocks.append(MILPBlock(knapsack, A) if kind == "milp" else listed(sets[-1], cost, A))
    load = sum(
        block.A @ points[random.integers(len(points))] for block, points in zip(blocks, sets, strict=True)
    )
    return BlockProblem(blocks, [-np.inf, load[1], load[2]], [load[0], np.inf, load[2]]), sets


def feasible_costs(problem, sets):
    columns = [
        np.array(points) @ np.vstack([b.cost, b.A.toarray()]).T
        for b, points in zip(problem.blocks, sets, strict=True)
    ]
    sums = (columns[0][:, None, None] + columns[1][:, None] + columns[2]).reshape(-1, 4)
    return sums[((sums[:, 1:] >= problem.l) & (sums[:, 1:] <= problem.u)).all(axis=1), 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("kind", "seed"), [*(("listed", seed) for seed in range(3)), ("milp", 1)])
def test_plan_and_bound_enclose_the_enumerated_optimum(method, kind, seed):
    problem, sets = random_problem(seed, kind)
    optimum = feasible_costs(problem, sets).min()
    result = block_alm(problem, method, patience=1)
    load = sum(block.A @ x for block, x in zip(problem.blocks, result.plan, strict=True))
    assert ((problem.l <= load) & (load <= problem.u)).all()
    assert all(tuple(x) in points for x, points in zip(result.plan, sets, strict=True))
    assert result.objective == sum(
        block.cost @ x for block, x in zip(problem.blocks, result.plan, strict=True)
    )
    assert result.bound <= optimum <= result.objective
    assert (result.status == "optimal") == (result.bound == result.objective)
    assert result.stop_reason == ("converged" if result.status == "optimal" else "stalled")


@pytest.mark.parametrize("method", METHODS)
def test_most_plans_are_optimal_despite_the_duality_gap(method):
    pairs = [random_problem(seed, "listed") for seed in range(10)]
    excess = [
        block_alm(pair[0], method, patience=1).objective - feasible_costs(*pair).min() for pair in pairs
    ]
    assert excess.count(0) >= 8


@pytest.mark.parametrize("seed", range(3))
def test_bound_reaches_the_value_of_the_convexified_blocks(seed):
    from scipy.linalg import block_diag
    from scipy.optimize import LinearConstraint, milp

    problem, sets = random_problem(seed, "listed")
    pairs = [(block, np.array(points).T) for block, points in zip(problem.blocks, sets, strict=True)]
    linking = LinearConstraint(np.hstack([block.A @ X for block, X in pairs]), problem.l, problem.u)
    convex = LinearConstraint(block_diag(*(np.ones(len(points)) for points in sets)), 1, 1)
    dual_optimum = milp(
        np.concatenate([block.cost @ X for block, X in pairs]), constraints=[linking, convex]
    ).fun
    assert block_alm(problem, patience=1).bound == math.ceil(dual_optimum - 1e-6)


def augmented_lagrangian(cost, load, rows, multipliers, rho):
    violation = np.maximum(load - rows.u, 0) + np.maximum(rows.l - load, 0)
    return cost + multipliers @ load + rho / 2 * violation @ violation


@pytest.mark.parametrize("kind", ["one variable in each row", "milp"])
def test_classical_update_minimises_the_augmented_lagrangian(kind):
    random = np.random.default_rng(0)
    points = np.array(list(itertools.product((0, 1), repeat=3)))
    rows = LinkingRows(np.array([-np.inf, 1, 2]), np.array([1, 1, np.inf]))
    for trial in range(10):
        cost, others, multipliers = (
            random.normal(size=3),
            random.integers(0, 3, 3) * 1.0,
            random.normal(size=3),
        )
        if kind == "milp":
            A = np.eye(3) + np.eye(3, k=1)
            block = MILPBlock(MIQP(None, cost, lb=0, ub=1, integer=range(3)), A)
        else:
            A = np.eye(3) * (1 + trial % 2)
            block = listed(points, cost, A)
        x = block._classical(multipliers, others, rows, 1.7, math.inf).points[0]
        values = [
            augmented_lagrangian(cost @ p, others + A @ p, rows, multipliers, 1.7) for p in (x, *points)
        ]
        assert values[0] == pytest.approx(min(values))


def test_proximal_update_is_the_projected_gradient_step():
    random = np.random.default_rng(1)
    points = np.array(list(itertools.product((0.0, 1.0), repeat=4)))
    rows, rho = LinkingRows(np.full(2, -np.inf), np.ones(2)), 5.0
    for _ in range(20):
        cost, A, multipliers = 4 * random.normal(size=4), random.integers(1, 4, (2, 4)), random.random(2)
        pool, old = CandidatePool([listed(points, cost, A)]), points[random.integers(16)]
        descent = Descent(pool, rows, Monitor("alm-p"))
        descent.start_at([pool.add(0, old)])
        descent.run([0], multipliers, rho, 1, proximal=True)
        gradient = cost + A.T @ (multipliers + rho * np.maximum(A @ old - 1, 0))
        target = old - gradient / (rho * descent._weights[0])
        assert (
            pool.point(descent.chosen[0]) == points[np.linalg.norm(points - target, axis=1).argmin()]
        ).all()


def test_copies_and_continuous_variables():
    # Three like generators (on, power) meet a demand of 13; each costs 4 to start and gives 2 to 8.
    generator = MIQP(None, [4, 1], [[-8, 1], [2, -1]], u=0, lb=0, ub=[1, 8], integer=[0])
    result = block_alm(BlockProblem([MILPBlock(generator, [[0, 1]], copies=3)], l=13, u=13), patience=1)
    assert result.objective == pytest.approx(2 * 4 + 13)
    assert result.bound == pytest.approx(13 / 8 * 4 + 13)
    assert len(result.plan) == 3


def test_a_heuristic_oracle_proves_nothing():
    result = block_alm(
        BlockProblem([listed([[0], [1]], [-1], [[1]], exact=False, copies=2)], u=1), patience=1
    )
    assert (result.status, result.objective, result.bound) == ("feasible", -1, -math.inf)


def test_no_linking_rows():
    result = block_alm(BlockProblem([listed([[0], [1]], [-1], np.zeros((0, 1)), copies=2)]))
    assert (result.status, result.objective) == ("optimal", -2)


def test_infeasibility_is_proven_or_left_unknown():
    either = listed([[1, 0], [0, 1]], [1, 2], [[2, 0]], copies=2)
    result = block_alm(BlockProblem([either], l=5))
    assert (result.status, result.plan) == ("infeasible", None)
    # An odd load is impossible, but no multipliers can show it.
    assert block_alm(BlockProblem([either], l=3, u=3), patience=1).status == "unknown"
    empty = MILPBlock(MIQP(None, [1], [[2]], l=1, u=1, lb=0, ub=1, integer=[0]), [[1]])
    assert block_alm(BlockProblem([either, empty], u=9)).message == "block 1 has no feasible point"


def test_limits_and_ctrl_c_return_the_best_plan_so_far():
    problem = BlockProblem([listed([[0], [1]], [-1.5], [[2]], copies=3)], u=3)

    def interrupt(entry):
        if entry.iteration == 3:
            raise KeyboardInterrupt

    for reason, options in [
        ("iteration_limit", {"max_iterations": 3}),
        ("interrupted", {"progress": interrupt}),
    ]:
        result = block_alm(problem, **options)
        assert (result.stop_reason, result.iterations, result.objective) == (reason, 3, -1.5)
    result = block_alm(problem, time_limit=0)
    assert (result.stop_reason, result.status) == ("time_limit", "unknown")


@pytest.mark.parametrize("kind", ["listed", "milp"])
def test_workers_change_nothing(kind):
    problem, _ = random_problem(1, kind)
    runs = [block_alm(problem, max_iterations=50, workers=workers) for workers in (1, 2)]
    alone, shared = ([(e.phase, e.objective, e.bound) for e in run.history] for run in runs)
    assert alone == shared
    assert "bound" in {phase for phase, _, _ in alone}


def test_a_run_repeats():
    problem, _ = random_problem(2, "listed")
    first, second = (
        [(e.objective, e.details) for e in block_alm(problem, patience=1).history] for _ in range(2)
    )
    assert first == second


ONE = listed([[0], [1]], [-1], [[1]])


@pytest.mark.parametrize(
    ("error", "text", "call"),
    [
        (TypeError, "problem must be a BlockProblem", lambda: block_alm([ONE])),
        (InputError, "Did you mean 'alm-c'", lambda: block_alm(BlockProblem([ONE]), "alm_c")),
        (InputError, "unknown refinement", lambda: block_alm(BlockProblem([ONE]), refinement="none")),
        (InputError, "rho must be above 0", lambda: block_alm(BlockProblem([ONE]), rho=0)),
        (InputError, "at least one block", lambda: BlockProblem([])),
        (TypeError, r"blocks\[1\]", lambda: BlockProblem([ONE, 1])),
        (
            InputError,
            r"blocks\[1\].A has 2 rows",
            lambda: BlockProblem([ONE, listed([[0]], [1], [[1], [1]])]),
        ),
        (InputError, "bounds cross", lambda: BlockProblem([ONE], l=2, u=1)),
        (
            InputError,
            "only 0 and 1",
            lambda: block_alm(BlockProblem([OracleBlock([1], [[1]], lambda c: [2])])),
        ),
        (
            InputError,
            "oracle's answer",
            lambda: block_alm(BlockProblem([OracleBlock([1], [[1]], lambda c: None)])),
        ),
        (InputError, "needs finite bounds", lambda: MILPBlock(MIQP(None, [1], lb=0), [[1]])),
        (UnsupportedError, "must be linear", lambda: MILPBlock(MIQP(1, [1], lb=0, ub=1), [[1]])),
        (UnsupportedError, "unbounded", lambda: block_alm(BlockProblem([MILPBlock(MIQP(None, [1]), [[0]])]))),
    ],
)
def test_bad_input_is_refused(error, text, call):
    with pytest.raises(error, match=text):
        call()
