"""The header's legend and the manual's formulas describe the arguments that the simulator passes."""

import re

import numpy as np
import pytest

from mimpc import load_case, simulate
from mimpc.sim import shipped_cases
from mimpc.sim._legend import legend
from tests.cli_runner import run

VARIANTS = [
    *((name, {}) for name in shipped_cases()),
    ("npc_drive", {"plant.variable_speed": True}),
    (
        "buck",
        {
            "controller.observer.measured": ["voltage"],
            "controller.observer.measurement_noise": 1,
            "simulation.noise": 0,
        },
    ),
    ("grid_lcl", {"limits.capacitor_voltage.max": 2, "limits.current.max": 2}),
]


def entries(text, array):
    return re.findall(rf"  {array}\[\d+\] +(.*)", text)


@pytest.mark.parametrize(("name", "values"), VARIANTS)
def test_every_entry_is_named(name, values):
    case = load_case(name).with_values(values)
    record, text = simulate(case, steps=1, record=True).record, legend(case)
    arrays = {"x": record.measurement, "reference": record.reference, "disturbance": record.disturbance}
    for array, passed in (arrays | {"u": record.u}).items():
        assert len(entries(text, array)) == (0 if passed is None else passed.shape[-1]), array
    assert ("model_index" in text) == (record.model_index is not None)


def test_the_header_holds_the_legend(tmp_path):
    run("codegen", "grid_l", "--out", tmp_path)
    header = (tmp_path / "grid_l.h").read_text()
    assert re.fullmatch(r"current_beta +per unit of 25\.4558 A", entries(header, "x")[1])
    assert re.fullmatch(r"grid_voltage_alpha +per unit of 326\.599 V", entries(header, "disturbance")[0])
    assert re.fullmatch("u_c +one of -1, 0, 1", entries(header, "u")[2])


def first_reference(case):
    """In amperes, with one phasor per predicted step."""
    rows = simulate(case, steps=1, record=True).record.reference[0]
    return case.plant.bases["A"] * (rows[:, 0] + 1j * rows[:, 1])


@pytest.mark.parametrize("pole_pairs", [1, 2, 5])
def test_the_formula_for_an_induction_drive(pole_pairs):
    torque, flux, rpm = 3000.0, 7.0, 2400 / pole_pairs
    values = {"plant.pole_pairs": pole_pairs, "plant.speed": rpm, "reference.torque": f"{torque} Nm"}
    case = load_case("npc_drive").with_values(values | {"reference.rotor_flux": f"{flux} Wb"})
    Lm = case.plant.magnetizing_inductance
    Lr = Lm + case.plant.rotor_leakage_inductance
    d, q = flux / Lm, torque * Lr / (1.5 * pole_pairs * Lm * flux)
    rate = pole_pairs * rpm * np.pi / 30 + case.plant.rotor_resistance * q / (Lr * d)
    assert first_reference(case) == pytest.approx((d + 1j * q) * np.exp(25e-6j * rate * np.arange(1, 11)))


def test_the_formula_for_a_grid_converter():
    case = load_case("grid_l").with_values(
        {"reference": {"active_power": "8 kW", "reactive_power": "3 kvar"}}
    )
    angle = 2 * np.pi * 50 * 100e-6 * np.array([2, 3])  # with delay compensation
    expected = (8e3 - 3e3j) / (1.5 * 400 * np.sqrt(2 / 3)) * np.exp(1j * angle)
    assert first_reference(case) == pytest.approx(expected)
