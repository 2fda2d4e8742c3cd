"""``mimpc tail``, and the tail that ships with the drive."""

import itertools

import numpy as np
import pytest

from mimpc import Tail
from mimpc._data_dir import data_dir
from mimpc.sim import load_case, simulate
from tests.cli_runner import run
from tests.control.oracle import THREE

SHIPPED = data_dir("sims") / "npc_drive_tail.json"

GRID = """
version = 1
[plant]
type = "grid_converter"
rated_voltage = 400
rated_current = 18
rated_frequency = 50
dc_voltage = 750
filter_inductance = "8 mH"
filter_resistance = 0.1
[controller]
sample_time = "25 us"
horizon = 1
discount = 0.95
tail = { switching_frequency = "2 kHz", frequency_weight = 300, cost = { file = "grid.json" } }
[simulation]
periods = 4
warm_up = "80 ms"
"""


@pytest.fixture(scope="module")
def visited():
    return simulate("npc_drive_tail", steps=4000, record=True).record.measurement[::20]


@pytest.mark.parametrize("start", [0, 1, 2])
def test_the_shipped_tail_gives_long_horizon_distortion_at_horizon_one(start):
    case = load_case("npc_drive_tail")
    metrics = simulate(case, start=start).metrics
    assert (case.horizon, metrics.statuses) == (1, {"optimal": 20 * 800})
    assert metrics.tdd_percent <= 5.35
    assert metrics.switching_frequency_hz == pytest.approx(300, rel=0.06)


def test_the_shipped_tail_is_a_lower_bound(visited):
    tail, case = Tail.load(SHIPPED), load_case("npc_drive_tail")
    model, weight = case.switching_problem().model, case.get("controller.tail.frequency_weight")
    for x, u in itertools.product(visited, itertools.product(THREE, repeat=3)):
        if np.abs(u - x[6:9]).max() <= 1:
            cost = np.sum((x[:2] - x[4:6]) ** 2) + weight * (x[10] - 1) ** 2
            after = model.advance(x, [*u, *(u > x[6:9])])
            assert tail.value(x) <= cost + 0.95 * tail.value(after) + 1e-6


def test_the_command_gives_the_shipped_tail_again(tmp_path, visited):
    assert run("tail", "npc_drive_tail", "--out", tmp_path / "new.json", "--json").json["states"] == 12
    new, shipped = Tail.load(tmp_path / "new.json"), Tail.load(SHIPPED)
    assert new.note == shipped.note
    values = [[tail.value(x) for x in visited] for tail in (new, shipped)]
    np.testing.assert_allclose(*values, atol=0.01 * np.mean(values))


def test_a_users_case_may_name_a_tail_that_does_not_exist_yet(tmp_path):
    path = tmp_path / "grid.toml"
    path.write_text(GRID)
    outcome = run("tail", path, "--out", tmp_path / "grid.json")
    assert (outcome.code, "grid.json" in outcome.stdout) == (0, True)
    metrics = simulate(path).metrics
    assert metrics.switching_frequency_hz == pytest.approx(2000, rel=0.06)
    assert metrics.tracking["current"].rms_error < 0.05
    blind = simulate(load_case(path).with_values({"controller.tail.cost": None})).metrics
    assert blind.switching_frequency_hz > 2 * 2000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["npc_drive"], "controller.tail"),
        (["npc_drive_tail", "--iterations", 0], "iterations"),
        (["npc_drive_tail", "--iterations", 1000], "limit"),
        (["npc_drive_tail", "--set", "controller.discount=1"], "discount"),
        (["npc_drive_tail", "--set", "plant.levels=21"], "limit"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, arguments, message):
    outcome = run("tail", *arguments, "--out", tmp_path / "tail.json")
    assert (outcome.code, message in outcome.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_the_case_file_is_not_overwritten(tmp_path):
    path = tmp_path / "grid.toml"
    path.write_text(GRID)
    assert (run("tail", path, "--out", path).code, path.read_text()) == (2, GRID)
