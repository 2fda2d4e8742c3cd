"""The closed loop, against closed forms, an ODE solver and hand-written loops."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mimpc import MPC, InputError, LinearModel, load_case, simulate
from mimpc.sim import DivergenceError, _simulate, shipped_cases
from tests.sim.stand_ins import FromPython, Scripted, leg

MOVING_LIMIT = {"max": {"times": [0, 0.005, 0.01], "values": [12, 6, 12]}, "min": -20}


@pytest.mark.parametrize("delay", [0, 1])
def test_the_run_equals_a_hand_written_loop_with_preview(delay):
    wave = {"amplitude": 10, "frequency": 50}
    case = leg(
        reference__current=wave,
        disturbance__emf={"times": [0, 0.0101], "values": [20, -80]},
        controller__preview=True,
        controller__delay_compensation=bool(delay),
        simulation__delay=delay,
    )
    model = LinearModel.from_continuous(-50, 2e4, dt=50e-6, E=-100)
    mpc = MPC(model, 3, R_delta=0.1, levels=[(-1, 0, 1)], max_step=1, delay=delay)
    reference = 10 * np.sin(2 * np.pi * 50 * 50e-6 * np.arange(410))[:, None]
    emf = np.where(np.arange(410) < 202, 20.0, -80.0)[:, None]
    x, inputs = [np.zeros(1)], [np.zeros(1)] * delay
    for k in range(400):
        inputs.append(mpc.step(x[k], reference[k + 1 + delay :][:3], emf[k : k + 3 + delay]).u)
        x.append(model.advance(x[k], inputs[k], emf[k]))
    run = simulate(case)
    assert run.u.tolist() == np.array(inputs[:400]).tolist()
    assert run.x == pytest.approx(np.array(x[:-1]), abs=1e-10)
    stage = (run.x - reference[:400]) ** 2 + 0.1 * np.diff(run.u, axis=0, prepend=0) ** 2
    assert run.metrics.cost == pytest.approx(stage.mean())


@pytest.mark.parametrize("name", [*shipped_cases(), "moving limit"])
def test_a_stand_in_and_a_replay_take_the_compiled_decisions(name):
    case = leg(limits__current=MOVING_LIMIT) if name == "moving limit" else load_case(name)
    steps, mpc = 5 if name == "cartpole" else 130, case.controller()
    run = simulate(case, controller=mpc, steps=steps, start=1, record=True)
    stepped = simulate(case, controller=FromPython(mpc), steps=steps, start=1)
    assert (stepped.x == run.x).all()
    assert (stepped.nodes == run.nodes).all()
    record = run.record
    mpc.reset(state=record.initial_estimate)
    for k in range(steps):
        mpc.set_limits(**{key: rows[k] for key, rows in record.limits.items()})
        more = [None if each is None else each[k] for each in (record.disturbance, record.model_index)]
        step = mpc.step(record.measurement[k], record.reference[k], *more)
        assert (step.u == record.u[k]).all()
        assert (step.status, step.objective) == (record.status[k], record.objective[k])


@pytest.mark.parametrize("name", ["grid_l", "buck", "npc_drive_tail"])
def test_chunks_do_not_show(name, monkeypatch):
    whole = simulate(name, steps=700)
    monkeypatch.setattr(_simulate, "_CHUNK_VALUES", 1)
    assert (simulate(name, steps=700).x == whole.x).all()


def test_a_paused_search_is_finished_and_logged():
    case = load_case("pwa")
    paused = simulate(case.with_values({"controller.solver.backend": "osqp"}), steps=8)
    assert paused.metrics.statuses == {"optimal": 8}
    assert paused.x == pytest.approx(simulate(case, steps=8).x, abs=1e-2)


def test_substeps_refine_the_same_trajectory():
    coarse = simulate("npc_drive", steps=300)
    fine = simulate(coarse.case.with_values({"simulation.substeps": 5}), steps=300)
    assert fine.x[::5] == pytest.approx(coarse.x, abs=1e-10)
    assert fine.time[::5] == pytest.approx(coarse.time)


def test_a_delay_shifts_the_inputs():
    run = simulate(leg(simulation__delay=2), controller=Scripted([1, 0, -1, 0, 1]), steps=5)
    assert run.u.ravel().tolist() == [0, 0, 1, 0, -1]


@pytest.mark.parametrize("substeps", [1, 3, 4])
@pytest.mark.parametrize(("current", "on_time"), [(50.0, 1.5e-6), (-50.0, 2.5e-6)])
def test_dead_time_costs_volt_seconds_against_the_current(current, on_time, substeps):
    values = {
        "plant.capacitance": 1e6,  # keeps the output at 0 V
        "simulation.dead_time": "0.5 us",
        "simulation.substeps": substeps,
        "simulation.initial_state": {"current": current, "voltage": 0},
    }
    run = simulate(load_case("buck").with_values(values), controller=Scripted([1, 0, 0]), steps=3)
    assert run.x[-1, 0] - current == pytest.approx(12 * on_time / 100e-6, rel=1e-6)


def test_dead_time_delays_each_leg_by_its_own_current():
    # The currents start as (1, -0.5, -0.5): a cannot rise and b cannot fall until their devices conduct.
    case = load_case("grid_l").with_values({"simulation.delay": 0, "simulation.dead_time": "20 us"})
    found = simulate(case, controller=Scripted([[1, -1, 1]] * 2), steps=2).x[10]
    fine = case.with_values({"simulation.dead_time": 0, "controller.sample_time": "20 us"})
    expected = simulate(fine, controller=Scripted([[0, 0, 1]] + [[1, -1, 1]] * 5), steps=6).x[50]
    assert found == pytest.approx(expected, abs=1e-12)


def test_noise_is_seeded_and_of_the_given_size():
    def errors(seed, start=0):
        run = simulate(
            leg(simulation__noise=0.2, simulation__seed=seed), steps=4000, start=start, record=True
        )
        return run.record.measurement - run.x

    assert errors(1).std() == pytest.approx(0.2, rel=0.05)
    assert (errors(1) == errors(1)).all()
    assert np.abs(errors(1) - errors(2)).max() > 0.2
    assert np.abs(errors(1) - errors(1, start=1)).max() > 0.2


def test_other_starts_turn_the_steady_state_and_spread_it():
    first, other = (simulate("npc_drive", steps=1, start=start).x[0] for start in (0, 3))
    assert np.hypot(*other[:2]) == pytest.approx(np.hypot(*first[:2]))
    assert np.abs(other - first).max() > 0.1
    starts = [
        simulate(leg(simulation__initial_spread={"current": 2}), steps=1, start=i).x[0, 0] for i in range(9)
    ]
    assert starts[0] == 0
    assert len(set(starts)) == 9
    assert np.abs(starts).max() <= 2


def test_wrong_parameters_and_events_change_only_the_true_plant():
    events = [{"time": "2 ms", "plant": {"B": 4e4}}, {"time": "1 ms", "plant": {"A": 0}}]
    case = leg(simulation__plant={"A": -500}, events=events)
    x = simulate(case, controller=Scripted([1] * 61), steps=61).x[:, 0]
    first = 40 * (1 - np.exp(-0.5))
    assert x[[20, 40, 60]] == pytest.approx([first, first + 20, first + 60])
    assert case.controller().model.A.item() == pytest.approx(np.exp(-50 * 50e-6))


def test_a_pmsm_on_a_speed_ramp_follows_its_equations():
    ramp = {"times": [0, 0.005], "values": ["750 rpm", "700 rpm"], "interpolation": "linear"}
    run = simulate(load_case("pmsm").with_values({"disturbance.speed": ramp}), steps=100)

    def rates(_, state, u, w):
        (d, q, angle), R, Ld, Lq = state, 0.3, 4.5e-3, 5.5e-3
        v = 250 * (u @ np.exp(2j * np.pi * np.arange(3) / 3)) * np.exp(-1j * angle)
        return [(v.real - R * d + w * Lq * q) / Ld, (v.imag - R * q - w * (Ld * d + 0.7)) / Lq, w]

    state = [*(run.x[0] * 71 * np.sqrt(2)), 0]
    for k, u in enumerate(run.u[:-1]):
        w = 4 * (750 - k / 2) * np.pi / 30
        state = solve_ivp(rates, (0, 50e-6), state, args=(u, w), rtol=1e-9).y[:, -1]
    assert run.x[-2] * 71 * np.sqrt(2) == pytest.approx(state[:2], abs=0.05)


def test_the_neutral_point_follows_the_circuit():
    run = simulate(load_case("npc_drive_floating").with_values({"simulation.substeps": 20}), steps=200)
    amperes = run.waveforms["current"].values * 356 * np.sqrt(2)
    drawn = (amperes * (np.repeat(run.u[:, :3], 20, axis=0) == 0)).sum(axis=1)
    rise = (run.x[1:, 4] - 0.1) * 3300 * np.sqrt(2 / 3)
    assert rise == pytest.approx(-np.cumsum(drawn)[:-1] * 1.25e-6 / 14e-3, abs=0.01 * np.ptp(rise))


@pytest.mark.parametrize("preview", [False, True])
def test_a_moving_limit_is_kept_and_violations_are_counted(preview):
    soft = MOVING_LIMIT | {"soft_weight": 1e4}
    run = simulate(leg(limits__current=soft, controller__preview=preview, controller__horizon=6))
    excess = run.x[100:200, 0] - 6
    assert run.x[[89, 300], 0] == pytest.approx(10, abs=1)
    assert (excess[0] < 0.05) == preview
    assert excess[8:].max() < 0.05
    violation = run.metrics.violations["current"]
    assert violation.steps == (excess > 1e-4).sum()
    assert violation.largest == pytest.approx(max(excess.max(), 0))


def test_steps_without_a_plan_apply_the_fallback_and_are_counted():
    case = leg(
        limits__current={"max": 12},
        simulation__initial_state={"current": 20},
        controller__fallback={"position": -1},
    )
    run = simulate(case)
    failed = run.status == "infeasible"
    assert run.metrics.steps_without_plan == failed.sum() == 7
    assert (run.u[failed] == -1).all()


def test_an_observer_needs_only_the_voltage():
    values = {"controller.observer.measured": ["voltage"], "simulation.noise": 0.001, "limits": None}
    run = simulate(load_case("buck").with_values(values), record=True)
    assert run.record.measurement.shape == (1500, 1)
    assert run.x[-2000:, 1].mean() == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("delay", [0, 1])
def test_the_tail_controller_is_told_its_own_switching(delay):
    values = {"simulation.delay": delay, "controller.delay_compensation": bool(delay)}
    run = simulate(load_case("npc_drive_tail").with_values(values), steps=400, record=True)
    x, z1 = run.record.measurement, 1.0
    for steps in np.abs(np.diff(run.u[:-1], axis=0, prepend=0)).sum(axis=1):
        z1 += (steps / (12 * 25e-6 * 300) - z1) / 800
    assert (x[1:, 6:9] == run.u[:-1]).all()
    assert x[-1, 9] == pytest.approx(z1)


def test_an_unstable_loop_is_an_error():
    with pytest.raises(DivergenceError, match=r"leg: the closed loop is unstable: at 0\.00"):
        simulate(leg(simulation__plant={"A": 1e4}))


def test_progress_ends_at_the_total():
    calls = []
    simulate("npc_drive", progress=lambda *counts: calls.append(counts))
    assert calls == sorted(calls)
    assert calls[0][0] < 19200
    assert calls[-1] == (19200, 19200)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 0}, "steps must be at least 1"),
        ({"steps": 10**9}, "steps must be at most"),
        ({"start": -1}, "start must be at least 0"),
        ({"controller": leg(controller__horizon=2).controller()}, "expected horizon 3, found 2"),
        ({"controller": leg(controller__sample_time=1e-4).controller()}, "expected sample time"),
        ({"controller": Scripted([[1, 1]])}, r"controller's u must have shape \(1,\)"),
        ({"controller": Scripted([np.nan])}, "controller's u must be finite"),
        (
            {"controller": SimpleNamespace(reset=list, step=lambda *_, **__: SimpleNamespace(u=0, status=3))},
            "status",
        ),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(leg(), **arguments)
