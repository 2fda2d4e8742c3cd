import numpy as np
import pytest

from mimpc import MPC, InputError, KalmanObserver, LinearModel
from tests.control.oracle import THREE, random_model

MOTOR = LinearModel([[0.9, 0.2], [0, 0.7]], [0, 0.5], [1, 0])
INTEGRATOR = LinearModel([[1, 0.2], [0, 0.7]], [0, 0.5], [1, 0])


@pytest.mark.parametrize("delay", [0, 1])
def test_the_estimate_is_that_of_the_textbook_filter(delay):
    rng = np.random.default_rng(0)
    model = random_model(rng, nd=1)
    A, C, W, V = model.A, model.C, np.diag([0.1, 0.2, 0.3]), 0.05 * np.eye(2)
    P = W
    for _ in range(300):
        gain = P @ C.T @ np.linalg.inv(C @ P @ C.T + V)
        P = A @ (P - gain @ C @ P) @ A.T + W
    spec = {"levels": [THREE] * 2, "R_delta": 0.1, "delay": delay}
    mpc, informed = MPC(model, 2, observer=KalmanObserver(W, 0.05), **spec), MPC(model, 2, **spec)
    prior = np.ones(3)
    mpc.reset(state=prior)
    for _ in range(10):
        y, d, u_prev = rng.normal(size=2), rng.normal(size=1), mpc.u_prev
        estimate = prior + gain @ (y - model.output(prior, d))
        step = mpc.step(y, [1, 0], d)
        np.testing.assert_allclose(mpc.estimate, estimate)
        assert step.objective == pytest.approx(informed.step(estimate, [1, 0], d).objective)
        prior = model.advance(estimate, u_prev if delay else step.u, d)


def final_error(model, observer, **spec):
    plant = LinearModel(0.97 * model.A, 1.2 * model.B, model.C, f=[0.05, -0.1])
    mpc, x = MPC(model, 8, R_delta=0.5, observer=observer, **spec), np.zeros(2)
    sensor = plant.C if observer.C is None else np.array(observer.C)
    for _ in range(300):
        applied = mpc.u_prev
        u = mpc.step(sensor @ x, [1.0]).u
        x = plant.advance(x, applied if spec.get("delay") else u)
    return abs(plant.output(x)[0] - 1)


@pytest.mark.parametrize("model", [MOTOR, INTEGRATOR])
@pytest.mark.parametrize("sensor", [None, np.eye(2)])
@pytest.mark.parametrize("spec", [{}, {"delay": 1, "terminal_cost": "lqr"}, {"terminal_cost": 3.0}])
def test_offsets_remove_the_error_of_a_wrong_model(model, sensor, spec):
    assert final_error(model, KalmanObserver(0.01, 0.01, C=sensor, offset_free=True), **spec) < 1e-4


def test_offsets_also_work_where_an_unstable_model_keeps_its_states():
    observer = KalmanObserver(0.01, 0.01, offset_free=True)
    model, x = LinearModel(1.5, 1), np.zeros(1)
    mpc = MPC(model, 20, R_delta=0.5, observer=observer, terminal_cost=2.0)
    for _ in range(80):
        x = model.advance(x, mpc.step(x, [1.0]).u) + 0.2
    np.testing.assert_allclose(mpc.estimate, [1, 0.2], atol=1e-6)


def test_without_offsets_the_error_stays():
    assert final_error(MOTOR, KalmanObserver(0.01, 0.01)) > 0.02


def test_an_offset_in_a_given_direction_is_recovered_under_switching():
    mpc = MPC(MOTOR, 3, levels=[THREE], observer=KalmanObserver(1e-4, 1e-4, offset_free=[0, 1]))
    x = np.zeros(2)
    for _ in range(200):
        x = MOTOR.advance(x, mpc.step(x[:1], [1.0]).u) + np.array([0, 0.25])
    assert mpc.estimate[2] == pytest.approx(0.25)


@pytest.mark.parametrize("outlier", [np.nan, np.inf, 1e300, 1e6])
def test_one_bad_measurement_does_not_reach_the_estimate(outlier):
    mpc = MPC(MOTOR, 3, levels=[THREE], y_max=5, observer=KalmanObserver(1, 1), on_invalid="fallback")
    x = np.zeros(2)
    for k in range(8):
        step = mpc.step([outlier] if k == 4 else x[:1], [1.0])
        assert (step.status == "optimal") == (k != 4)
        np.testing.assert_allclose(mpc.estimate, x, atol=1e-12)
        x = MOTOR.advance(x, step.u)


def test_the_estimate_converges_while_every_step_is_infeasible():
    mpc = MPC(INTEGRATOR, 2, levels=[THREE], y_max=1, observer=KalmanObserver(1, 1))
    assert {mpc.step([50.0]).status for _ in range(60)} == {"infeasible"}
    np.testing.assert_allclose(mpc.estimate, [50, 0], atol=1e-6)


def test_the_observer_learns_of_an_overridden_input():
    mpc = MPC(MOTOR, 3, levels=[THREE], observer=KalmanObserver(1, 1))
    assert mpc.step([0.0], [1.0]).u == 1
    mpc.u_prev = [-1]
    x = MOTOR.advance([0, 0], [-1])
    mpc.step(x[:1], [1.0])
    np.testing.assert_allclose(mpc.estimate, x, atol=1e-12)


@pytest.mark.parametrize(
    ("observer", "message"),
    [
        (KalmanObserver(1, 1, C=[0, 1]), "cannot converge"),
        (KalmanObserver(1, 1, offset_free=np.eye(2)), "cannot converge"),
        (KalmanObserver(0, 1), "cannot converge"),
        (KalmanObserver([1, 1, 1], 1), "process_noise"),
        (KalmanObserver(1, -1), "measurement_noise"),
    ],
)
def test_an_observer_that_cannot_work_is_refused(observer, message):
    with pytest.raises(InputError, match=message):
        MPC(INTEGRATOR, 2, observer=observer)
