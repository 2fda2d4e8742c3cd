"""Every answer and every bound, against enumeration with another QP solver."""

import functools
import itertools

import numpy as np
import pytest

from mimpc import MIQP, Solver, solve
from tests.solver.random_problems import (
    assert_honest,
    assert_solved,
    by_osqp,
    draw,
    draw_hybrid,
    draw_linear,
    draw_on_off,
    draw_soft,
    enumerate_optimum,
    optimum_by_highs,
    rescale,
)

KINDS = {
    "mixed": draw,
    "all-integer": lambda seed: draw(seed, integers=2 + seed % 6, continuous=0),
    "continuous": lambda seed: draw(seed, integers=0, continuous=1 + seed % 12),
    "wide": lambda seed: draw(seed, integers=2, continuous=20),
    "on-off": draw_on_off,
    "hybrid": draw_hybrid,
    "soft": draw_soft,
}


@functools.cache
def solved(kind, count):
    reference = functools.partial(draw_hybrid, tame=True) if kind == "hybrid" else KINDS[kind]
    optima = [(seed, KINDS[kind](seed), enumerate_optimum(reference(seed))) for seed in range(count)]
    assert sum(np.isnan(optimum) for *_, optimum in optima) <= count // 20
    return [case for case in optima if not np.isnan(case[2])]


@pytest.mark.parametrize("kind", KINDS)
def test_optimum_in_any_units_from_any_guess(kind):
    for seed, problem, optimum in solved(kind, 120):
        guess = 3 * np.random.default_rng(seed).normal(size=problem.n) if seed % 3 == 0 else None
        assert_solved(problem, solve(problem, guess=guess), optimum)
        scaled, unit = rescale(problem, seed)
        assert_solved(scaled, solve(scaled, guess=guess), optimum * unit, unit)


@pytest.mark.parametrize("seed", [693, 1043, 1091, 1175])
def test_bounds_a_million_times_too_wide(seed):
    scaled, unit = rescale(draw_hybrid(seed), seed)
    assert_solved(scaled, solve(scaled), enumerate_optimum(draw_hybrid(seed, tame=True)) * unit, unit)


def test_linear_programs_agree_with_highs():
    for seed in range(60):
        problem = draw_linear(seed)
        scaled, unit = rescale(problem, seed)
        assert_solved(scaled, solve(scaled), optimum_by_highs(problem) * unit, unit)


@pytest.mark.parametrize("seed", range(5))
def test_integers_without_bounds(seed):
    rng = np.random.default_rng(seed)
    root, centre = np.eye(4) + 0.25 * rng.normal(size=(4, 4)), 1e3 * rng.normal(size=4)
    cost = {"P": root.T @ root, "q": -root.T @ root @ centre, "offset": np.sum((root @ centre) ** 2) / 2}
    problem = MIQP(**cost, integer=range(4))
    nearby = MIQP(**cost, lb=np.round(centre) - 5, ub=np.round(centre) + 5, integer=range(4))
    assert_solved(problem, solve(problem), enumerate_optimum(nearby))


def test_the_draws_cover_every_outcome():
    optima = np.array([optimum for *_, optimum in solved("mixed", 120)])
    assert min(np.sum(optima == np.inf), np.sum(optima == -np.inf), np.isfinite(optima).sum()) >= 3


def test_optimum_agrees_with_osqp():
    checked = 0
    for seed in range(1000, 1040):
        problem = draw(seed, integers=2)
        if not np.isnan(optimum := enumerate_optimum(problem, by_osqp)):
            assert_solved(problem, solve(problem), optimum)
            checked += 1
    assert checked >= 30


@pytest.mark.parametrize("kind", ["mixed", "all-integer", "on-off"])
def test_switches_and_rho_change_only_the_effort(kind):
    names = ("early_termination", "boolean_penalty", "inherited_bounds")
    switches = itertools.cycle(itertools.product([False, True], repeat=3))
    for seed, problem, optimum in solved(kind, 120)[:64]:
        settings = dict(zip(names, next(switches), strict=True), rho=(None, 1e-4, 1e3)[seed % 3])
        assert_solved(problem, solve(problem, **settings), optimum)


@pytest.mark.parametrize("kind", ["mixed", "all-integer", "on-off"])
def test_every_claim_holds_under_a_budget(kind):
    budgets = [{"max_nodes": 1}, {"max_nodes": 3}, {"max_iterations": 0}, {"max_iterations": 12}]
    budgets += [{"penalty_only": True}, {"time_limit": 0}, {"max_nodes": 0}]
    for seed, problem, optimum in solved(kind, 120):
        budget = budgets[seed % len(budgets)]
        result = solve(problem, **budget)
        assert_honest(problem, result, optimum)
        assert result.nodes <= budget.get("max_nodes", np.inf)
        assert result.iterations <= budget.get("max_iterations", np.inf)


