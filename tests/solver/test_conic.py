"""Mixed-integer conic problems, against enumeration with CVXPY, SCIP and closed forms."""

import csv
import itertools
import math
import pickle
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import mimpc
from mimpc.problem._quadratic_rows import rotated_cone
from tests.cli_runner import run
from tests.solver.conic_samples import KINDS, assert_solved, enumerated_optimum, random_problem, rescaled

INF, I2, I3 = math.inf, np.eye(2), np.eye(3)
LAST_IS_BINARY = {"lb": [-INF, -INF, 0], "ub": [INF, INF, 1], "integer": [2]}


def under_parabola(weight):
    """Minimise weight t - x subject to x^2 <= t."""
    cone = rotated_cone(np.array([[0, 1, 0], [0, 0, 0], [1, 0, 0.0]]), np.array([0, 0.5, 0]))
    return mimpc.MIQP(None, [-1, weight, 1], cones=[cone], **LAST_IS_BINARY)


@pytest.mark.parametrize("seed", range(60))
def test_random_problems_match_enumeration_in_any_units(seed):
    problem = random_problem(seed)
    optimum = enumerated_optimum(problem)
    for scaled, unit in ((problem, 1.0), rescaled(problem, seed)):
        assert_solved(scaled, mimpc.solve(scaled), optimum, unit)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_cone_with_each_method(kind, monkeypatch):
    problems = [random_problem(seed, [kind, kind], boxed=1.0) for seed in range(3)]
    optima = [enumerated_optimum(problem) for problem in problems]
    for problem, optimum in zip(problems, optima, strict=True):
        assert_solved(problem, mimpc.solve(problem), optimum)
        assert_solved(problem, mimpc.solve(problem, active_set=False), optimum)
    # A large problem has no dense kernels.
    monkeypatch.setattr("mimpc.solver._relaxations._MOST_DENSE", 0)
    for problem, optimum in zip(problems, optima, strict=True):
        assert_solved(problem, mimpc.solve(problem), optimum)


CLOSED_FORMS = {
    "an integer point on the circle": (
        mimpc.MIQP(None, [-3, -4], integer=[0, 1], cones=[mimpc.L2Ball(I2, radius=5)]),
        -25,
    ),
    "which leaves a continuous variable no room": (
        mimpc.MIQP(None, [-3, -4, -0.01], integer=[0, 1], cones=[mimpc.L2Ball(I3, radius=5)]),
        -25,
    ),
    "a ball between the integer points": (
        mimpc.MIQP(None, [0, 0, 1], integer=[0, 1], cones=[mimpc.L2Ball(I3, [0.5, 0.5, 1], 0.7)]),
        INF,
    ),
    "no cost": (mimpc.MIQP(None, [0, 0, 0], integer=[0, 1], cones=[mimpc.L2Ball(I3, [0.4, 0.4, 1], 0.6)]), 0),
    "radius zero": (mimpc.MIQP(1, [1, 1], integer=[0], cones=[mimpc.L2Ball(I2, [-2, 0.5], 0)]), 3.625),
    "a binary closes the cone": (
        mimpc.MIQP(None, [-1, -1, 2], cones=[mimpc.SecondOrderCone(I3[[2, 0, 1]])], **LAST_IS_BINARY),
        0,
    ),
    "a binary without cost opens it": (
        mimpc.MIQP(None, [-1, -1, 0], cones=[mimpc.SecondOrderCone(I3[[2, 0, 1]])], **LAST_IS_BINARY),
        -math.sqrt(2),
    ),
    "the optimum is the apex": (
        mimpc.MIQP(None, [0, 0, 1], integer=[0], cones=[mimpc.SecondOrderCone(I3[::-1], [0, 1, -2])]),
        0,
    ),
    "a constant outside its cone": (
        mimpc.MIQP(1, [1, 1], integer=[0], cones=[mimpc.SecondOrderCone(0 * I2, [1, 2])]),
        INF,
    ),
    "cones of one row": (
        mimpc.MIQP(
            1,
            [1, -3],
            integer=[0],
            cones=[mimpc.SemidefiniteCone([[1, 0]]), mimpc.SecondOrderCone([[0, 1]]), mimpc.L1Ball([[1, 1]])],
        ),
        -2.5,
    ),
    "uneven levels": (
        mimpc.MIQP(1, [-3, -3], levels={0: [0, 0.3, 1.7]}, cones=[mimpc.L2Ball(I2)]),
        -0.4 - 3 * math.sqrt(0.91),
    ),
    "a ray inside the cone": (
        mimpc.MIQP(None, [1, -2, 0], integer=[2], cones=[mimpc.SecondOrderCone(I3, [0, 0, 0.5])]),
        -INF,
    ),
    "a ray but no integer point": (
        mimpc.MIQP(None, [-1, 0, 0], integer=[2], cones=[mimpc.L2Ball(I3[1:], [0, 0.5], 0.4)]),
        INF,
    ),
    **{f"x^2 <= t up to {0.25 / w**2:g}": (under_parabola(w), -0.25 / w) for w in (1, 1e-2, 1e-3, 1e-4)},
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    problem, optimum = CLOSED_FORMS[name]
    assert_solved(problem, mimpc.solve(problem), optimum)


def test_smallest_largest_eigenvalue_over_all_signs():
    rng = np.random.default_rng(0)
    matrices = rng.normal(size=(6, 8, 8))
    matrices += matrices.transpose(0, 2, 1)
    G = np.column_stack([-matrices.reshape(6, -1).T, np.eye(8).ravel()])
    problem = mimpc.MIQP(
        None, np.eye(7)[6], levels=dict.fromkeys(range(6), (-1, 1)), cones=[mimpc.SemidefiniteCone(G)]
    )
    signs = np.array(list(itertools.product((-1, 1), repeat=6)))
    optimum = np.linalg.eigvalsh(np.tensordot(signs, matrices, 1))[:, -1].min()
    assert_solved(problem, mimpc.solve(problem), optimum)


def test_a_portfolio_with_few_assets_matches_scip():
    scip = pytest.importorskip("pyscipopt")
    rng, assets = np.random.default_rng(1), 8
    F, gain = rng.normal(size=(assets, assets)), rng.uniform(1, 2, assets)
    one, zero = np.ones(assets), np.zeros(assets)
    A = np.vstack([np.hstack([np.eye(assets), -np.eye(assets)]), np.r_[one, zero], np.r_[zero, one]])
    risk = mimpc.L2Ball(np.hstack([F, 0 * F]), radius=1.5)
    problem = mimpc.MIQP(
        None, np.r_[-gain, zero], A, None, np.r_[zero, 1, 3], 0, 1, range(assets, 2 * assets), cones=[risk]
    )

    model = scip.Model()
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-8)
    share, held = ([model.addVar(vtype=kind, ub=1) for _ in range(assets)] for kind in "CB")
    for row, limit in zip(A, problem.u, strict=True):
        model.addCons(np.dot(row, share + held) <= limit)
    model.addCons(scip.quicksum(np.dot(row, share) ** 2 for row in F) <= 1.5**2)
    model.setObjective(np.dot(-gain, share))
    model.optimize()
    assert_solved(problem, mimpc.solve(problem), model.getObjVal())


