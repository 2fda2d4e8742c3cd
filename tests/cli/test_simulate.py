"""``mimpc simulate``, ``cases`` and ``init``."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.cli_runner import run


def test_the_main_job_prints_its_figures():
    outcome = run("simulate", "npc_drive")
    assert outcome.code == 0
    for line in (
        r"THD +5\.\d\d %",
        r"TDD +5\.\d\d %",
        r"switching frequency +[23]\d\d Hz",
        "16,000 of 25 us",
    ):
        assert re.search(line, outcome.stdout)
    assert "step time (mean, 99 %, worst)" in outcome.stdout


def test_options_reach_the_case(tmp_path):
    options = (
        "--horizon",
        1,
        "--switching-weight",
        0.0005,
        "--periods",
        5,
        "--set",
        "simulation.warm_up=20 ms",
    )
    fields = run("simulate", "npc_drive", *options, "--torque-steps", "--out", tmp_path, "--json").json
    assert (fields["horizon"], fields["switching_weight"], fields["steps"]) == (1, 0.0005, 4000)
    assert fields["switching_frequency_hz"] > 600
    assert fields["thd_percent"] == pytest.approx(fields["tdd_percent"], rel=0.02)
    assert 0 < fields["tracking"]["torque"]["settling_time_s"] < 0.005
    assert 0 < fields["step_time_us"]["mean"] <= fields["step_time_us"]["max"]
    assert sorted(map(Path, fields["files"])) == sorted(tmp_path.iterdir())


def test_generated_c_can_take_the_controllers_place(require_tools):
    require_tools("cc")
    options = (
        "simulate",
        "npc_drive",
        "--horizon",
        2,
        "--periods",
        2,
        "--set",
        "simulation.warm_up=0",
        "--json",
    )
    assert run(*options, "--c", "float64").json["cost"] == pytest.approx(run(*options).json["cost"], rel=0.1)


def test_a_case_without_a_fundamental_has_null_distortion_and_lists_its_limits():
    assert run("simulate", "buck", "--json").json["thd_percent"] is None
    printed = run("simulate", "buck").stdout
    assert "THD" not in printed
    assert "largest excess" in printed


def test_steps_without_a_plan_are_reported():
    outcome = run("simulate", "boost", "--set", "simulation.initial_state.current=5.5")
    assert outcome.code == 0
    assert re.search(r"Warning: \d+ steps had no plan", outcome.stderr)


def test_a_forgotten_suffix_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init", "buck", "mine.toml")
    assert "Did you mean 'mine.toml'?" in run("simulate", "mine").stderr


def test_doubts_are_warnings_and_the_run_goes_on():
    outcome = run("simulate", "grid_l", "--set", "plant.dc_voltage=400", "--json")
    assert outcome.json["steps"] == 3000
    assert re.search(r"Warning: .* need a dc_voltage.*\n(.*\n)*Warning: the steady RMS", outcome.stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["npc"], "neither a file nor a shipped case"),
        (["missing.toml"], "missing.toml: no such file"),
        (["npc_drive", "--horizon", 0], "npc_drive: controller.horizon: expected greater than or equal to 1"),
        (["npc_drive", "--switching-weight", "nan"], "controller.switching_weight"),
        (["npc_drive", "--periods", 1e12], "simulation.periods: expected at most"),
        (["npc_drive", "--set", "horizon"], "expected key=value"),
        (["buck", "--periods", 2], "give simulation.duration"),
        (["buck", "--torque-steps"], "torque steps need a drive"),
        (["buck", "--out", __file__], "part of that path is a file"),
    ],
)
def test_bad_input_exits_with_two(arguments, message):
    outcome = run("simulate", *arguments)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_cases_lists_names_and_descriptions():
    cases = run("cases", "--json").json["cases"]
    printed = run("cases").stdout
    assert len(cases) == 12
    assert all(case["name"] in printed and case["description"] in printed for case in cases)


def test_init_writes_a_case_that_runs_and_keeps_what_exists(tmp_path):
    path = tmp_path / "my car.toml"
    files = run("init", "vehicle", path, "--set", "controller.horizon=8", "--json").json["files"]
    assert [Path(file).name for file in files] == ["my car.toml", "vehicle_demand.csv"]
    assert "# the controller knows the demand ahead" in path.read_text()
    assert run("simulate", path, "--json").json["horizon"] == 8
    refused = run("init", "buck", path)
    assert (refused.code, "--force" in refused.stderr, "demand" in path.read_text()) == (2, True, True)
    assert run("init", "buck", path, "--force").code == 0
    assert "demand" not in path.read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_in_a_legacy_code_page_can_be_drawn(tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.toml")
    assert run("init", "npc_drive", path).code == 0
    assert (
        len(run("simulate", path, "--horizon", 1, "--periods", 1, "--out", tmp_path, "--json").json["files"])
        == 5
    )
