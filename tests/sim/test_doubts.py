"""Cases that are valid but cannot be what was meant get a warning, and sound ones get none."""

import re

import numpy as np
import pytest

from mimpc import load_case, simulate
from mimpc.sim import shipped_cases
from mimpc.sim._doubts import doubts_about_case, doubts_about_run


def doubts(name, **plant):
    steady = {"events": None, "disturbance": None} if plant else {}
    values = steady | {f"plant.{key}": value for key, value in plant.items()}
    return " ".join(doubts_about_case(load_case(name).with_values(values)))


def needed_link(text):
    return float(re.search(r"dc_voltage of ([\d,]+) V", text)[1].replace(",", ""))


@pytest.mark.parametrize("name", shipped_cases())
def test_a_shipped_case_raises_no_doubt(name):
    assert doubts(name) == ""
    assert list(doubts_about_run(simulate(name))) == []


def test_the_link_that_a_grid_converter_needs_is_that_of_the_phasor_diagram():
    phase = 400 / np.sqrt(3) + 18 * (0.17 + 2j * np.pi * 50 * 8e-3)
    assert needed_link(doubts("grid_l", dc_voltage=500)) == pytest.approx(np.sqrt(6) * abs(phase), abs=1)
    assert doubts("grid_l", dc_voltage=np.sqrt(6) * abs(phase)) == ""


@pytest.mark.parametrize("name", ["npc_drive", "npc_drive_floating"])
def test_a_drive_at_its_rating_needs_the_peak_of_its_rated_voltage(name):
    assert needed_link(doubts(name, dc_voltage=3300)) == pytest.approx(3300 * np.sqrt(2), rel=0.02)


@pytest.mark.parametrize("name", ["pmsm", "chb", "grid_lcl"])
def test_the_link_that_is_asked_for_is_enough_and_not_much_more(name):
    link = needed_link(doubts(name, dc_voltage=10))
    assert doubts(name, dc_voltage=link) == ""
    assert "need a dc_voltage" in doubts(name, dc_voltage=0.95 * link)


@pytest.mark.parametrize(
    ("name", "plant", "message"),
    [
        ("npc_drive", {"magnetizing_inductance": 40}, "plant.magnetizing_inductance is 40 H, or 2,348 pu"),
        ("grid_lcl", {"filter_capacitance": 10}, "A bare number is in F"),
        ("npc_drive", {"speed": 0.99}, 'For per unit, write "0.99 pu"'),
        ("npc_drive", {"speed": "594 rpm", "pole_pairs": 10}, "pole_pairs"),
    ],
)
def test_slips_of_unit_are_named(name, plant, message):
    assert message in doubts(name, **plant)


def test_a_controller_that_never_switches_misses_all_of_its_reference():
    run = simulate(load_case("buck").with_values({"controller.switching_weight": 1e12}))
    assert "error is 100 % of the reference" in " ".join(doubts_about_run(run))
