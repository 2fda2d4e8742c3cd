import itertools
import time

import numpy as np
import pytest

from benchmarks._two_stage_instances import facility_location
from mimpc import MIQP, InputError, UnsupportedError
from mimpc.planners import Scenario, TwoStageProblem, pbgs, ph, plan, read_smps
from mimpc.planners._consensus._pbgs import consensus
from mimpc.planners._consensus._ph import square
from mimpc.planners._consensus._subproblems import Subproblems
from mimpc.solver import Status
from tests.planners.two_stage_samples import optimum, random_problem

both = pytest.mark.parametrize("method", [pbgs, ph])


def needing(*demands, lb=0, ub=10):
    """Each scenario requires ``low <= x + y <= high`` with y in [0, 1]."""
    scenarios = [
        Scenario(1 / len(demands), MIQP(None, [3], [[1]], low, high, 0, 1), [[1]], name)
        for name, (low, high) in zip("abcdef", demands, strict=False)
    ]
    return TwoStageProblem(MIQP(None, [1], lb=lb, ub=ub), scenarios)


@both
@pytest.mark.parametrize("first", ["binary", "integer", "mixed", "continuous"])
@pytest.mark.parametrize(("integer_recourse", "complete"), list(itertools.product([False, True], repeat=2)))
def test_plans_are_feasible_and_bounds_valid(method, first, integer_recourse, complete):
    problem = random_problem(3, first, integer_recourse, complete)
    best, result = optimum(problem), method(problem, max_iterations=8)
    assert result.bound <= best + 1e-6 <= result.objective + 2e-6
    assert result.objective == pytest.approx(optimum(problem, result.plan.first_stage), abs=1e-5)
    assert result.objective <= 1.02 * best
    assert (result.status == "optimal") == (result.gap <= 1e-6)
    if first == "binary" or not integer_recourse:
        assert result.status == "optimal"


def test_many_binaries_are_proven_optimal_too():
    problem = random_problem(1, n=17, count=3)
    result = pbgs(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(problem)))


@both
def test_the_method_itself_reaches_agreement(method):
    problem = random_problem(5, integer_recourse=False)
    result = method(problem, polish=False)
    assert {entry.phase for entry in result.history} == {method.__name__}
    assert result.history[0].residual > 0.1
    assert result.history[-1].residual <= 1e-3 or result.status == "optimal"
    assert result.objective <= 1.05 * optimum(problem)


def test_hedging_converges_on_a_convex_problem_and_raises_the_bound():
    problem = random_problem(2, "continuous", integer_recourse=False)
    result = ph(problem, polish=False, rho_growth=1)
    assert result.objective == pytest.approx(optimum(problem), rel=5e-3)
    assert result.history[0].bound < result.bound <= optimum(problem) + 1e-9


def test_relaxed_sweeps_still_give_whole_second_stages():
    problem = random_problem(4)
    result = pbgs(problem, relax_recourse=True, polish=False)
    assert all(set(y[:3]) <= {0, 1} for y in result.plan.second_stage)
    assert result.bound <= optimum(problem) + 1e-9 <= result.objective + 2e-9


@pytest.mark.parametrize("seed", range(5))
def test_consensus_minimises_the_asymmetric_distance(seed):
    rng = np.random.default_rng(seed)
    X, below, above = rng.integers(0, 5, (7, 6)) * rng.random(6), rng.random((7, 6)), rng.random((7, 6))

    def distance(z):
        return np.sum(below * np.maximum(z - X, 0) + above * np.maximum(X - z, 0), axis=0)

    # The minimum of a convex piecewise-linear function is at a kink.
    assert distance(consensus(X, below, above, X[0])) == pytest.approx(
        np.min([distance(x) for x in X], axis=0)
    )


