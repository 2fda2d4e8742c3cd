"""Solver objects: updates, guesses, budgets, bad input, and what one solve may leave behind."""

import itertools
import pickle
import time
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse

from mimpc import MIQP, InputError, Solver, Status, solve
from tests.solver.random_problems import draw, draw_on_off


def tracking(n=24, pull=3.0, rows=True):
    """A chain of integrators on three levels that chases a distant target."""
    response = np.tril(np.ones((n, n)))
    steps = np.eye(n) - np.eye(n, k=-1)
    P, q = 0.01 * response.T @ response + steps.T @ steps, -0.1 * pull * response.T @ np.sin(np.arange(n) / 4)
    return MIQP(P, q, *((steps, -1, 1) if rows else (None,) * 3), lb=-1, ub=1, integer=range(n))


def market_split(n=60):
    """Far too hard to finish, with feasible points everywhere."""
    A = np.random.default_rng(0).integers(0, 100, (8, n))
    rows = np.hstack([A, np.eye(8), -np.eye(8)])
    half = A.sum(1) // 2
    return MIQP(None, [0] * n + [1] * 16, rows, half, half, 0, [1] * n + [np.inf] * 16, range(n))


PROBLEMS = {"lattice": tracking, "tree": lambda: draw(8), "on-off": lambda: draw_on_off(3)}
every_search = pytest.mark.parametrize("make", PROBLEMS.values(), ids=PROBLEMS)


def fingerprint(result):
    return result.status, result.objective, result.nodes, result.iterations, np.asarray(result.x).tolist()


@every_search
def test_a_solve_leaves_no_trace(make):
    problem = make()
    solver = Solver(problem, max_nodes=2000)
    first = fingerprint(solver.solve())
    assert first[0] == Status.OPTIMAL
    for size in (1e3, 1e12, 1e150, 1e308):
        solver.update(q=np.full(problem.n, size))
        solver.solve(np.full(problem.n, -size))
        solver.update(q=problem.q, l=np.full(problem.m, min(size, 1e19)), u=np.full(problem.m, np.inf))
        solver.solve()
        solver.update(l=problem.l, u=problem.u)
        assert fingerprint(solver.solve()) == first


@every_search
def test_a_refused_update_changes_nothing(make):
    problem = make()
    solver = Solver(problem)
    first = fingerprint(solver.solve())
    for name, change in [
        ("l", {"q": -problem.q, "l": np.full(problem.m, np.nan)}),
        ("q", {"q": np.zeros(problem.n + 1)}),
        ("q", {"q": np.full(problem.n, np.inf)}),
        ("l.*u", {"l": np.ones(problem.m), "u": np.zeros(problem.m)}),
        ("offset", {"q": -problem.q, "offset": np.nan}),
    ]:
        with pytest.raises(InputError, match=name):
            solver.update(**change)
        assert fingerprint(solver.solve()) == first


@every_search
@pytest.mark.parametrize("guess", [np.nan, "shape"])
def test_a_malformed_guess_is_named(make, guess):
    problem = make()
    with pytest.raises(InputError, match="guess"):
        solve(problem, guess=np.zeros(problem.n + 1) if guess == "shape" else np.full(problem.n, guess))


@every_search
def test_a_feasible_guess_is_the_incumbent(make):
    problem = make()
    best = solve(problem)
    assert solve(problem, guess=best.x, max_nodes=0).objective == pytest.approx(best.objective)


@every_search
def test_a_pickled_solver_keeps_its_updates(make):
    solver = Solver(make())
    solver.update(q=-solver.problem.q, offset=2.0)
    assert fingerprint(pickle.loads(pickle.dumps(solver)).solve()) == fingerprint(solver.solve())


def test_any_kind_of_array_gives_the_same_answer():
    P, q, A = np.array([[4, 1], [1, 2]]), np.array([-7, 5]), np.array([[1, -1]])
    expected = fingerprint(solve(MIQP(P, q, A, None, 2, -5, 5, [0, 1])))
    for convert in (np.ndarray.tolist, np.asfortranarray, np.float32, sparse.coo_array):
        solver = Solver(MIQP(convert(P), [0, 0], convert(A), None, 2, -5, 5, [True, True]))
        for vector in (q, q.tolist(), np.repeat(q, 2).astype(float)[::2], q.astype(np.float32)):
            solver.update(q=vector)
            assert fingerprint(solver.solve()) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_node": 3}, "max_node.*max_nodes"),
        ({"rel_gap": -1}, "rel_gap"),
        ({"max_nodes": 2.5}, "max_nodes"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"rho": 0}, "rho"),
        ({"early_termination": "no"}, "early_termination"),
        ({"backend": "qp"}, "backend"),
        ({"penalty_only": True, "boolean_penalty": False}, "penalty_only"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        Solver(tracking(), **settings)


def test_a_huge_budget_is_no_budget():
    assert solve(tracking(), max_nodes=10**30, max_iterations=1e300).status == "optimal"


def test_a_time_limit_returns_the_best_point_and_its_gap():
    problem = market_split()
    result = solve(problem, time_limit=0.05, guess=np.zeros(problem.n))
    assert result.status in ("feasible", "unknown")
    assert result.bound <= 1e-6
    assert result.gap > 0.9


def test_a_search_that_ends_with_its_time_keeps_its_proof():
    assert solve(MIQP(2.0, [-1.0], lb=0), time_limit=0).status == "optimal"


def test_a_large_node_pauses_and_still_ends_right():
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(600, 500)), rng.normal(size=600)
    problem = MIQP(matrix.T @ matrix, -matrix.T @ target, lb=0)
    whole, cut_short = solve(problem), solve(problem, time_limit=0)
    assert whole.x == pytest.approx(optimize.nnls(matrix, target)[0], abs=1e-8)
    assert cut_short.status == "unknown"
    assert 0 < cut_short.iterations < whole.iterations


