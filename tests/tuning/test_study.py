"""Studies against plain simulations and closed forms."""

import numpy as np
import pytest

import mimpc
from mimpc.hil import run_in_loop
from mimpc.sim import load_case, simulate
from mimpc.tuning._conditions import Conditions
from tests.tuning.cases import leg, scalar


def tune(*arguments, **options):
    return mimpc.tune(*arguments, workers=1, **options)


@pytest.mark.parametrize(("target", "horizon"), [(200, 10), (300, 1), (600, 3)])
def test_a_rerun_of_the_drive_meets_the_target(target, horizon):
    (found,) = tune("npc_drive", target, [horizon], starts=3).candidates
    keys = {"controller.horizon": horizon, "controller.switching_weight": found.switching_weight}
    runs = [simulate(load_case("npc_drive").with_values(keys), start=start).metrics for start in range(3)]
    frequencies = [run.switching_frequency_hz for run in runs]
    assert found.status == "ok"
    assert frequencies[0] == pytest.approx(target, rel=0.03)
    assert found.switching_frequency_range_hz == (min(frequencies), max(frequencies))
    assert found.thd_percent == pytest.approx(np.mean([run.thd_percent for run in runs]))
    scaled = [run.thd_percent * run.switching_frequency_hz / target for run in runs]
    assert (found.score, found.spread) == pytest.approx((np.mean(scaled), np.ptp(scaled)))
    assert [each.name for each in found.conditions] == ["nominal", "transient"]
    assert found.nodes.max >= found.conditions[0].nodes.max == max(run.nodes.max for run in runs)


def test_a_target_out_of_reach_is_said_to_be():
    study = tune(leg(), 50_000, starts=2)
    assert study.recommended is None
    assert (study.candidates[0].status, study.candidates[0].score) == ("unreachable", None)
    assert study.candidates[0].note.startswith("no weight gives more than")


@pytest.mark.parametrize("weight", [0, [2.0]])
def test_the_search_starts_from_no_weight_or_from_a_list(weight):
    best = tune(leg().with_values({"controller.switching_weight": weight}), 600, starts=2).recommended
    assert isinstance(best.switching_weight, list) == isinstance(weight, list)
    rerun = simulate(best.case.with_values({"simulation.duration": 0.4}))
    assert rerun.metrics.switching_frequency_hz == pytest.approx(600, rel=0.04)


def test_a_tail_controller_is_tuned_by_its_own_frequency():
    best = tune("npc_drive_tail", 340, [1], starts=1, periods=4, transient=False).recommended
    assert best.switching_frequency_hz == pytest.approx(340, rel=0.03)
    assert best.values == {(key := "controller.tail.switching_frequency"): best.case.get(key)}


def test_swept_weights_are_judged_by_the_case_s_own_and_a_diverging_one_fails_alone():
    study = tune(scalar(), sweep={"controller.input_weight": [0.1, 0.4, 100, 1]}, starts=1)
    assert [each.status for each in study.candidates] == ["ok", "ok", "failed", "ok"]
    assert "unstable" in study.candidates[2].note
    for found in (study.candidates[k] for k in (0, 1, 3)):
        gain = 1.5 / (1 + found.values["controller.input_weight"])  # u = -gain x minimises x+^2 + r u^2
        assert found.score == pytest.approx((1 + gain**2) / (1 - (1.5 - gain) ** 2) / 200, rel=1e-5)
    assert study.measure == "cost"
    assert study.recommended.values == {"controller.input_weight": 0.4}  # nearest to the LQR gain, 1.087


def test_starts_differ_even_if_the_case_gives_no_spread():
    study = tune(scalar())
    assert study.starts == 5
    assert 0 < study.recommended.spread < 0.041 * study.recommended.score  # the cost goes as x^2
    assert tune(scalar().with_values({"simulation.initial_spread.x": 0})).runs == 1


def test_operating_points_and_parameter_errors_are_the_runs_that_they_name():
    point, errors = {"simulation.initial_state.x": 2.0}, {"B": 0.2}
    best = tune(scalar(), operating_points=[point], parameter_errors=errors, starts=1).recommended
    expected = {
        name: (x**2) * (1 + 0.75**2) / (1 - (1.5 - 0.75 * b) ** 2) / 200
        for name, x, b in [
            ("nominal", 1, 1),
            ("simulation.initial_state.x=2.0", 2, 1),
            ("B -20 %", 1, 0.8),
            ("B +20 %", 1, 1.2),
        ]
    }
    assert {each.name: each.cost for each in best.conditions} == pytest.approx(expected, rel=1e-5)
    assert best.score == pytest.approx(np.mean(list(expected.values())), rel=1e-5)
    (failed,) = tune(scalar(), parameter_errors={"B": 0.9}).candidates
    assert failed.status == "failed"
    assert failed.note.startswith("B -90 %: the closed loop is unstable")