@pytest.mark.parametrize("gap", [{"abs_gap": 0.5}, {"rel_gap": 0.2}])
def test_a_gap_is_kept(gap):
    for _, problem, optimum in solved("on-off", 120)[:30] + solved("all-integer", 120)[:30]:
        if np.isfinite(optimum):
            result = solve(problem, **gap)
            allowed = gap.get("abs_gap", 0) + gap.get("rel_gap", 0) * abs(result.objective)
            assert result.status == "optimal"
            assert result.objective - allowed - 1e-9 <= result.bound <= optimum + 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_long_lattice_searches_against_enumeration(seed):
    """Large enough for ADMM to run at the root and in subtrees."""
    rng = np.random.default_rng(seed)
    n = 17
    root, A = rng.normal(size=((2, 8, n)[seed % 3], n)), rng.uniform(size=(3, n))
    problem = MIQP(root.T @ root / 10, -5 * rng.uniform(size=n), A, None, A.sum(1) / 3, 0, 1, range(n))
    optimum, result = enumerate_optimum(problem), solve(problem)
    assert result.iterations > 0
    assert_solved(problem, result, optimum)
    for budget in (40, 150, 400):
        assert_honest(problem, solve(problem, max_nodes=budget), optimum)


def test_an_update_that_unties_an_on_off_variable():
    for _, problem, optimum in solved("on-off", 120)[:15]:
        solver, u = Solver(problem), problem.u + 0.3
        solver.update(u=u)
        loosened = MIQP(
            problem.P, problem.q, problem.A, problem.l, u, problem.lb, problem.ub, problem.integer
        )
        assert_solved(loosened, solver.solve(), enumerate_optimum(loosened))
        solver.update(u=problem.u)
        assert_solved(problem, solver.solve(), optimum)


def test_on_off_variables_of_either_sign_and_either_logic():
    for seed, problem, optimum in solved("on-off", 120)[:30]:
        # x -> -x for the continuous variables, and b -> 1 - b for the binaries.
        flipped = np.random.default_rng(seed).random(problem.n) < 0.5
        sign, shift = np.where(flipped, -1.0, 1.0), 1.0 * (flipped & problem.integer)
        lb, ub = np.sort([sign * (problem.lb - shift), sign * (problem.ub - shift)], axis=0)
        moved = problem.A @ shift
        P, q = problem.P * np.outer(sign, sign), sign * (problem.q + problem.P @ shift)
        rows = problem.A * sign, problem.l - moved, problem.u - moved
        mirrored = MIQP(P, q, *rows, lb, ub, problem.integer, problem.objective(shift))
        assert_solved(mirrored, solve(mirrored), optimum)


@pytest.mark.parametrize("n", [20, 50])
def test_an_ill_conditioned_cost_is_minimised_fully(n):
    response = np.linalg.matrix_power(np.tril(np.ones((n, n))), 3)
    P, q = response.T @ response + 0.1 * np.eye(n), response.T @ np.ones(n)
    assert solve(MIQP(P, q)).x == pytest.approx(np.linalg.solve(P, -q), abs=1e-6)


def test_wide_slack_bounds_do_not_cost_an_ill_conditioned_proof():
    response = np.linalg.matrix_power(np.tril(np.ones((30, 30))), 3) / 8
    P = response.T @ response + 1e-4 * np.eye(30)
    for state in 0.3 * np.random.default_rng(0).normal(size=(20, 3)):
        drift = np.polyval(state, np.arange(30) / 2)
        result = solve(MIQP(P, response.T @ drift, lb=-1e3, ub=1e3, offset=drift @ drift / 2))
        stacked = np.vstack([response, 1e-2 * np.eye(30)]), np.concatenate([-drift, np.zeros(30)])
        assert result.status == "optimal"
        assert result.x == pytest.approx(np.linalg.lstsq(*stacked)[0], abs=1e-3)


def test_a_knapsack_that_defeats_a_fixed_order_agrees_with_highs():
    rng = np.random.default_rng(5)
    n = 70
    A, values, curvature = rng.uniform(size=(5, n)), rng.uniform(size=n), 1e-4
    problem = MIQP(2 * curvature, -values, A, None, A.sum(1) / 3, 0, 1, range(n))
    result = solve(problem)
    assert result.nodes > 500_000
    assert_solved(problem, result, optimum_by_highs(problem, curvature - values))
