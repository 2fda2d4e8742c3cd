"""The published method: ADMM alone, with the dual correction."""

import math

import numpy as np
import pytest

import mimpc
from tests.solver.conic_samples import assert_solved, enumerated_optimum, random_problem, rescaled

PUBLISHED = {"active_set": False, "inherited_bounds": False, "boolean_penalty": False}
CORRECTIONS = ("euclidean", "weighted")


def dense_miqp(seed, rank=10, boxed=True, n=20, m=30):
    rng = np.random.default_rng(seed)
    factor, reach = rng.normal(size=(rank, n)), np.full(n, 2.0 if boxed else math.inf)
    lb, ub = np.r_[np.zeros(5), -reach[5:]], np.r_[np.ones(5), reach[5:]]
    return mimpc.MIQP(
        factor.T @ factor / n, 2 * rng.normal(size=n), rng.normal(size=(m, n)), -2, 3, lb, ub, range(5)
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_match_enumeration_in_any_units(seed):
    problem = random_problem(seed, kinds=[])
    optimum = enumerated_optimum(problem)
    for correction in CORRECTIONS:
        for scaled, unit in ((problem, 1.0), rescaled(problem, seed)):
            assert_solved(scaled, mimpc.solve(scaled, correction=correction, **PUBLISHED), optimum, unit)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_early_termination_saves_iterations_and_keeps_the_optimum(correction):
    counts = np.zeros((2, 2))
    for seed in range(5):
        problem = dense_miqp(seed)
        for is_on in (0, 1):
            result = mimpc.solve(problem, correction=correction, early_termination=bool(is_on), **PUBLISHED)
            assert_solved(problem, result, mimpc.solve(problem).objective)
            counts[is_on] += result.early_terminations, result.iterations
    assert counts[0, 0] == 0 < counts[1, 0]
    assert counts[1, 1] < 0.95 * counts[0, 1]


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize(("rank", "boxed"), [(0, True), (10, True), (20, False), (10, False), (0, False)])
def test_every_iterate_gives_a_finite_valid_bound_under_the_rank_condition(correction, rank, boxed):
    mixed = dense_miqp(0, rank, boxed)
    problem = mimpc.MIQP(mixed.P, mixed.q, mixed.A, mixed.l, mixed.u, mixed.lb, mixed.ub)
    optimum = mimpc.solve(problem).objective
    bounds = [
        mimpc.solve(problem, correction=correction, max_iterations=count, **PUBLISHED).bound
        for count in (1, 2, 5, 20, 100, 5000)
    ]
    assert all(-math.inf < bound <= optimum + 1e-8 for bound in bounds)
    assert bounds[0] < bounds[-1] == pytest.approx(optimum, rel=1e-6 if rank else 1e-3)  # an LP is slow


def test_the_corrections_are_the_papers():
    """With a unit diagonal and bounds of one, equilibration changes nothing, so (19) and (27) apply."""
    from mimpc.solver._engines._choice import choose_engine

    P = np.array([[1.0, 0.9, 0.0], [0.9, 1.0, 0.3], [0.0, 0.3, 1.0]])
    residual, problem = np.array([1.0, -2.0, 0.5]), mimpc.MIQP(P, np.zeros(3), lb=-1, ub=1)
    steps = {
        "euclidean": 100 * P @ np.linalg.solve(100 * P @ P + np.eye(3), -residual),
        "weighted": 100 * np.linalg.solve(100 * P + np.eye(3), -residual),
    }
    for name, step in steps.items():
        engine = choose_engine(problem, mimpc.Settings(correction=name, **PUBLISHED))
        assert residual @ engine.relaxation.call.argument.correction.to_x[:, :3] == pytest.approx(step)


def test_without_the_rank_condition_a_rough_iterate_proves_nothing():
    rows = np.random.default_rng(0).normal(size=(12, 3))
    problem = mimpc.MIQP(None, [1, 2, 3], rows, u=1)
    assert mimpc.solve(problem, max_iterations=5, **PUBLISHED).bound == -math.inf
    assert_solved(problem, mimpc.solve(problem, **PUBLISHED), mimpc.solve(problem).objective)


@pytest.mark.parametrize("reach", [10.0, math.inf])
def test_infeasibility_that_no_single_row_shows_is_certified(reach):
    rows = np.random.default_rng(0).normal(size=(4, 15))
    A, l, u = np.vstack([rows, rows.sum(axis=0)]), [1, 1, 1, 1, 0], [2, 2, 2, 2, 3.9]
    result = mimpc.solve(mimpc.MIQP(1, np.ones(15), A, l, u, -reach, reach), **PUBLISHED)
    assert result.status == "infeasible"
    assert 0 < result.iterations <= 500


@pytest.mark.parametrize("rho", [1e-4, 1e4])
def test_the_step_recovers_from_a_poor_start(rho):
    problem = dense_miqp(1)
    usual, result = mimpc.solve(problem, **PUBLISHED), mimpc.solve(problem, rho=rho, **PUBLISHED)
    assert_solved(problem, result, usual.objective)
    assert result.iterations < 3 * usual.iterations


def test_pauses_and_earlier_solves_change_nothing():
    problem = dense_miqp(2)
    solver = mimpc.Solver(problem, active_set=False)
    first = solver.solve()
    solver.update(q=-problem.q)
    solver.solve()
    solver.update(q=problem.q)
    solver._engine.budget.work_per_slice = 1
    again = solver.solve()
    assert (again.objective, again.nodes, again.iterations) == (
        first.objective,
        first.nodes,
        first.iterations,
    )