def test_consensus_of_binaries_is_the_weighted_vote_and_a_tie_changes_nothing():
    rng = np.random.default_rng(0)
    X, below, above = 1.0 * rng.integers(0, 2, (9, 40)), rng.random((9, 40)), rng.random((9, 40))
    vote = ((1 - X) * below).sum(axis=0) < (X * above).sum(axis=0)
    assert np.array_equal(consensus(X, below, above, np.zeros(40)), vote)
    ones = np.ones((2, 2))
    assert consensus(np.eye(2), ones, ones, np.array([0.0, 1.0])).tolist() == [0, 1]


def test_the_square_is_exact_for_a_binary_and_at_the_knots():
    z, rho = np.array([0.3, 2.0]), np.array([4.0, 6.0])
    penalty = square(np.array([True, False]), z, rho, np.array([1.0, 5.0]), np.zeros(2))
    assert penalty.linear == pytest.approx([2 * (0.7**2 - 0.3**2), 0])
    widths, slopes = penalty.widths[1, :-1], penalty.above[1, :-1]
    assert np.cumsum(widths * slopes) == pytest.approx(3 * np.cumsum(widths) ** 2)


@both
def test_a_consensus_that_a_scenario_cannot_answer_is_repaired(method):
    result = method(needing((1, None), (2, None), (8, None)), polish=False, max_iterations=1)
    assert 7 <= result.plan.first_stage[0] <= 8
    assert {entry.phase for entry in result.history} == {method.__name__}


@both
@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (needing((1, 2), (20, 30), (1, 2)), "scenario b is infeasible"),
        (needing((1, 2), (1, 3), (8, 9), (1, 2)), "both for scenario c and for the scenarios before it"),
        (
            TwoStageProblem(MIQP(None, [1], [[1]], 3, 4, 0, 1), needing((0, 9)).scenarios),
            "first-stage constr",
        ),
    ],
)
def test_the_cause_of_infeasibility_is_named(method, problem, message):
    result = method(problem)
    assert (result.status, result.plan, result.objective) == ("infeasible", None, np.inf)
    assert message in result.message


@both
@pytest.mark.parametrize(("price", "status", "objective"), [(-3, "unbounded", -np.inf), (-1.5, "optimal", 0)])
def test_an_unbounded_scenario_is_judged_with_the_others(method, price, status, objective):
    scenarios = [Scenario(0.5, MIQP(None, [q], [[1]], u=0, lb=0), [[-1]]) for q in (price, 0)]  # sell y <= x
    result = method(TwoStageProblem(MIQP(None, [1], lb=0), scenarios))
    assert (result.status, result.objective) == (status, objective)


def test_scenarios_that_were_cut_short_get_a_second_search(monkeypatch):
    answer = Subproblems.answer

    def poor_at_first(self, job):
        found, (s, _, effort) = answer(self, job), job
        is_cut_short = s == 0 and effort.nodes <= 200
        return found._replace(status=Status.FEASIBLE, cost=found.cost + 1000) if is_cut_short else found

    monkeypatch.setattr(Subproblems, "answer", poor_at_first)
    problem = random_problem(0)
    assert pbgs(problem).objective == pytest.approx(optimum(problem))


def test_the_polish_solves_a_wide_first_stage():
    problem = random_problem(2, "mixed", integer_recourse=False, n=20)
    result = pbgs(problem, max_iterations=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(problem)))
    assert "extensive form" in {entry.phase for entry in result.history}


@both
def test_ctrl_c_returns_the_best_plan_so_far(method):
    def interrupt(entry):
        if entry.iteration == 2:
            raise KeyboardInterrupt

    problem = random_problem(3, "mixed")
    result = method(problem, progress=interrupt)
    assert (result.status, result.stop_reason, result.iterations) == ("feasible", "interrupted", 2)
    assert result.objective == pytest.approx(optimum(problem, result.plan.first_stage))


@both
@pytest.mark.parametrize("readings", [0, 40, 100, 150])
def test_the_time_limit_can_fall_anywhere(method, readings, monkeypatch):
    """Each look at the clock takes one second."""
    problem, clock = random_problem(3, "mixed"), itertools.count()
    with monkeypatch.context() as patch:
        for name in ("time", "monotonic"):
            patch.setattr(time, name, lambda: float(next(clock)))
        result = method(problem, time_limit=readings)
    assert result.stop_reason == "time_limit"
    assert result.seconds <= readings + 20
    assert result.bound <= optimum(problem) + 1e-6 <= result.objective + 2e-6
    assert (result.plan is not None) == (result.status == "feasible")
    assert readings < 150 or result.plan is not None


