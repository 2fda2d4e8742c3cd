"""Every shipped case tracks its reference and keeps its limits."""

import functools

import numpy as np
import pytest

from mimpc import load_case, simulate
from mimpc.sim import shipped_cases

shipped = functools.cache(simulate)


def mean(run, name, start, stop):
    return run.waveforms[name].values[(start <= run.time) & (run.time < stop)].mean()


def drive(**values):
    return simulate(load_case("npc_drive").with_values({k.replace("__", "."): v for k, v in values.items()}))


def test_the_cases_that_ship():
    names = (
        "boost buck cartpole chb grid_l grid_lcl npc_drive npc_drive_floating npc_drive_tail pmsm pwa vehicle"
    )
    assert list(shipped_cases()) == names.split()


@pytest.mark.parametrize("name", shipped_cases())
def test_every_step_is_optimal_and_every_input_allowed(name):
    run = shipped(name)
    assert run.metrics.statuses == {"optimal": run.case.steps}
    for u, rules in zip(run.u.T, run.case.plant.input_table().values(), strict=True):
        assert rules.levels is None or set(u) <= set(rules.levels)
        assert rules.min <= u.min() <= u.max() <= rules.max
        assert np.abs(np.diff(u)).max() <= rules.max_step


@pytest.mark.parametrize(("horizon", "weight"), [(1, 0.00235), (3, 0.0135), (10, 0.102)])
def test_the_drive_has_the_known_distortion(horizon, weight):
    run = drive(controller__horizon=horizon)
    assert run.case.switching_weight == weight
    assert run.metrics.thd_percent == pytest.approx(5.4, abs=0.25)
    assert run.metrics.tdd_percent == pytest.approx(5.4, abs=0.25)
    assert run.metrics.switching_frequency_hz == pytest.approx(303, abs=13)
    assert mean(run, "torque", 0, 1) == pytest.approx(1, abs=0.02)


def test_compensation_undoes_a_delay():
    ideal, late = shipped("npc_drive").metrics, drive(simulation__delay=1).metrics
    compensated = drive(simulation__delay=1, controller__delay_compensation=True).metrics
    assert compensated.thd_percent == pytest.approx(ideal.thd_percent, rel=0.05)
    assert compensated.switching_frequency_hz == pytest.approx(ideal.switching_frequency_hz, rel=0.05)
    assert late.switching_frequency_hz != pytest.approx(ideal.switching_frequency_hz, rel=0.05)


def test_a_node_budget_costs_little():
    ideal, capped = shipped("npc_drive").metrics, drive(controller__solver={"max_nodes": 100}).metrics
    assert capped.nodes.max <= 100 < ideal.nodes.max
    assert capped.thd_percent == pytest.approx(ideal.thd_percent, rel=0.04)
    assert capped.switching_frequency_hz == pytest.approx(ideal.switching_frequency_hz, rel=0.04)


def test_torque_steps_settle_and_stay_out_of_the_distortion():
    run = simulate(load_case("npc_drive").with_torque_steps())
    assert mean(run, "torque", 0.362, 0.38) == pytest.approx(0, abs=0.02)
    assert mean(run, "torque", 0.384, 0.4) == pytest.approx(1, abs=0.03)
    assert 1e-3 < run.metrics.tracking["torque"].settling_time_s < 4e-3
    assert run.metrics.steady_window_s == pytest.approx((0, 0.36))
    assert run.metrics.thd_percent == pytest.approx(5.4, abs=0.25)


def test_torque_steps_return_to_the_torque_of_the_last_event():
    reference = simulate(load_case("pmsm").with_torque_steps()).waveforms["torque"].reference
    assert (reference[-1], reference[-1000]) == (reference.max(), 0)


def test_the_drive_holds_its_torque_through_a_speed_ramp():
    ramp = {"times": [0.02, 0.1], "values": [0.9911, 0.4], "interpolation": "linear"}
    run = drive(
        controller__horizon=3, plant__variable_speed=True, disturbance__speed=ramp, simulation__periods=12
    )
    for start in (0.02, 0.06, 0.2):
        assert mean(run, "torque", start, start + 0.04) == pytest.approx(1, abs=0.03)
    assert np.hypot(*run.x[:, 2:4].T) == pytest.approx(0.9136, abs=0.01)


def test_the_tail_case_holds_its_frequency():
    run = shipped("npc_drive_tail")
    assert run.metrics.tdd_percent <= 5.35
    assert run.metrics.switching_frequency_hz == pytest.approx(300, rel=0.06)
    assert mean(run, "torque", 0, 1) == pytest.approx(1, abs=0.02)


