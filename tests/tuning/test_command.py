"""``mimpc tune``, and the files that it writes."""

import csv
import json

import pytest

import mimpc
from mimpc.cli._tune_lists import operating_point, sweeps
from mimpc.tuning._csv import candidates_csv
from tests.cli_runner import run
from tests.tuning.cases import scalar

QUICK = ("--workers", 1, "--starts", 2, "--periods", 4)


def test_the_results_agree_and_the_tuned_case_is_ready(tmp_path):
    command = (
        "tune",
        "npc_drive",
        "--switching-frequency",
        450,
        "--horizons",
        "1,2",
        *QUICK,
        "--out",
        tmp_path,
    )
    study = run(*command, "--json").json
    best, tuned = study["recommended"], tmp_path / "npc_drive_tuned.toml"
    assert best in study["candidates"]
    assert study | {"files": None} == json.loads((tmp_path / "npc_drive_study.json").read_text()) | {
        "files": None
    }
    with (tmp_path / "npc_drive_candidates.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, candidate in zip(rows, study["candidates"], strict=True):
        for key in ("horizon", "switching_weight", "switching_frequency_hz", "thd_percent"):
            assert float(row[key]) == candidate[key]
        assert row["recommended"] == json.dumps(candidate == best)
    assert (tmp_path / "npc_drive_conditions.csv").read_text().count("transient") == 2
    assert (tmp_path / "npc_drive_study.png").read_bytes().startswith(b"\x89PNG")

    rerun = run("simulate", tuned, "--periods", 4, "--json").json
    assert (rerun["horizon"], rerun["switching_weight"]) == (best["horizon"], best["switching_weight"])
    assert rerun["switching_frequency_hz"] in best["switching_frequency_range_hz"]
    assert mimpc.generate_c(mimpc.sim.load_case(tuned).controller(), tmp_path, extras=False).source.exists()

    again = run(*command, "--node-limit", 1)
    assert f"{study['runs']} runs, {study['runs']} of them from the store" in again.stdout
    assert "No candidate fits" in again.stdout
    assert "is from an earlier study" in again.stderr


def test_every_kind_of_sweep_and_condition_has_its_option():
    options = {
        "--horizons": "3",
        "--sample-times": "50us",
        "--move-blocks": "1+1",
        "--integer-horizons": "none",
        "--node-budgets": "none,200",
        "--sweep": "plant.dc_voltage=1.9 pu",
        "--operating-point": "reference.torque=0.5,plant.speed=0.8 pu",
        "--parameter-error": "stator_resistance=30%",
    }
    outcome = run("tune", "npc_drive", *QUICK, *(word for pair in options.items() for word in pair))
    assert outcome.code == 0, outcome.stderr
    label = "horizon 3, sample_time 50us, move_blocks 1+2, integer_horizon none, max_nodes"
    for text in (
        f"Recommended: {label}",
        "stator_resistance -30 %",
        "transient at reference.torque=0.5",
        "Pareto",
    ):
        assert text in outcome.stdout


def test_the_figure_shows_the_front_and_the_choice():
    study = mimpc.tune(scalar(), horizons=[1, 2, 3], workers=1)
    (axes,) = study.figure().axes
    lines = {line.get_label(): line.get_xydata().tolist() for line in axes.get_lines()}
    assert lines["recommended"] == [[study.recommended.nodes.max, study.recommended.score]]
    assert lines["Pareto front"] == sorted([c.nodes.max, c.score] for c in study.candidates if c.pareto)


def test_a_study_in_which_all_fail_is_still_an_answer(tmp_path):
    (case,) = scalar(3.0).save(tmp_path / "$x_{$.toml")
    outcome = run("tune", case, "--workers", 1, "--out", tmp_path / "out")
    assert outcome.code == 0, outcome.stderr
    assert "Every candidate failed" in outcome.stdout
    assert not list((tmp_path / "out").glob("*.toml"))


def test_text_in_the_csv_is_no_formula():
    study = mimpc.tune(scalar(), sweep={"description": ['=1+1,"x"']}, starts=1, workers=1)
    assert list(csv.reader(candidates_csv(study.candidates, None).splitlines()))[1][1] == '\'=1+1,"x"'


def test_lists():
    assert sweeps(["a=1..3, 7", "b=[1,2],[3,4]", "c=none,25 us,.5,1e+3"]) == {
        "a": [1, 2, 3, 7],
        "b": [[1, 2], [3, 4]],
        "c": [None, "25 us", 0.5, 1000.0],
    }
    assert operating_point("a={ b = 1, c = 2 },d=3") == {"a": {"b": 1, "c": 2}, "d": 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--horizons 1,,3", "expected a key and its values"),
        ("--horizons 0,1", "each horizon must be at least 1"),
        ("--horizons three", "whole number"),
        ("--horizons 1..999999999", "rising range"),
        ("--horizons 1 --sweep controller.horizon=2", "swept twice"),
        ("--switching-frequency -300", "must be above 0"),
        ("--switching-frequency nan", "must be finite"),
        ("--switching-frequency -0.3kHz", "found -300"),
        ("--switching-frequency 5k", "takes 300 or 5kHz"),
        ("--switching-frequency 300 --sweep controller.switching_weight=1,2", "cannot be swept together"),
        ("--sweep controller.discont=0.9", "Did you mean 'discount'"),
        ("--sweep controller.discount=0.9,7", "controller.discount"),
        ("--sample-times 25,50", "a bare number is in seconds"),
        ("--operating-point reference.torq=1", "Did you mean 'torque'"),
        ("--operating-point controller.horizon=1", "sweep it"),
        ("--parameter-error stator_resistence=30%", "Did you mean 'stator_resistance'"),
        ("--parameter-error stator_resistance=30", "share below 1"),
        ("--parameter-error stator_resistance", "NAME=SHARE"),
        ("--tolerance much", "takes a share"),
        ("--measure thd", "measure cannot be"),
        ("--starts 0", "starts must be at least 1"),
        ("--periods 0.5", "periods must be at least 1"),
        ("--instruction-limit 5000", "needs a target"),
        ("--target host", "emulated board"),
        ("--workers 0", "workers must be at least 1"),
        (f"--out {__file__}", "cannot write"),
    ],
)
def test_bad_options(options, message):
    outcome = run("tune", "npc_drive", *options.split(" ", 1 if options.startswith("--out") else -1))
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
