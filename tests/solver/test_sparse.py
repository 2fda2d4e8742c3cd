"""Nodes solved by OSQP, against enumeration and the dense kernels."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import osqp
import pytest
from scipy import sparse

import mimpc
from tests.solver.conic_samples import assert_solved, enumerated_optimum, random_problem, rescaled
from tests.solver.sparse_samples import STAGE, STATES, chain_of_masses

LARGE_SOLVE = """
import json, pathlib, re, mimpc
from tests.solver.sparse_samples import chain_of_masses
problem = chain_of_masses(200, 20)
result = mimpc.solve(problem)
peak = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1024
print(json.dumps([problem.n, result.status, result.objective, problem.violation(result.x), peak]))
"""


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_match_enumeration_in_any_units(seed):
    problem = random_problem(seed, kinds=["nonnegative", "linf"][: seed % 3])
    optimum = enumerated_optimum(problem)
    for scaled, unit in ((problem, 1.0), rescaled(problem, seed)):
        assert_solved(scaled, mimpc.solve(scaled, backend="osqp"), optimum, unit)


@pytest.mark.parametrize("big_m", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"active_set": False}, {"correction": "euclidean"}, {"early_termination": False}]
)
def test_mpc_with_free_states_matches_the_dense_kernels(big_m, settings):
    problem = chain_of_masses(15, 10, big_m=big_m)
    result = mimpc.solve(problem, backend="osqp", **settings)
    assert_solved(problem, result, mimpc.solve(problem, backend="dense").objective)
    assert settings.get("early_termination", True) or result.early_terminations == 0


@pytest.mark.skipif(
    not Path("/proc/self/status").exists(), reason="reads the peak memory as Linux reports it"
)
def test_two_thousand_variables_need_under_500_mb():
    expected = mimpc.solve(chain_of_masses(200, 20), correction="euclidean", inherited_bounds=False)
    command = [sys.executable, "-c", LARGE_SOLVE]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    n, status, objective, violation, megabytes = json.loads(output)
    assert (n, status) == (2000, "optimal")
    assert violation < 1e-7
    assert megabytes < 500
    assert objective == pytest.approx(expected.objective, rel=1e-6)
    # The masses are at rest long before the end, so a shorter horizon costs almost the same.
    assert objective == pytest.approx(
        mimpc.solve(chain_of_masses(50, 20), backend="dense").objective, rel=1e-4
    )


def test_a_large_problem_with_a_ball_matches_the_dense_kernels():
    base = chain_of_masses(60, 6)
    speeds = mimpc.L2Ball(
        sparse.eye_array(base.n, format="csr")[5 * STAGE + 4 : 5 * STAGE + STATES], radius=1.0
    )
    problem = mimpc.MIQP(
        base.P, base.q, base.A, base.l, base.u, base.lb, base.ub, base.integer, cones=[speeds]
    )
    result = mimpc.solve(problem)
    assert result.objective > mimpc.solve(base).objective + 1e-3
    assert_solved(problem, result, mimpc.solve(problem, backend="dense").objective)


def test_updates_and_an_infeasible_step_leave_no_trace():
    problem, other = chain_of_masses(15, 10), chain_of_masses(15, 10, seed=1)
    states = np.where(np.isinf(problem.ub), 4.0, problem.ub)
    limits = problem.l, problem.u, np.maximum(problem.lb, -4), states
    problem = mimpc.MIQP(problem.P, problem.q, problem.A, *limits, problem.integer)
    solver, dense = mimpc.Solver(problem, backend="osqp"), mimpc.Solver(problem, backend="dense")
    first = solver.solve()
    for scale, status in ((1, "optimal"), (10, "infeasible")):
        for each in (solver, dense):
            each.update(q=np.full(problem.n, 0.1), l=scale * other.l, u=scale * other.u)
        result = solver.solve(guess=first.x)
        assert result.status == status
        assert result.objective == pytest.approx(dense.solve().objective, rel=1e-6)
    solver.update(q=problem.q, l=problem.l, u=problem.u)
    again = solver.solve()
    assert (again.objective, again.nodes, again.iterations) == (
        first.objective,
        first.nodes,
        first.iterations,
    )


def test_every_budget_leaves_a_valid_bound():
    problem = chain_of_masses(15, 10)
    optimum = mimpc.solve(problem).objective
    for count in (1, 10, 60, 200):
        result = mimpc.solve(problem, backend="osqp", max_iterations=count)
        assert result.iterations <= count
        assert -math.inf < result.bound <= optimum + 1e-8


def test_the_boolean_penalty_alone_finds_a_good_point():
    problem = chain_of_masses(15, 10)
    optimum, result = mimpc.solve(problem).objective, mimpc.solve(problem, backend="osqp", penalty_only=True)
    assert result.nodes == 1
    assert problem.violation(result.x) < 1e-7
    assert result.bound <= optimum <= result.objective * (1 + 1e-7) < 1.05 * optimum


def test_an_interrupt_that_osqp_catches_ends_the_solve_and_leaves_no_trace(monkeypatch):
    solver, solve = mimpc.Solver(chain_of_masses(15, 10), backend="osqp"), osqp.OSQP.solve
    first = solver.solve()

    def interrupted(self, **arguments):
        result = solve(self, **arguments)
        result.info.status_val = osqp.SolverStatus.OSQP_SIGINT
        return result

    with monkeypatch.context() as patch:
        patch.setattr(osqp.OSQP, "solve", interrupted)
        assert solver.solve().interrupted
    assert solver.solve().iterations == first.iterations


def test_the_dense_backend_refuses_what_would_not_fit():
    with pytest.raises(ValueError, match='backend "dense"'):
        mimpc.solve(mimpc.MIQP(1, np.ones(10_000)), backend="dense")
