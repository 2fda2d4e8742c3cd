import dataclasses

import pytest

import mimpc
from mimpc.cli import _progress
from tests.cli_runner import run
from tests.problem.samples import CBF, LP, OPTIMUM, edited


@pytest.fixture
def solve(tmp_path):
    def solve_text(text, *options):
        (tmp_path / "problem").write_text(text)
        return run("solve", tmp_path / "problem", *options)

    return solve_text


@pytest.mark.parametrize("backend", ["auto", "dense", "osqp"])
def test_json_is_in_the_sense_of_the_file(solve, backend):
    fields = solve(LP, "--json", "--backend", backend, "--time-limit", 600, "--rel-gap", 1e-7).json
    assert (fields["status"], fields["sense"], fields["interrupted"]) == ("optimal", "maximize", False)
    assert fields["objective"] == pytest.approx(OPTIMUM, abs=1e-5)
    assert fields["objective"] <= fields["bound"] <= OPTIMUM + 1e-4
    assert fields["x"] == pytest.approx({"x": 1.5, "y": 3}, abs=1e-3)


def test_a_conic_file(solve):
    assert solve(CBF, "--json").json["objective"] == pytest.approx(4, abs=1e-4)


def test_the_table_and_the_solution_file(solve, tmp_path):
    outcome = solve(LP.replace("y", "y[red]"), "--out", tmp_path / "new/best.sol")
    assert outcome.stdout.split()[:4] == ["status", "optimal", "objective", "9.25"]
    assert "y[red]" in outcome.stdout
    lines = (tmp_path / "new/best.sol").read_text().splitlines()
    assert lines[:2] == ["# mimpc solution, format 1", "# status optimal"]
    assert lines[-1] == "y[red] 3.0"


def test_infeasibility_is_an_answer(solve):
    outcome = solve(edited(LP, "x <= 7", "x <= -7"), "--json")
    assert [outcome.json[key] for key in ("status", "objective", "x")] == ["infeasible", None, None]
    assert "lower bound 0 of 'x'" in outcome.stderr


def test_progress_and_an_interruption_are_reported(solve, monkeypatch):
    real = mimpc.Solver.solve

    def interrupted(self, progress):
        result = real(self)
        progress(result)
        return dataclasses.replace(result, interrupted=True)

    monkeypatch.setattr(mimpc.Solver, "solve", interrupted)
    monkeypatch.setattr(_progress, "_LOG_INTERVAL", 0)
    outcome = solve(LP, "--json")
    assert outcome.json["interrupted"]
    assert "nodes, best 9.2" in outcome.stderr
    assert "Interrupted" in outcome.stderr


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (edited(LP, "4.5", "4,5"), [], "line 5"),
        (edited(LP, "End", "SOS\n s: S1:: x:1\nEnd"), [], "special ordered sets"),
        (LP, ["--time-limit", "-1"], "time_limit"),
        (LP, ["--rel-gap", "nan"], "rel_gap"),
        (LP, ["--out", "."], "it is a folder"),
        (LP, ["--out", "problem"], "would overwrite the problem file"),
    ],
    ids=["comma", "sos", "time", "gap", "folder", "overwrite"],
)
def test_bad_input_exits_with_2(solve, tmp_path, monkeypatch, text, options, cause):
    monkeypatch.chdir(tmp_path)
    outcome = solve(text, "--json", *options)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr
