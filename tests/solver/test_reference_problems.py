"""Other people's problems with known optima."""

import csv

import pytest

from benchmarks._suite import NAMES, Sequence
from mimpc import Solver, read_problem, solve


@pytest.mark.parametrize("uses_guess", [True, False])
@pytest.mark.parametrize("name", NAMES)
def test_every_step_of_the_suite(shared, name, uses_guess):
    sequence = Sequence.load(name, shared / "suite")
    solver, guess = Solver(sequence.problem), None
    for k, step in enumerate(sequence.steps):
        solver.update(*step)
        result = solver.solve(guess)
        assert result.status in ("optimal", "infeasible")
        assert sequence.is_right(k, result.x)
        guess = sequence.shifted(result.x) if uses_guess else None


@pytest.mark.filterwarnings("ignore:.*repeats an entry")
def test_problem_files(shared):
    with (shared / "data" / "optima.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"].lower().endswith((".mps", ".qps", ".lp"))]
    assert len(rows) > 20
    for row in rows:
        result, expected = solve(read_problem(shared / "data" / row["file"])), row["optimum_or_status"]
        if expected.isalpha():
            assert result.status == expected, row["file"]
        else:
            assert result.status == "optimal", row["file"]
            assert result.objective == pytest.approx(float(expected), rel=1e-6, abs=1e-6), row["file"]