def test_a_converter_is_held_at_its_steady_window_for_twenty_periods():
    nominal, transient = Conditions(None, (), {}, True).of(case := load_case("pmsm"))
    window = simulate(case).metrics
    held = simulate(nominal.case).metrics
    assert transient.case.fingerprint() == case.fingerprint()
    assert nominal.case.get("reference.torque") == 1.0  # the case starts at 0.2
    assert np.ptp(held.steady_window_s) >= 20 / case.plant.bases.rated_frequency - 1e-4
    assert held.switching_frequency_hz == pytest.approx(window.switching_frequency_hz, rel=0.03)
    assert held.thd_percent == pytest.approx(window.thd_percent, rel=0.05)


def test_events_before_the_steady_window_stay_in_force():
    events = [
        {"time": 0.005, "plant": {"B": 3e4}, "limits": {"current": {"max": 70}}},
        {"time": 0.038, "plant": {"B": 1e4}},
    ]
    case = leg().with_values({"limits.current": {"max": 90}, "events": events})
    held = Conditions(None, (), {}, False).of(case)[0].case
    assert (held.get("simulation.plant.B"), held.get("limits.current.max"), held.get("events")) == (
        3e4,
        70,
        [],
    )
    assert (held.get("reference.current.amplitude"), held.steps) == (40, 4000)


def test_move_blocks_and_integer_horizons_are_fitted_to_each_horizon():
    sweep = {"controller.move_blocks": [None, [1, 2]], "controller.integer_horizon": [2, 9]}
    study = tune(scalar(), horizons=[1, 2, 4], sweep=sweep, starts=1)
    assert [(each.horizon, *each.values.values()) for each in study.candidates] == [
        (1, None, None), (2, None, None), (4, None, 2), (4, None, None), (4, [1, 3], 2), (4, [1, 3], None),
    ]  # fmt: skip
    assert study.candidates[-1].case.get("controller.move_blocks") == [1, 3]


def test_a_combination_that_makes_no_case_fails_alone():
    sweep = {"controller.sample_time": ["25 us", "50 us"], "simulation.dead_time": [0, "30 us"]}
    study = tune("npc_drive", horizons=[1], sweep=sweep, starts=1, periods=1, transient=False)
    assert [each.status for each in study.candidates] == ["ok", "failed", "ok", "ok"]
    assert "less than a sample" in study.candidates[1].note


def test_a_node_budget_makes_a_candidate_fit():
    options = {"starts": 1, "periods": 1, "node_limit": 60}
    study = tune("npc_drive", horizons=[10], sweep={"controller.solver.max_nodes": [None, 60]}, **options)
    assert [each.fits for each in study.candidates] == [False, True]
    assert study.recommended.case.controller().settings.max_nodes == 60


def test_instructions_are_those_of_the_closed_loop_on_the_board(require_tools):
    require_tools("cc", "arm-none-eabi-gcc", "qemu-system-arm")
    case = leg().with_values({"simulation.warm_up": "1 ms", "simulation.duration": "20 ms"})
    board = run_in_loop(case.with_values({"controller.horizon": 1}), "qemu-m4").trace
    counts = board.instructions[10:]
    study = tune(case, horizons=[1, 4], starts=1, periods=1, target="qemu-m4", instruction_limit=counts.max())
    short, long = study.candidates
    assert (short.instructions.mean, short.instructions.max) == (counts.mean(), counts.max())
    assert (short.flash_bytes, short.ram_bytes) == (board.flash_bytes, board.ram_bytes + board.stack_bytes)
    assert (study.recommended, long.fits) == (short, False)
    assert "instructions of the worst step" in study.figure().axes[-1].get_xlabel()


def test_progress_rises_to_its_total():
    calls = []
    study = tune(leg(), 600, [1, 2], starts=2, progress=lambda *counts: calls.append(counts))
    assert [done for done, _ in calls] == [*range(1, study.runs + 1), study.runs]
    assert all(done <= total for done, total in calls)
    assert calls[-1] == (study.runs, study.runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": 3}, "horizons must be a list"),
        ({"horizons": []}, "at least one value"),
        ({"horizons": [1], "sweep": {"controller.horizon": [2]}}, "not both"),
        ({"sweep": {"controller.discount": "0.9"}}, "must be a list"),
        ({"sweep": {"simulation.seed": range(10**12)}}, "10,000 candidates"),
        ({"operating_points": {"reference.x": 1}}, "list of dictionaries"),
        ({"parameter_errors": ["B"]}, "must be a dictionary"),
        ({"switching_frequency": 300}, "has no switches"),
        ({"measure": "thd_percent"}, "has no thd_percent"),
        ({"periods": 20}, "no periods"),
        ({"precision": "half", "target": "qemu-m4"}, "precision cannot be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mimpc.InputError, match=message):
        tune(scalar(), **options)