@pytest.mark.parametrize("kinds", [["second_order", "l1"], ["linf", "nonnegative"], ["semidefinite", "l2"]])
def test_an_update_equals_a_fresh_problem_and_leaves_no_trace(kinds):
    problem, rng = random_problem(5, kinds, boxed=1.0), np.random.default_rng(0)
    solver = mimpc.Solver(problem)
    first = solver.solve()
    for _ in range(3):
        shift = 0.5 * rng.normal(size=problem.n)
        moved = [
            type(cone)(cone.G, cone.h + cone.G @ shift, *([cone.radius] if hasattr(cone, "radius") else []))
            for cone in problem.cones
        ]
        limits = problem.l, problem.u, problem.lb, problem.ub
        fresh = mimpc.MIQP(problem.P, -problem.q, problem.A, *limits, problem.integer, cones=moved)
        solver.update(q=fresh.q, offset=0.0, h=np.concatenate([cone.h for cone in moved]))
        optimum = enumerated_optimum(fresh)
        assert_solved(fresh, solver.solve(), optimum)
        assert_solved(fresh, pickle.loads(pickle.dumps(solver)).solve(), optimum)
    solver.update(q=problem.q, offset=problem.offset, h=np.concatenate([cone.h for cone in problem.cones]))
    again = solver.solve()
    assert (again.objective, again.nodes, again.iterations) == (
        first.objective,
        first.nodes,
        first.iterations,
    )


def test_a_guess_counts_only_inside_the_cones():
    problem = mimpc.MIQP(None, [-3, -4], lb=-9, ub=9, integer=[0, 1], cones=[mimpc.L2Ball(I2, radius=5)])
    assert mimpc.solve(problem, guess=[4, 3], max_nodes=0).objective == -24
    assert mimpc.solve(problem, guess=[4, 4], max_nodes=0).x is None
    assert mimpc.solve(problem, guess=[4, 4]).objective == -25


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_every_budget_leaves_a_valid_bound_and_a_feasible_point(seed):
    problem = random_problem(seed, ["second_order", "semidefinite"], boxed=0.5)
    optimum = enumerated_optimum(problem)
    budgets = [{"max_iterations": count} for count in (0, 1, 7, 40, 505, 520)]
    for budget in [*budgets, {"max_nodes": 1}, {"max_nodes": 2}, {"penalty_only": True}]:
        result = mimpc.solve(problem, **budget)
        assert result.iterations <= budget.get("max_iterations", INF)
        assert result.bound <= optimum + 1e-6
        assert result.x is None or problem.violation(result.x) < 1e-7


def test_what_is_not_supported_is_refused_by_name():
    with pytest.raises(ValueError, match=r"osqp.*l2 balls"):
        mimpc.solve(mimpc.MIQP(1, [1, 1], cones=[mimpc.L2Ball(I2)]), backend="osqp")
    with pytest.raises(ValueError, match="order 101"):
        mimpc.solve(mimpc.MIQP(1, [1], cones=[mimpc.SemidefiniteCone(np.eye(101).reshape(-1, 1))]))


def test_the_example_keeps_its_current_limit(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/current_limit.py"))
    free, limited, i_max = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert free > 1.25
    assert i_max - 0.02 < limited <= i_max


@pytest.mark.parametrize("name", ["soc_optimal.cbf", "soc_infeasible.cbf", "classical_20_0.mps"])
def test_public_files_give_their_optima(shared, name):
    answer, known = run("solve", shared / "data/mps" / name, "--json").json, known_value(shared, name)
    if known == "infeasible":
        assert answer["status"] == known
    else:
        assert answer["status"] == "optimal"
        assert answer["objective"] == pytest.approx(
            float(known), rel=2e-5
        )  # the lists allow violations of 1e-6


def test_a_hard_public_file_gives_a_point_and_a_valid_bound(shared):
    name = "sssd-strong-15-4.cbf"
    answer = run("solve", shared / "data/mps" / name, "--max-nodes", 200, "--json").json
    assert answer["status"] == "feasible"
    assert 0 < answer["bound"] <= float(known_value(shared, name)) <= answer["objective"] * (1 + 1e-6)


def known_value(shared, name):
    with (shared / "data/optima.csv").open() as file:
        return next(row[2] for row in csv.reader(file) if row[0] == f"mps/{name}")
