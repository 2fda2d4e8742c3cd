"""Metrics of waveforms whose answers are known."""

import numpy as np
import pytest

from mimpc import InputError, load_case, simulate
from mimpc.sim import distortion, switching_frequency
from tests.sim.stand_ins import Scripted, leg


@pytest.mark.parametrize("frequency", [50, 47.3, 61.7])
def test_distortion_counts_all_bins_whether_or_not_the_period_fits(frequency):
    t = 25e-6 * np.arange(16000)
    parts = {frequency: 2.0, 5 * frequency: 0.06, 1234.5: 0.08}
    found = distortion(sum(a * np.cos(2 * np.pi * f * t + 1) for f, a in parts.items()), 25e-6, frequency)
    assert found.thd_percent == pytest.approx(5, rel=3e-3)
    assert found.tdd_percent(rated=4) == pytest.approx(2.5, rel=3e-3)


def test_a_pure_sine_does_not_leak():
    assert distortion(np.sin(0.0123 * np.arange(900)), 1, 0.0123 / (2 * np.pi)).thd_percent < 1e-9


def test_the_distortion_of_a_run_equals_the_sum_over_its_dft():
    run = simulate(load_case("grid_l").with_values({"events": None, "simulation.periods": 5}))
    amplitude = np.abs(np.fft.rfft(run.waveforms["current"].values, axis=0)) * 2 / len(run.time)
    amplitude[0] /= 2
    rest = np.linalg.norm(np.delete(amplitude, 5, axis=0), axis=0)
    assert run.metrics.thd_percent == pytest.approx(100 * np.mean(rest / amplitude[5]), rel=1e-6)
    assert run.metrics.tdd_percent == pytest.approx(100 * rest.mean(), rel=1e-6)


def test_si_results_scale_the_waveforms_and_leave_the_percentages():
    case = load_case("npc_drive").with_values({"simulation.periods": 2})
    pu, si = simulate(case), simulate(case.with_values({"simulation.si_results": True}))
    assert (si.waveforms["torque"].unit, pu.waveforms["torque"].unit) == ("Nm", "pu")
    assert si.waveforms["torque"].reference == pytest.approx(26.2e3, rel=1e-3)
    assert si.metrics.tdd_percent == pytest.approx(pu.metrics.tdd_percent)


def test_less_than_a_period_has_no_distortion():
    assert simulate("npc_drive", steps=700).metrics.thd_percent is None


def test_the_offset_of_a_sine_reference_is_not_distortion():
    def thd(offset):
        wave = {"amplitude": 20, "frequency": 50, "offset": offset}
        return simulate(leg(reference__current=wave, simulation__duration=0.1)).metrics.thd_percent

    assert thd(30) == pytest.approx(thd(0), rel=0.2)


@pytest.mark.parametrize(
    ("cycle", "levels", "turn_ons_per_device"),
    [
        ([0, 0, 1, 1], [0, 1], 1),
        ([-1, 1, 1, 1], [-1, 1], 1),
        ([0, 1, 0, -1], [-1, 0, 1], 1),
        ([0, 0, 0.3, 0.3], [0, 0.3, 1], 0.5),
    ],
)
def test_switching_frequency_is_per_device(cycle, levels, turn_ons_per_device):
    assert switching_frequency([*cycle * 5, cycle[0]], 0.25e-3, levels) == pytest.approx(
        1000 * turn_ons_per_device
    )


@pytest.mark.parametrize(("reference", "settling_time"), [(400, np.log(20) / 50), (500, np.inf)])
def test_settling_time_of_a_first_order_step(reference, settling_time):
    run = simulate(leg(reference__current=reference), controller=Scripted([1] * 8000), steps=8000)
    tracking = run.metrics.tracking["current"]
    assert tracking.settling_time_s == pytest.approx(settling_time, abs=50e-6)
    assert tracking.mean_error == pytest.approx(400 - reference, abs=0.2)
    assert tracking.ripple == pytest.approx(400 * np.exp(-5), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 1, 0.1), "at least one period"),
        (([1] * 9, 1, 0.6), "half the sampling rate"),
        (([np.nan], 1, 1), "finite"),
    ],
)
def test_distortion_refuses_what_it_cannot_measure(arguments, message):
    with pytest.raises(InputError, match=message):
        distortion(*arguments)
