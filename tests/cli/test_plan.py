import csv
import json

import pytest

from tests.cli_runner import run
from tests.planners.two_stage_samples import CORE, STOCH, write_shop

# Two customers on a line from the depot: one vehicle drives 5 + 5 + 10.
SOLOMON = """\
LINE

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      0    100      0
    1      3      4      1      0      5      0
    2      6      8      1      0    100      0
    3      1      1      1      0    100      0
"""


@pytest.mark.parametrize("method", ["pbgs", "ph", "alm", "admm"])
def test_each_two_stage_method(tmp_path, method):
    found = run("plan", write_shop(tmp_path), "--method", method, "--json").json
    assert (found["method"], found["status"]) == (method, "optimal")
    assert (found["first_stage"], found["first_stage_names"]) == ([6], ["BUY"])
    assert [found["objective"], found["bound"]] == pytest.approx([15, 15])


@pytest.mark.parametrize("method", ["alm-c", "alm-p"])
def test_each_routing_method(tmp_path, method):
    (path := tmp_path / "line.txt").write_text(SOLOMON)
    found = run("plan", path, "--method", method, "--customers", 2, "--json").json
    assert (found["routes"], found["objective"]) == ([[1, 2]], pytest.approx(20))


def test_the_table_and_the_files(tmp_path):
    outcome = run("plan", write_shop(tmp_path), "--out", tmp_path / "out")
    assert outcome.code == 0
    assert ["BUY", "6"] in map(str.split, outcome.stdout.splitlines())
    stored = json.loads((tmp_path / "out" / "plan.json").read_text())
    assert (stored["format"], stored["version"]) == ("mimpc-plan", 1)
    assert stored["scenarios"][2]["second_stage"] == [3, 0]
    history = list(csv.DictReader((tmp_path / "out" / "history.csv").read_text().splitlines()))
    assert (len(history), float(history[-1]["objective"])) == (stored["iterations"], pytest.approx(15))
    assert (tmp_path / "out" / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_infeasibility_is_an_answer(tmp_path):
    path = write_shop(
        tmp_path, CORE.replace("ENDATA", " UP BND LOSE 0\nENDATA"), stoch=STOCH.replace("9", "14")
    )
    found = run("plan", path, "--json", "--out", tmp_path).json
    assert (found["status"], found["objective"], found["first_stage"]) == ("infeasible", None, None)
    assert "scenario HIGH" in found["message"]


def test_no_time_gives_no_plan(tmp_path):
    found = run("plan", write_shop(tmp_path), "--time-limit", 0, "--json").json
    assert (found["status"], found["stop_reason"], found["first_stage"]) == ("unknown", "time_limit", None)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("shop.cor", ["--method", "alm-c"], "is for Solomon files"),
        ("shop.cor", ["--method", "best"], "'best' is not one of"),
        ("shop.cor", ["--customers", 5], "--customers applies only to Solomon"),
        ("shop.cor", ["--method", "alm", "--no-polish"], "--no-polish applies only"),
        ("shop.cor", ["--time-limit", -1], "time_limit must be at least 0"),
        ("shop.cor", ["--time-limit", "nan"], "time_limit must be finite"),
        ("shop.cor", ["--workers", 0], "workers must be at least 1"),
        ("line.txt", ["--method", "ph"], "is for SMPS files"),
        ("line.txt", ["--workers", 2], "--workers applies only to SMPS"),
        ("absent.cor", [], "no such file"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, name, flags, message):
    write_shop(tmp_path)
    (tmp_path / "line.txt").write_text(SOLOMON)
    outcome = run("plan", tmp_path / name, *flags)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
