import itertools
import math

import casadi
import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks._caladin_instances import least_squares, sensors
from mimpc import InputError
from mimpc.planners import ConsensusProblem, mix_caladin, projection_admm
from mimpc.planners._caladin._relaxation import coordinate, regularised

SMALL = {"agents": 5, "size": 4}


def phase(result, name):
    return [entry for entry in result.history if entry.phase == name]


def enumerated(problem):
    """The optimum of a convex problem, by SciPy on every Boolean pattern."""
    start = np.zeros(problem.continuous)
    return min(
        minimize(lambda y, b=b: problem.objective([*y, *b]), start).fun
        for b in itertools.product((0, 1), repeat=problem.boolean)
    )


def test_the_coordination_solves_its_qp():
    random = np.random.default_rng(0)
    x, g, roots = random.normal(size=(3, 2)), random.normal(size=(3, 2)), random.normal(size=(3, 2, 2))
    H = roots @ roots.transpose(0, 2, 1)
    z, multipliers = coordinate(x, g, H)
    qp = minimize(lambda z: sum((z - x[i]) @ (H[i] @ (z - x[i]) / 2 + g[i]) for i in range(3)), [0, 0])
    assert z == pytest.approx(qp.x, abs=1e-5)
    assert multipliers.sum(axis=0) == pytest.approx(0, abs=1e-12)


def test_only_hessians_that_are_not_definite_are_shifted():
    assert regularised(np.diag([0.01, 3.0]), 1.0).tolist() == [[0.01, 0], [0, 3]]
    assert regularised(np.diag([-2.0, 3.0]), 1.0) == pytest.approx(np.diag([-2 + 2.31, 3 + 2.31]))


def test_the_convex_form_contracts_at_the_rate_of_its_theory():
    result = mix_caladin(sensors(0, convex=True, **SMALL)[0], second_order=False, rho1=10)
    steps = np.array([entry.residual for entry in phase(result, "relaxation")])
    assert steps[2:] / steps[1:-1] == pytest.approx((10 - 1) / (10 + 1), rel=1e-6)


def test_stage_one_converges_linearly_on_the_nonconvex_problem():
    result = mix_caladin(sensors(0, convex=False, **SMALL)[0], rho1=1e5, tolerance=1e-9)
    steps = np.array([entry.residual for entry in phase(result, "relaxation")])
    rates = steps[-5:] / steps[-6:-1]
    assert steps[-1] < 1e-8
    assert rates.max() < 0.95
    assert np.ptp(rates) < 0.05


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("rho2", [None, 1e-3])  # the second is far below the Lipschitz constant
def test_the_energy_falls_at_fixed_alpha(accelerated, rho2):
    result = mix_caladin(sensors(1, convex=False, **SMALL)[0], accelerated=accelerated, rho2=rho2)
    steps = [entry.details for entry in phase(result, "penalty")]
    changes = [b["energy"] - a["energy"] for a, b in itertools.pairwise(steps) if a["alpha"] == b["alpha"]]
    assert min(changes) < 0
    assert max(changes) < 1e-10


def test_acceleration_saves_iterations():
    problem, _ = least_squares(0, **SMALL)
    assert mix_caladin(problem).iterations < mix_caladin(problem, accelerated=False).iterations


@pytest.mark.parametrize("method", [mix_caladin, projection_admm])
@pytest.mark.parametrize("seed", range(3))
def test_the_separable_problem_is_solved_and_proven(method, seed):
    problem, optimum = sensors(seed, convex=True, **SMALL)
    result = method(problem)
    assert (result.status, result.stop_reason) == ("optimal", "converged")
    assert result.objective == problem.objective(result.plan) == pytest.approx(optimum)


def test_the_nonconvex_problem_gets_a_local_minimum_and_no_bound():
    gaps = []
    for seed in range(5):
        problem, optimum = sensors(seed, convex=False, **SMALL)
        result = mix_caladin(problem)
        assert (result.status, result.bound) == ("feasible", -math.inf)
        assert set(result.plan[4:]) <= {0, 1}
        for move in 1e-4 * np.vstack([np.eye(4, 8), -np.eye(4, 8)]):
            assert problem.objective(result.plan + move) > result.objective
        gaps.append(result.objective - optimum)
    assert min(gaps) > -1e-9
    assert np.median(gaps) < 1e-9


@pytest.mark.parametrize("max_iterations", [1, 1000])
@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_on_coupled_problems_however_early_the_run_ends(seed, max_iterations):
    problem, optimum = least_squares(seed, **SMALL)
    result = mix_caladin(problem, max_iterations=max_iterations)
    assert 0 < result.bound <= optimum + 1e-9 <= result.objective + 2e-9
    assert result.iterations <= max_iterations


