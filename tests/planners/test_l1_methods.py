"""`alm` and `admm` as users call them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks._two_stage_instances import IDENTITY, MIXING, investment, random_blocks
from mimpc import MIQP
from mimpc._errors import InputError, UnsupportedError
from mimpc.planners import CoupledBlock, Scenario, TwoBlockProblem, TwoStageProblem, admm, alm, read_smps
from mimpc.planners._l1_alm import _decomposition
from tests.planners.l1_problems import investment_optimum, optimum, random_two_block, random_two_stage

both_methods = pytest.mark.parametrize("method", [alm, admm])


def assert_solved(result, best):
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-5)
    assert all(entry.bound <= best + 1e-5 * max(1, abs(best)) for entry in result.history)


def scenario(probability, name, *, l=None, u=None, T=1.0, cost=1.0, ub=1, integer=(0,), A=1.0):
    """One row, ``l <= T x + A y <= u``."""
    return Scenario(probability, MIQP(None, [cost], [[A]], l, u, 0, ub, list(integer)), [[T]], name)


@pytest.mark.parametrize(
    ("method", "most", "T", "published"),
    [(alm, 5, IDENTITY, -64.68480726), (admm, 5, MIXING, -62.12698413), (admm, 10, MIXING, -65.11111111)],
)
def test_investment_optima(method, most, T, published):
    result = method(investment(21, most, T))
    assert_solved(result, investment_optimum(21, most, T))
    assert result.objective == pytest.approx(published, abs=1e-8)
    assert result.iterations < (most + 1) ** 2  # fewer than trying every first stage


@pytest.mark.parametrize("reuse", ["keep", "shift", "drop"])
@pytest.mark.parametrize("update", ["geometric", "subgradient", "finite", "penalty"])
def test_every_dual_update_recovers_from_a_penalty_that_is_too_low(update, reuse):
    result = alm(investment(3), rho=0.5, dual_step=16, dual_update=update, cut_reuse=reuse)
    assert_solved(result, investment_optimum(3))
    assert result.history[-1].details["rho"] > 0.5


@pytest.mark.parametrize("reuse", ["keep", "shift"])
def test_reusing_cuts_saves_iterations(reuse):
    with_reuse, without = (alm(investment(3, 10), rho=0.5, cut_reuse=how) for how in (reuse, "drop"))
    assert with_reuse.iterations < without.iterations


@pytest.mark.parametrize("penalty", [1e-3, 1e4])
@both_methods
def test_the_penalty_changes_the_effort_but_not_the_optimum(method, penalty):
    assert_solved(method(investment(3), rho=penalty), investment_optimum(3))


@pytest.mark.parametrize("recourse", ["integer", "mixed", "continuous"])
@pytest.mark.parametrize("shared", ["binary", "integer"])
@pytest.mark.parametrize("seed", range(4))
def test_general_coupling_matches_the_extensive_form(seed, shared, recourse):
    problem = random_two_block(seed, shared, recourse)
    result = (alm, admm)[seed % 2](problem, linear_cuts=seed < 2)
    assert_solved(result, optimum(problem))
    whole, point = problem.extensive_form(), np.concatenate([result.plan.z, *result.plan.x])
    assert whole.violation(point) < 1e-6
    assert whole.objective(point) == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", range(8))
def test_incomplete_recourse_matches_the_extensive_form(seed, monkeypatch):
    if seed >= 4:
        monkeypatch.setattr(_decomposition, "MAX_MASTER_POINTS", 0)
    problem = random_two_stage(seed)
    assert_solved((alm, admm)[seed % 2](problem, linear_cuts=seed % 4 < 2), optimum(problem))


@pytest.mark.parametrize("first_stage", ["mixed", "continuous"])
@pytest.mark.parametrize("seed", [0, 4, 10, 12])
def test_a_continuous_first_stage_gets_a_true_bracket(seed, first_stage):
    problem = random_two_stage(seed, first_stage)
    result, best = (alm, admm)[seed % 8 > 0](problem, max_iterations=20), optimum(problem)
    assert result.bound - 1e-5 <= best <= result.objective + 1e-5
    assert result.status == ("optimal" if result.gap <= 1e-6 else "feasible")
    assert problem.evaluate(result.plan.first_stage).objective <= result.objective + 1e-5


def test_polishing_reaches_the_edge_of_a_step_in_the_recourse_cost():
    # A capacity of 2.37 or more avoids a fee of 10; no relaxation points there.
    fee = scenario(1, "fee", l=2.37, A=100, cost=10)
    result = alm(TwoStageProblem(MIQP(None, [1], lb=0, ub=5), [fee]), max_iterations=8)
    assert result.plan.first_stage == pytest.approx([2.37], abs=1e-9)


@both_methods
def test_the_random_class(method):
    problem = random_blocks(4, seed=0, size=10)
    assert_solved(method(problem), optimum(problem))


@pytest.mark.parametrize(("name", "best"), [("farmer", -108389.9994043), ("sslp_5_25_50", -121.6)])
def test_published_optima(shared, name, best):
    assert_solved(admm(read_smps(shared / "data" / "smps" / f"{name}.cor")), best)


@pytest.mark.parametrize("integer", [[], [0]])
@both_methods
def test_a_first_stage_without_bounds(method, integer):
    # The newsvendor buys at 1 and sells at 3, up to a demand of 10, 400 or 9000.
    days = [
        scenario(p, "", u=0, T=-1, cost=-3, ub=demand) for p, demand in ((0.3, 10), (0.5, 400), (0.2, 9000))
    ]
    result = method(TwoStageProblem(MIQP(None, [1], lb=0, integer=integer), days))
    assert_solved(result, 400 - 3 * (0.3 * 10 + 0.7 * 400))


def test_an_optimum_far_beyond_the_relaxation_is_found():
    # Without x >= 50 a fee of 1000 is due, which the relaxation all but avoids.
    fee = scenario(1, "", l=50, A=1e6, cost=1000)
    assert_solved(alm(TwoStageProblem(MIQP(None, [1], lb=0, integer=[0]), [fee])), 50)


def test_a_first_stage_that_can_grow_for_free():
    assert_solved(
        admm(TwoStageProblem(MIQP(None, [0], lb=0), [scenario(1, "", u=0, T=-1, cost=-2, ub=7)])), -14
    )


@pytest.mark.parametrize("unit", [1e-3, 1e8])
def test_the_unit_of_cost_does_not_matter(unit):
    problem = random_two_stage(1)
    scaled = TwoStageProblem(
        replace(problem.first_stage, q=unit * problem.first_stage.q),
        [Scenario(s.probability, replace(s.recourse, q=unit * s.recourse.q), s.T) for s in problem.scenarios],
    )
    result = alm(scaled)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(unit * optimum(problem), rel=1e-4)


def test_a_block_that_sees_no_shared_variable():
    outcomes = [scenario(0.5, "", u=3, T=0, cost=-1, ub=9), scenario(0.5, "", u=4, cost=-1, ub=9)]
    for ub in (3, 10**6):  # listed, and solved by HiGHS
        assert_solved(
            alm(TwoStageProblem(MIQP(None, [-1], lb=0, ub=ub, integer=[0]), outcomes)),
            -5 if ub == 3 else -5.5,
        )


def test_a_maximisation_is_reported_in_its_own_sense():
    problem = investment(3)
    result = admm(TwoStageProblem(problem.first_stage, problem.scenarios, maximize=True))
    assert result.objective == result.plan.objective == pytest.approx(-investment_optimum(3))
    assert result.history[0].bound > result.objective


@pytest.mark.parametrize(
    "first", [{"ub": 3, "integer": [0]}, {"ub": 3}, {}], ids=["integer", "continuous", "open"]
)
@both_methods
def test_an_infeasible_scenario_is_named(method, first):
    # 2 y = 1 has a relaxed solution but no whole one.
    outcomes = [scenario(0.5, "calm", u=9), scenario(0.5, "storm", l=1, u=1, T=0, A=2)]
    result = method(TwoStageProblem(MIQP(None, [1], lb=0, **first), outcomes))
    assert (result.status, result.plan) == ("infeasible", None)
    assert result.message == "scenario storm is infeasible for every first-stage decision"


@pytest.mark.parametrize("linear_cuts", [True, False])
@pytest.mark.parametrize("integer", [[], [0]])
def test_scenarios_that_conflict_are_named(integer, linear_cuts):
    outcomes = [scenario(0.4, "dry", l=4), scenario(0.2, "calm", u=9), scenario(0.4, "wet", u=1)]
    result = alm(
        TwoStageProblem(MIQP(None, [1], lb=0, ub=5, integer=integer), outcomes), linear_cuts=linear_cuts
    )
    assert result.status == "infeasible"
    assert ["dry" in result.message, "calm" in result.message, "wet" in result.message] == [True, False, True]


@pytest.mark.parametrize("row", [{"l": 7}, {"l": 0.2, "u": 0.8}])
def test_an_infeasible_first_stage_is_named(row):
    first = MIQP(None, [1], [[1]], **row, lb=0, ub=5, integer=[0])
    result = admm(TwoStageProblem(first, [scenario(1, "", u=9)]))
    assert result.message == "no first-stage decision satisfies its own constraints"


@pytest.mark.parametrize(("cost", "ub"), [(1, 5), (-1, None)])
def test_an_unbounded_problem(cost, ub):
    outcome = scenario(1, "", l=0, cost=-cost, ub=None)
    assert alm(TwoStageProblem(MIQP(None, [cost], lb=0, ub=ub), [outcome])).status == "unbounded"


@both_methods
def test_limits_end_the_run_with_what_is_known(method):
    problem, best = investment(3), investment_optimum(3)
    out_of_time = method(problem, time_limit=0)
    assert (out_of_time.status, out_of_time.stop_reason, out_of_time.plan) == ("unknown", "time_limit", None)
    short = method(problem, max_iterations=2)
    assert (short.status, short.stop_reason, short.iterations) == ("feasible", "iteration_limit", 2)
    assert short.bound < best <= short.objective


@both_methods
def test_ctrl_c_returns_the_best_plan_so_far(method):
    def interrupt(entry):
        if entry.iteration == 3:
            raise KeyboardInterrupt

    result = method(investment(3), progress=interrupt)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert result.objective == pytest.approx(investment(3).evaluate(result.plan.first_stage).objective)


def test_workers_change_nothing():
    problem = random_two_block(1, "integer", "mixed")
    serial, parallel = ([(h.objective, h.bound) for h in admm(problem, workers=n).history] for n in (1, 2))
    assert serial == parallel


@pytest.mark.parametrize(
    ("method", "option", "words"),
    [
        (alm, {"dual_update": "finit"}, "dual_update.*'finite'"),
        (alm, {"cut_reuse": None}, "cut_reuse"),
        (alm, {"rho": 0}, "rho must be above 0"),
        (admm, {"rho_growth": 1}, "rho_growth"),
        (admm, {"inner_iterations": 0}, "inner_iterations"),
        (admm, {"dual_step": math.nan}, "dual_step"),
    ],
)
def test_bad_settings_are_named(method, option, words):
    with pytest.raises(InputError, match=words):
        method(investment(2), **option)


def test_bad_problems_are_named():
    local = MIQP(None, [1, 1], lb=0, ub=1)
    with pytest.raises(TypeError, match="TwoBlockProblem or a TwoStageProblem"):
        alm(local)
    with pytest.raises(InputError, match=r"A must have shape \(any, 2\)"):
        CoupledBlock(local, sparse.eye_array(3), np.eye(3))
    with pytest.raises(InputError, match=r"B must have shape \(2, any\)"):
        CoupledBlock(local, np.eye(2), np.eye(3))
    with pytest.raises(InputError, match="finite"):
        CoupledBlock(local, np.eye(2), sparse.eye_array(2) * np.inf)
    with pytest.raises(UnsupportedError, match="local must be linear"):
        CoupledBlock(MIQP(1, [1, 1]), np.eye(2), np.eye(2))
    with pytest.raises(InputError, match=r"blocks\[0\].B must have 2 columns"):
        TwoBlockProblem(local, [CoupledBlock(local, np.eye(2), np.ones((2, 3)))])
    with pytest.raises(InputError, match="blocks must have from 1"):
        TwoBlockProblem(local, [])
