"""What a controller remembers, through failures, resets, copies and new models."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest

from mimpc import MPC, InputError, KalmanObserver, LinearModel, Solver
from mimpc.control._kernels import INVALID_INPUT
from tests.control.oracle import THREE, plan_costs, random_model

MODEL = random_model(np.random.default_rng(0), nd=1)


def controller(model=MODEL, **changes):
    spec = {"R_delta": 0.1, "levels": [THREE, (0, 0.3, 1)], "max_step": [1, 0.7], "x_max": 6} | changes
    return MPC(model, 4, **spec)


def run(mpc, seed=1, steps=6):
    rng = np.random.default_rng(seed)
    size = mpc.parametric.measurements
    outcomes = [mpc.step(rng.normal(size=size), rng.normal(size=2), [0.1]) for _ in range(steps)]
    return [(step.u.tolist(), step.status, step.objective, step.nodes, step.iterations) for step in outcomes]


@pytest.mark.parametrize("observer", [None, KalmanObserver(1, 1)])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.zeros(5)}, r"x must have shape \(.,\), found shape \(5,\)"),
        ({"x": 1.0}, "x must have shape"),
        ({"x": np.array(1.0)}, "x must have shape"),
        ({"x": "text"}, "x must"),
        ({"x": None}, "x must"),
        ({"reference": np.zeros((3, 2))}, r"reference must have shape \(2,\) or \(4, 2\)"),
        ({"reference": [[1, 2], [3]]}, "reference must be a rectangular"),
        ({"reference": np.zeros(2, dtype=complex)}, "reference must"),
        ({"reference": [0, np.nan]}, "reference must be finite"),
        ({"disturbance": [np.inf]}, "disturbance must be finite"),
        ({"disturbance": None}, "disturbance is missing"),
        ({"model_index": 1}, "model_index"),
        ({"model_index": -1}, "model_index"),
    ],
)
def test_a_refused_step_changes_nothing(observer, change, message):
    mpc, twin = controller(observer=observer), controller(observer=observer)
    run(mpc), run(twin)
    good = {"x": np.ones(mpc.parametric.measurements), "reference": [1, 1], "disturbance": [0]}
    with pytest.raises(InputError, match=message):
        mpc.step(**good | change)
    np.testing.assert_array_equal(mpc.plan().x, twin.plan().x)
    assert run(mpc, 2) == run(twin, 2)


def test_a_nan_state_is_named():
    with pytest.raises(InputError, match=r"x\[1\] is nan"):
        controller().step([1e300, np.nan, 0], None, [0])


@pytest.mark.parametrize(
    ("x", "status"),
    [(np.nan, "invalid_input"), (-np.inf, "invalid_input"), (1e300, "unknown"), (1e4, "infeasible")],
)
@pytest.mark.parametrize("levels", [[THREE, (0, 0.3, 1)], [THREE, None]])
def test_a_step_without_a_plan_holds_the_input_and_leaves_no_trace(x, status, levels):
    mpc, twin = (
        controller(levels=levels, on_invalid="fallback", x_min=-6),
        controller(levels=levels, x_min=-6),
    )
    held = run(mpc)[-1][0]
    run(twin)
    for _ in range(3):
        step = mpc.step([x, 0, 0], [1, 1], [0])
        assert (step.status, step.u.tolist(), step.objective) == (status, held, np.inf)
        assert mpc.plan() is None
    assert run(mpc, 2) == run(twin, 2)


def test_the_fallback_is_approached_within_the_step_limit():
    spec = {"levels": [THREE, None, THREE], "max_step": [1, 0.25, 1], "fallback": [-1, 0.4, None]}
    mpc = MPC(LinearModel(1, [[1, 1, 1]]), 2, x_max=0, **spec)
    mpc.reset([1, 1, 1])
    inputs = [mpc.step([100]).u.tolist() for _ in range(4)]
    assert inputs == [[0, 0.75, 1], [-1, 0.5, 1], [-1, 0.4, 1], [-1, 0.4, 1]]
    assert mpc.u_prev.tolist() == inputs[-1]


@pytest.mark.parametrize("levels", [[THREE, (0, 0.3, 1)], [THREE, None]])
def test_a_budget_gives_an_allowed_plan_and_an_honest_bound(levels):
    exact, hurried = controller(levels=levels), controller(levels=levels, max_nodes=2)
    rng, statuses = np.random.default_rng(0), set()
    for _ in range(30):
        data = rng.normal(size=3), rng.normal(size=2), [0.1]
        exact.u_prev = u_prev = hurried.u_prev
        best, step = exact.step(*data).objective, hurried.step(*data)
        statuses.add(step.status)
        assert step.bound <= best * (1 + 1e-6) <= step.objective * (1 + 2e-6)
        if step.status != "unknown":
            spec = {"R_delta": 0.1, "max_step": [1, 0.7], "x_max": 6}
            cost = plan_costs(MODEL, hurried.plan().u[None], *data, u_prev, **spec)[0]
            assert step.objective == pytest.approx(cost)
    assert "feasible" in statuses


def test_the_compiled_step_answers_invalid_data_with_the_fallback():
    mpc = MPC([LinearModel(1, 1)] * 3, 2, levels=[THREE], fallback=-1, max_step=1)
    compiled = mpc._compiled
    for measurement, index in ((np.nan, 1), (0.0, 3), (0.0, -1)):
        mpc.reset([1])
        compiled.io.measurement[0], compiled.io.model_index = measurement, index
        assert (compiled.call.run(), compiled.io.u[0]) == (INVALID_INPUT, 0)


def test_the_guess_is_the_shifted_plan():
    mpc = MPC(LinearModel(1, 1), 4, levels=[THREE], max_step=1)
    mpc.step([0], [1, 2, 2, 1])
    mpc.step([1], [0])
    assert mpc._compiled._solvers[0]._exchange.guess[:4].tolist() == [1, 0, -1, -1]


def test_a_search_finished_in_python_gives_the_same_steps():
    assert [step[:2] for step in run(controller(backend="osqp"))] == [step[:2] for step in run(controller())]


def test_an_interrupted_step_changes_nothing(monkeypatch):
    mpc, twin = (controller(backend="osqp", observer=KalmanObserver(1, 1)) for _ in range(2))
    run(mpc, steps=1), run(twin, steps=1)
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "_finish", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            mpc.step([1, 1], [3, 3], [0])
    assert run(mpc, 2, 2) == run(twin, 2, 2)


@pytest.mark.parametrize("levels", [[THREE, (0, 0.3, 1)], [THREE, None]])
def test_reset_repeats_the_run(levels):
    mpc = controller(levels=levels, observer=KalmanObserver(1, 1, offset_free=True), changing_limits="x_max")
    first = run(mpc)
    mpc.set_limits(x_max=0.1)
    assert run(mpc) != first
    mpc.reset()
    assert run(mpc) == first


def test_the_first_previous_input_is_the_allowed_value_nearest_zero():
    mpc = MPC(LinearModel(1, [[1] * 4]), 1, levels=[THREE, (-1, 1), (2, 3), None], u_min=[None] * 3 + [0.5])
    assert mpc.u_prev.tolist() == [0, -1, 2, 0.5]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda mpc: pickle.loads(pickle.dumps(mpc))])
def test_a_copy_goes_on_alike_and_alone(clone):
    mpc = controller(observer=KalmanObserver(1, 1), changing_limits=["x_max"])
    mpc.set_limits(x_max=1.5)
    run(mpc)
    twin = clone(mpc)
    assert run(twin, 2) == run(mpc, 2)


def test_a_new_model_equals_a_fresh_set_up_even_where_zeros_fill_in():
    sparse = LinearModel(np.eye(3) / 2, np.zeros((3, 2)), np.eye(2, 3), E=np.zeros(3))
    spec = {"terminal_cost": "lqr", "observer": KalmanObserver(1, 1, offset_free=True), "delay": 1}
    mpc = controller(sparse, **spec)
    run(mpc)
    mpc.update_model(MODEL)
    mpc.reset()
    assert run(mpc) == run(controller(**spec))


def test_a_new_model_keeps_the_memory_and_a_wrong_one_is_refused():
    mpc, twin = controller(), controller()
    run(mpc), run(twin)
    mpc.update_model(MODEL)
    for wrong, message in (
        (LinearModel(1, 1), "nx = 1"),
        (LinearModel(MODEL.A, MODEL.B, MODEL.C, 2, E=MODEL.E), "dt"),
    ):
        with pytest.raises(InputError, match=message):
            mpc.update_model(wrong)
    assert run(mpc, 2) == run(twin, 2)


def test_results_are_not_overwritten_and_any_array_layout_is_read():
    mpc = controller()
    x, reference = np.array([1.0, -2.0, 0.0]), np.arange(8.0).reshape(4, 2)
    first = mpc.step(x, reference, np.zeros(1))
    kept = first.u.copy()
    strided, swapped = np.repeat(x, 2)[::2], x.astype(">f8")
    for form in (x.tolist(), x.astype(int), x.astype(np.float32), x[:, None], strided, swapped):
        mpc.reset()
        assert mpc.step(form, np.asfortranarray(reference, dtype=int), 0).objective == first.objective
    mpc.step(-x, -reference, [0])
    np.testing.assert_array_equal(first.u, kept)


@pytest.mark.parametrize("levels", [[THREE, THREE], [THREE, None]], ids=["all-integer", "mixed"])
def test_a_step_rebuilds_nothing(levels):
    """It makes no array as large as the problem's cost matrix, let alone a factor."""
    mpc = MPC(MODEL, 40, R_delta=0.1, levels=levels, u_min=-1, u_max=1, max_nodes=5)
    run(mpc, steps=1)
    tracemalloc.start()
    run(mpc, seed=2, steps=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 80 * 80 / 4