def test_workers_and_a_cluster_change_nothing(dask_scheduler):
    problem = random_problem(3, "mixed")
    alone, *others = (
        pbgs(problem, max_iterations=3, **where)
        for where in ({}, {"workers": 2}, {"scheduler": dask_scheduler})
    )
    for other in others:
        assert np.array_equal(other.plan.first_stage, alone.plan.first_stage)
        assert [(e.objective, e.bound) for e in other.history] == [
            (e.objective, e.bound) for e in alone.history
        ]


@pytest.mark.parametrize(
    "options",
    [
        {"rho": 0},
        {"rho": [1, 2]},
        {"rho_growth": 1},
        {"weight_step": -1},
        {"time_limit": -1},
        {"workers": 0},
        {"bta": 2},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        plan(random_problem(0), "pbgs", **options)


def test_plan_chooses_and_checks_the_method():
    problem = needing((1, None), (2, None))
    assert [plan(problem, name).method for name in (None, "ph", "alm", "ADMM")] == [
        "pbgs",
        "ph",
        "alm",
        "admm",
    ]
    with pytest.raises(InputError, match="Did you mean 'pbgs'"):
        plan(problem, "pgbs")
    with pytest.raises(InputError, match="does not fit a TwoStageProblem"):
        plan(problem, "alm-c")
    with pytest.raises(TypeError, match="read_smps"):
        plan("farmer.cor")


def test_evaluate_costs_a_first_stage_or_names_the_scenario():
    problem = needing((1, None), (4, None))
    assert problem.evaluate([3.5]).objective == pytest.approx(3.5 + 0.5 * 3 * 0.5)
    with pytest.raises(InputError, match="scenario b is infeasible"):
        problem.evaluate([2])
    with pytest.raises(InputError, match="its own constraints"):
        problem.evaluate([11])


def test_a_plan_is_a_feasible_point_of_the_extensive_form():
    problem = random_problem(1)
    whole, found = problem.extensive_form(), problem.evaluate([1, 0, 1, 0])
    point = np.concatenate([found.first_stage, *found.second_stage])
    assert whole.violation(point) < 1e-7
    assert whole.objective(point) == pytest.approx(optimum(problem, [1, 0, 1, 0])) == found.objective


def test_wrong_problems_are_refused():
    first, recourse = MIQP(None, [1, 1]), MIQP(None, [1], [[1]], l=0)
    with pytest.raises(InputError, match=r"sum to 1, found 0\.9"):
        TwoStageProblem(first, [Scenario(0.9, recourse, [[1, 1]])])
    with pytest.raises(InputError, match=r"scenarios\[0\].T must have 2 columns"):
        TwoStageProblem(first, [Scenario(1, recourse, [[1]])])
    with pytest.raises(InputError, match="T must have shape"):
        Scenario(1, recourse, np.eye(2))
    with pytest.raises(UnsupportedError, match="must be linear"):
        Scenario(1, MIQP(1, [1], [[1]], l=0), [[1]])
    with pytest.raises(InputError, match="recourse must be a minimisation"):
        Scenario(1, MIQP(None, [1], [[1]], l=0, maximize=True), [[1]])


@pytest.mark.parametrize(("name", "best"), [("farmer", -108389.9994043), ("sizes3", 226191.4037306)])
def test_public_problems(shared, name, best):
    result = pbgs(read_smps(shared / "data" / "smps" / f"{name}.cor"))
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert result.bound <= best + 1e-6 * abs(best)


def test_facility_location_at_its_own_demands_has_the_published_optimum(shared):
    result = pbgs(facility_location(shared / "data/cap/cap101.txt", 1, spread=0.0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(796648.4375))
