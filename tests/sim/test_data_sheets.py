"""Plants mean what their data sheets say."""

import numpy as np
import pytest

from mimpc import InputError, load_case, plants, simulate


def test_the_drive_has_the_published_bases_matrices_and_operating_point():
    plant = load_case("npc_drive").plant
    bases = [plant.bases[unit] for unit in ("V", "A", "ohm", "H", "W", "Nm")]
    assert bases == pytest.approx([2694.4, 503.46, 5.3518, 17.035e-3, 2.035e6, 26.2e3], rel=2e-4)
    model = plant.model(25e-6)
    assert [model.A[0, 0], model.A[0, 3], model.B[0, 0]] == pytest.approx(
        [0.99941137, 0.02917, 0.01982527], rel=3e-4
    )
    x = simulate("npc_drive", steps=1).x[0]
    assert [np.hypot(*x[:2]), np.hypot(*x[2:])] == pytest.approx([1.00536, 0.91363], rel=1e-4)


def test_si_values_give_the_per_unit_model():
    values = {
        "dc_voltage": 5200,
        "stator_resistance": "1.08 %",
        "rotor_resistance": "48.89 m\u03a9",
        "stator_leakage_inductance": "2544 \u00b5H",
        "rotor_leakage_inductance": 1.881e-3,
        "magnetizing_inductance": "12.57ohm",  # the reactance of 40.01 mH at 50 Hz
        "speed": "594.66 rpm",
    }
    case = load_case("npc_drive")
    expected = case.plant.model(25e-6)
    found = case.with_values({f"plant.{key}": value for key, value in values.items()}).plant.model(25e-6)
    assert np.hstack([found.A, found.B]) == pytest.approx(np.hstack([expected.A, expected.B]), rel=5e-3)


@pytest.mark.parametrize("pole_pairs", [1, 2, 7])
def test_pmsm_torque_and_frequency_follow_the_pole_pairs(pole_pairs):
    values = {
        "plant.pole_pairs": pole_pairs,
        "plant.speed": 2400 / pole_pairs,
        "reference.torque": "90 Nm",
        "controller.switching_weight": 1e-4,
        "disturbance": None,
        "events": None,
        "simulation.periods": 5,
    }
    run = simulate(load_case("pmsm").with_values(values))
    d, q = run.x.mean(axis=0) * 71 * np.sqrt(2)
    assert 1.5 * pole_pairs * (0.7 - 1e-3 * d) * q == pytest.approx(90, rel=0.04)
    assert run.waveforms["torque"].values.mean() == pytest.approx(
        1.5 * pole_pairs * (0.7 - 1e-3 * d) * q, rel=2e-3
    )
    assert np.abs(np.fft.rfft(run.waveforms["current"].values[:, 0])).argmax() == 4  # 40 Hz over 0.1 s


def test_pmsm_references_give_the_most_torque_per_ampere():
    case = load_case("pmsm").with_values({"plant.q_inductance": "15 mH", "reference.torque": "400 Nm"})
    d, q = simulate(case, steps=1, record=True).record.reference[0, 0] * 71 * np.sqrt(2)
    currents = np.hypot(d, q) * np.exp(1j * np.linspace(0, np.pi, 20001))
    assert (6 * (0.7 - 10.5e-3 * currents.real) * currents.imag).max() == pytest.approx(400, rel=1e-6)
    assert 6 * (0.7 - 10.5e-3 * d) * q == pytest.approx(400)


@pytest.mark.parametrize("name", ["npc_drive", "pmsm"])
def test_the_speed_disturbance_predicts_like_a_model_built_for_that_speed(name):
    case = load_case(name).with_values({"plant.variable_speed": True, "disturbance.speed": 0.5})
    record, mpc = simulate(case, steps=1, record=True).record, case.controller()
    rebuilt = case.with_values({"plant.speed": "0.5 pu"}).controller().model
    x, u, none = record.measurement[0], record.u[0], np.zeros(2)
    miss = rebuilt.advance(x, u, none) - mpc.model.advance(x, u, record.disturbance[0, 0])
    assert (
        np.abs(miss).max() < 0.02 * np.abs(rebuilt.advance(x, u, none) - mpc.model.advance(x, u, none)).max()
    )


def test_the_lcl_filter_resonates_where_it_should():
    poles = np.log(np.linalg.eigvals(load_case("grid_lcl").plant.model(25e-6).A)) / 25e-6
    assert poles.imag.max() / (2 * np.pi) == pytest.approx(1077, abs=1)


@pytest.mark.parametrize("name", ["boost", "cartpole", "pwa"])
def test_the_hybrid_plant_goes_where_its_model_plans(name):
    case = load_case(name).with_values({"simulation.substeps": 1})
    mpc, plans = case.controller(), []

    class Planner:
        reset = mpc.reset

        def step(self, *arguments):
            step = mpc.step(*arguments)
            plans.append(mpc.plan().x[0])
            return step

    assert simulate(case, controller=Planner(), steps=25).x[1:] == pytest.approx(
        np.array(plans[:-1]), abs=1e-4
    )


def test_a_plant_checks_its_arguments_in_python():
    with pytest.raises(InputError, match="inductance: expected greater than 0"):
        plants.Buck(input_voltage=12, inductance=0, capacitance="47 uF", load_resistance=2)