def test_a_promise_of_convexity_gives_a_valid_bound():
    costs = [lambda x: casadi.exp(x[0] - x[1]) + (x[2] - 0.7) ** 4, lambda x: (x[0] + x[1] + x[2] - 1) ** 2]
    problem = ConsensusProblem([*costs, lambda x: (x[1] - 0.4) ** 2], 1, 2, convex=True)
    result, optimum = mix_caladin(problem), enumerated(problem)
    assert -math.inf < result.bound <= optimum
    assert result.objective == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: x[0] ** 2 - casadi.fabs(x[1] - 0.4),
        lambda x: x[0] ** 2 - (x[1] - 0.4) ** 2,
        lambda x: x[0] + x[1] ** 2,
    ],
    ids=["kink", "concave", "unbounded"],
)
def test_no_bound_is_claimed_where_none_follows(cost):
    result = mix_caladin(ConsensusProblem([cost], 1, 1), max_iterations=300)
    assert (result.status, result.bound) == ("feasible", -math.inf)


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize(
    ("cost", "optimum"),
    [
        (lambda b: (b[0] - 0.5) ** 2 + (b[1] - 0.5) ** 2, 0.5),
        (lambda b: (b[0] + b[1] - 1) ** 2, 0),
        (lambda b: (b[0] + b[1] - 0.8) ** 2, 0.04),
        (lambda b: b[0] - 2 * b[1], -2),
        (lambda b: 0, 0),
        (lambda b: -casadi.log(b[0] + 0.1) + b[0] - casadi.sqrt(b[1] + 0.01), 1 - math.log(1.1) - 1.01**0.5),
    ],
    ids=["half", "tie", "twins", "linear", "constant", "domain"],
)
def test_ties_and_degenerate_costs(cost, optimum, accelerated):
    result = mix_caladin(ConsensusProblem([cost], 0, 2), accelerated=accelerated)
    assert result.objective == pytest.approx(optimum)
    assert result.stop_reason == "converged"


def test_newton_steps_that_overshoot_are_damped():
    problem = ConsensusProblem([lambda x: casadi.sqrt(1 + (x[0] - 30) ** 2)] * 2, 1, 0, convex=True)
    result = mix_caladin(problem, rho1=1e3)
    costs = [entry.details["cost"] for entry in phase(result, "relaxation")]
    assert np.diff(costs).max() <= 1e-12
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_defaults_do_not_depend_on_the_unit_of_cost(scale):
    costs = [lambda x: scale * (x[0] - 3 * x[1] - x[2]) ** 2, lambda x: scale * (x[0] - 2.8) ** 2]
    assert mix_caladin(ConsensusProblem(costs, 1, 2), rel_gap=0).plan == pytest.approx([2.9, 1, 0])


@pytest.mark.parametrize("symbols", [casadi.SX, casadi.MX])
def test_casadi_functions_are_objectives(symbols):
    x = symbols.sym("x", 2)
    cost = casadi.Function("cost", [x], [casadi.sumsqr(x - [3, 0.8])])
    assert mix_caladin(ConsensusProblem([cost], 1, 1)).plan == pytest.approx([3, 1])


def test_workers_change_nothing():
    problem, _ = sensors(0, convex=False, agents=3, size=2)
    alone, shared = (mix_caladin(problem, workers=workers, max_iterations=8) for workers in (1, 2))
    assert [entry.details for entry in shared.history] == [entry.details for entry in alone.history]
    assert shared.plan.tolist() == alone.plan.tolist()


@pytest.mark.parametrize("method", [mix_caladin, projection_admm])
def test_a_run_that_is_cut_short_returns_a_plan(method):
    def interrupt(_):
        raise KeyboardInterrupt

    problem, _ = sensors(0, convex=False, **SMALL)
    limits = {"time_limit": 0, "progress": interrupt, "max_iterations": 2}
    for (name, value), reason in zip(
        limits.items(), ("time_limit", "interrupted", "iteration_limit"), strict=True
    ):
        result = method(problem, **{name: value})
        assert (result.status, result.stop_reason) == ("feasible", reason)
        assert set(result.plan[4:]) <= {0, 1}
        assert result.objective == problem.objective(result.plan)


@pytest.mark.parametrize(
    ("objectives", "sizes", "message"),
    [
        ([], (1, 1), "at least one agent"),
        ([casadi.sumsqr], (0, 0), "continuous \\+ boolean must be at least 1"),
        ([casadi.sumsqr], (-1, 2), "continuous must be at least 0"),
        ([casadi.sumsqr], (10**6, 1), "at most 2,000"),
        ([casadi.sumsqr] * 13, (1000, 1000), "at most 50,000,000"),
        ([casadi.sumsqr, lambda x: x], (1, 1), r"objectives\[1\] must return one number"),
        ([lambda x: x[5]], (1, 1), "CasADi vector of 2 entries"),
        ([lambda x: None], (1, 1), "CasADi vector of 2 entries"),
        ([lambda x: x[0] * casadi.SX.sym("p")], (1, 1), "symbol other than its argument"),
        ([casadi.Function("f", [casadi.SX.sym("x")], [1])], (1, 1), "one vector of 2 entries"),
        ([lambda x: casadi.log(x[0])], (1, 1), "not finite at the start"),
    ],
)
def test_a_wrong_problem_is_named(objectives, sizes, message):
    with pytest.raises(InputError, match=message):
        mix_caladin(ConsensusProblem(objectives, *sizes))


@pytest.mark.parametrize(
    "setting",
    [{"alpha_growth": 1}, {"rho1": 0}, {"rho2": -1}, {"alpha": np.nan}, {"tolerance": 0}, {"guess": [1]}],
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        mix_caladin(ConsensusProblem([casadi.sumsqr], 1, 1), **setting)