def test_the_neutral_point_is_balanced_by_the_controller():
    run = shipped("npc_drive_floating")
    late, potential = run.time > 0.06, run.waveforms["neutral_point"].values
    assert potential[0] == 0.1
    assert np.abs(potential[late]).max() < 0.04
    assert run.metrics.thd_percent < 5.8
    assert mean(run, "torque", 0, 1) == pytest.approx(1, abs=0.02)
    ignored = simulate(run.case.with_values({"controller.output_weight": [1, 1, 0]}))
    assert np.abs(ignored.x[late, 4]).max() > 0.07


def test_grid_l_delivers_its_power_and_limits_its_current_in_the_sag():
    run = shipped("grid_l")
    for start, stop, power in [
        (0, 0.14, 1),
        (0.145, 0.18, 0.3),
        (0.185, 0.22, 0.8 + 0.4j),
        (0.265, 0.3, 0.8 + 0.4j),
    ]:
        found = complex(mean(run, "active_power", start, stop), mean(run, "reactive_power", start, stop))
        assert found == pytest.approx(power, abs=0.015)
    assert mean(run, "active_power", 0.225, 0.26) == pytest.approx(
        0.5 * 1.1 * 0.8 / np.hypot(0.8, 0.4), abs=0.015
    )
    assert np.abs(run.waveforms["current"].values).max() < 1.13
    assert np.abs(simulate(run.case.with_values({"limits": None})).waveforms["current"].values).max() > 1.14


def test_grid_lcl_damps_its_resonance():
    run = shipped("grid_lcl")
    assert run.metrics.thd_percent < 1.7
    assert mean(run, "active_power", 0.105, 0.13) == pytest.approx(0.4, abs=0.01)
    assert mean(run, "reactive_power", 0.135, 0.16) == pytest.approx(0.3, abs=0.01)
    assert run.metrics.tracking["current"].settling_time_s < 5e-3


def test_pmsm_gives_its_torque_at_both_speeds():
    run, rated = shipped("pmsm"), 4 * np.sqrt(3) * 274 * 71 / (100 * np.pi)
    for start, stop, share in [(0, 0.02, 0.2), (0.025, 0.18, 1), (0.18, 0.22, 1), (0.22, 0.26, 1)]:
        assert mean(run, "torque", start, stop) == pytest.approx(share * rated, abs=0.02 * rated)
    assert run.metrics.thd_percent < 4


def test_chb_reverses_its_reactive_power_with_all_seven_levels():
    run = shipped("chb")
    assert mean(run, "reactive_power", 0, 0.12) == pytest.approx(4900, rel=0.02)
    assert mean(run, "reactive_power", 0.125, 0.16) == pytest.approx(-4900, rel=0.02)
    assert abs(mean(run, "active_power", 0, 1)) < 50
    assert len(set(run.u[:, 0])) == 7


def test_buck_rejects_its_load_step():
    run = shipped("buck")
    assert mean(run, "voltage", 0.5e-3, 1e-3) == pytest.approx(5, abs=0.03)
    assert mean(run, "voltage", 2e-3, 3e-3) == pytest.approx(5, abs=0.03)
    assert mean(run, "current", 2e-3, 3e-3) == pytest.approx(5 / 1.8, abs=0.03)
    assert 3.4 < run.x[:, 0].max() < 3.55
    assert run.x[:, 1].max() < 5.15


def test_boost_follows_its_step_at_the_current_limit():
    run = shipped("boost")
    assert mean(run, "voltage", 2e-3, 2.5e-3) == pytest.approx(24, abs=0.15)
    assert mean(run, "voltage", 5e-3, 7e-3) == pytest.approx(28, abs=0.15)
    assert 4.4 < run.x[:, 0].max() <= 4.5 + 1e-6


def test_pwa_follows_its_sine_in_both_modes():
    run = shipped("pwa")
    assert run.x[5:, 1] == pytest.approx(0.7 * np.sin(np.arange(5, 100) / 5), abs=1e-3)
    assert run.x[5:, 0].min() < -0.1 < 0.1 < run.x[5:, 0].max()


def test_cartpole_leans_on_a_wall_and_comes_to_rest():
    run = shipped("cartpole")
    assert (np.abs(run.x) <= np.array([0.5, np.pi / 10, 1, 1]) + 1e-6).all()
    assert run.waveforms["wall_force"].values.min() < -1
    assert np.abs(run.x[-1]).max() < 0.01


def test_vehicle_meets_the_demand_within_its_battery():
    run = shipped("vehicle")
    engine, battery, on = run.u.T
    assert (engine + battery >= run.waveforms["demand"].values - 1e-6).all()
    assert (engine <= on + 1e-6).all()
    assert 0 < on.mean() < 1
    assert -1e-6 <= run.x.min() <= run.x.max() <= 40 + 1e-6
    assert run.x[-1] > 25