def test_ctrl_c_returns_the_best_point_and_the_solver_carries_on():
    def interrupt(state):
        if state.x is not None:
            raise KeyboardInterrupt

    problem = market_split()
    solver = Solver(problem)
    result = solver.solve(progress=interrupt)
    assert result.interrupted
    assert result.status == "feasible"
    assert problem.violation(result.x) <= 1e-6
    solver.update(l=np.zeros(8), u=np.zeros(8))
    assert solver.solve().objective == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("inherited_bounds", [True, False])
def test_the_penalty_alone_finds_a_good_point_at_fixed_effort(inherited_bounds):
    for pull in (1.0, 3.0, 10.0):
        problem = tracking(pull=pull)
        best, quick = solve(problem), solve(problem, penalty_only=True, inherited_bounds=inherited_bounds)
        assert problem.violation(quick.x) == 0
        assert quick.bound - 1e-9 <= best.objective <= quick.objective + 1e-9 <= best.objective + 1.5
        assert quick.nodes <= 2 * problem.n


def test_early_termination_saves_iterations():
    problem = tracking(n=30, pull=1.0)
    on, off = (solve(problem, inherited_bounds=False, early_termination=flag) for flag in (True, False))
    assert on.early_terminations > 0 == off.early_terminations
    assert on.iterations < off.iterations


@pytest.mark.parametrize("pull", [1e2, 1e4, 1e8])
def test_a_distant_target_needs_few_nodes_despite_slack_rows(pull):
    free = tracking(pull=pull, rows=False)
    problem = MIQP(free.P, free.q, np.tril(np.ones((24, 24))), -30, 30, -1, 1, range(24))
    assert solve(problem, max_nodes=1000).status == "optimal"


def test_a_row_out_of_reach_needs_no_search():
    free = tracking(rows=False)
    result = solve(MIQP(free.P, free.q, np.ones((1, 24)), 24.5, None, -1, 1, range(24)))
    assert (result.status, result.nodes) == ("infeasible", 0)


def test_an_unbounded_relaxation_without_an_integer_point_is_infeasible():
    problem = MIQP(None, [0, 0, -1], [[1, 1, 0], [1, -1, 0]], [1, 0], [1, 0], 0, [1, 1, np.inf], [0, 1])
    assert solve(problem).status == "infeasible"


@every_search
def test_solves_keep_no_memory(make):
    solver = Solver(make())
    solver.solve()
    tracemalloc.start()
    for _ in range(300):
        solver.update(q=solver.problem.q)
        solver.solve()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 5000


@pytest.mark.parametrize("settings", [{}, {"backend": "osqp"}], ids=["dense", "osqp"])
@every_search
def test_without_a_time_limit_the_clock_decides_nothing(make, settings, monkeypatch):
    expected = fingerprint(solve(make(), max_nodes=50, **settings))
    hours = itertools.count(0.0, 3600.0)
    for clock in ("perf_counter", "monotonic"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    assert fingerprint(solve(make(), max_nodes=50, **settings)) == expected


@pytest.mark.parametrize("integer", [[0], [0, 1]], ids=["mixed", "all-integer"])
@pytest.mark.parametrize(
    ("rows", "objective"),
    [({}, -4), ({"A": [[0, 0]], "l": 0, "u": 0}, -4), ({"A": [[0, 0]], "l": 1, "u": 2}, np.inf)],
    ids=["no rows", "zero row", "zero row that cannot hold"],
)
def test_a_costless_binary_and_empty_rows(integer, rows, objective):
    result = solve(MIQP(np.diag([0, 2]), [0, -4], **rows, lb=0, ub=[1, 5], integer=integer))
    assert result.status == ("optimal" if objective < np.inf else "infeasible")
    assert result.objective == pytest.approx(objective)
