"""Continuous and mixed inputs, against closed forms and against OSQP on the uncondensed problem."""

import itertools

import numpy as np
import osqp
import pytest
from scipy import sparse

from mimpc import MPC, LinearModel
from tests.control.oracle import THREE, random_model


def riccati(A, B, Q, R, discount):
    P = Q
    for _ in range(500):
        K = np.linalg.solve(R + discount * B.T @ P @ B, discount * B.T @ P @ A)
        P = Q + discount * A.T @ P @ (A - B @ K)
    return P, K


@pytest.mark.parametrize("discount", [1.0, 0.8])
@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize("by_name", [True, False])
def test_the_riccati_terminal_cost_gives_lqr(discount, horizon, by_name):
    A, B, C = np.array([[1.1, 0.5], [0, 0.9]]), np.array([[0.1], [1]]), np.array([[1.0, 0]])
    P, K = riccati(A, B, 2 * C.T @ C, np.array([[0.3]]), discount)
    mpc = MPC(LinearModel(A, B, C), horizon, 2, 0.3, discount=discount, terminal_cost="lqr" if by_name else P)
    x = np.array([1.0, -2.0])
    step = mpc.step(x)
    np.testing.assert_allclose(step.u, -K @ x, rtol=1e-5)
    assert step.objective == pytest.approx(x @ P @ x - 2 * x[0] ** 2, rel=1e-6)


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_lqr_stands_for_a_long_horizon_with_reference_disturbance_and_switching_weight(discount):
    rng = np.random.default_rng(0)
    model = random_model(rng, nd=1)
    weights = {"Q": [1, 2], "R": 0.2, "R_delta": 0.5, "input_cost": [0.1, -0.2], "discount": discount}
    inputs = []
    for mpc in (MPC(model, 1, terminal_cost="lqr", **weights), MPC(model, 50, **weights)):
        mpc.reset([0.3, -1])
        inputs.append(mpc.step([1, 0, -1], [2, -1], [0.5]).u)
    np.testing.assert_allclose(*inputs, atol=1e-4)


@pytest.mark.parametrize("R_delta", [0, 0.1])
def test_lqr_copes_with_redundant_inputs(R_delta):
    model = LinearModel(0.95 * np.eye(2), 0.1 * np.array([[2, -1, -1], [0, 1.7, -1.7]]))
    short, long = MPC(model, 1, R_delta=R_delta, terminal_cost="lqr"), MPC(model, 30, R_delta=R_delta)
    moves = [model.B @ mpc.step([1, 0], [0.2, 0.5]).u for mpc in (short, long)]
    np.testing.assert_allclose(*moves, atol=1e-4)


def uncondensed_optimum(model, x0, reference, u_prev, u_lower, u_upper):
    """Solve the problem of the next test with the states as variables, for given bounds on each input."""
    horizon, nu = u_lower.shape
    eye, lag = np.eye(horizon), np.eye(horizon, k=-1)
    x, u = np.split(np.eye(horizon * (model.nx + nu)), [horizon * model.nx])
    dynamics = x - np.kron(lag, model.A) @ x - np.kron(eye, model.B) @ u
    start = np.kron(eye[0], model.A @ x0) + np.tile(model.f, horizon)
    y, target = np.kron(eye, model.C) @ x, np.tile(reference - model.g, horizon)
    du, before = np.kron(eye - lag, np.eye(nu)) @ u, np.kron(eye[0], u_prev)
    steps = np.tile([1, 0.4], horizon)
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(2 * (y.T @ y + 0.1 * du.T @ du)),
        -2 * (y.T @ target + 0.1 * du.T @ before),
        sparse.csc_matrix(np.vstack([dynamics, u, du, x])),
        np.concatenate([start, u_lower.ravel(), before - steps, np.full(len(x), -2)]),
        np.concatenate([start, u_upper.ravel(), before + steps, np.full(len(x), 2)]),
        eps_abs=1e-9,
        eps_rel=1e-9,
        max_iter=100_000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    constant = target @ target + 0.1 * before @ before
    return result.info.obj_val + constant if result.info.status == "solved" else np.inf


@pytest.mark.parametrize("integer_horizon", [1, 2, 3])
def test_mixed_inputs_and_the_integer_horizon(integer_horizon):
    rng = np.random.default_rng(integer_horizon)
    model = random_model(rng)
    limits = {"max_step": [1, 0.4], "u_min": [None, -0.5], "u_max": [None, 0.7], "x_min": -2, "x_max": 2}
    mpc = MPC(model, 3, R_delta=0.1, levels=[THREE, None], integer_horizon=integer_horizon, **limits)
    for _ in range(4):
        x, reference, u_prev = 0.5 * rng.normal(size=3), rng.normal(size=2), mpc.u_prev
        lower, upper, best = np.tile([-1, -0.5], (3, 1)), np.tile([1, 0.7], (3, 1)), np.inf
        for choice in itertools.product(THREE, repeat=integer_horizon):
            lower[:integer_horizon, 0] = upper[:integer_horizon, 0] = choice
            best = min(best, uncondensed_optimum(model, x, reference, u_prev, lower, upper))
        step = mpc.step(x, reference)
        assert step.objective == pytest.approx(best, rel=1e-5, abs=1e-6)
        assert step.u[0] in THREE
        assert abs(step.u[1] - u_prev[1]) <= 0.4 + 1e-15


def test_delay_compensation_repeats_the_undelayed_loop_one_sample_later():
    model = random_model(np.random.default_rng(5))
    prompt, late = (MPC(model, 4, R_delta=0.1, levels=[THREE, None], delay=delay) for delay in (0, 1))
    x, applied = np.ones(3), late.u_prev
    for k in range(10):
        reference = [np.sin(k), 1.0]
        chosen = late.step(x, reference).u
        x, applied = model.advance(x, applied), chosen
        np.testing.assert_allclose(prompt.step(x, reference).u, chosen, atol=1e-5)


@pytest.mark.parametrize("soft", [None, 1e3, 1e6])
@pytest.mark.parametrize("second", [None, (-0.5, 0, 0.7)])
@pytest.mark.parametrize("seed", [0, 1])
def test_units_change_no_optimum_with_active_limits_and_weights_far_apart(seed, second, soft):
    rng = np.random.default_rng(seed)
    model, active = random_model(rng), False

    def in_units(x, u, y, cost):
        A, B, C = x[:, None] * model.A / x, x[:, None] * model.B / u, y[:, None] * model.C / x
        return MPC(
            LinearModel(A, B, C, f=x * model.f, g=y * model.g),
            4,
            Q=cost * np.array([1e3, 1e-3]) / y**2,
            R_delta=cost * 0.01 / u**2,
            levels=[u[0] * np.array(THREE), second and u[1] * np.array(second)],
            max_step=u * [1, 0.7],
            x_min=-1.2 * x,
            x_max=1.2 * x,
            x_soft_weight=soft and cost * soft / x**2,
        )

    x_unit, u_unit, y_unit = (10 ** rng.uniform(-3, 4, size) for size in (3, 2, 2))
    cost_unit = 1e8 if seed else 1e-8
    plain, scaled = (
        in_units(np.ones(3), np.ones(2), np.ones(2), 1),
        in_units(x_unit, u_unit, y_unit, cost_unit),
    )
    for _ in range(8):
        x, reference, scaled.u_prev = 0.5 * rng.normal(size=3), 3 * rng.normal(size=2), u_unit * plain.u_prev
        first, again = plain.step(x, reference), scaled.step(x_unit * x, y_unit * reference)
        assert (again.status, again.objective / cost_unit) == (
            first.status,
            pytest.approx(first.objective, 1e-5),
        )
        active |= first.status == "optimal" and np.abs(plain.plan().x).max() > 1.1
    assert active


@pytest.mark.parametrize("horizon", [25, 35, 100])
def test_an_unstable_plant_keeps_its_precision_over_a_long_horizon(horizon):
    A, B, x = np.array([[1.2, 0.5], [0, 0.9]]), np.array([[0.1], [1]]), np.array([1.0, -2.0])
    P, K = riccati(A, B, np.eye(2), np.array([[0.1]]), 1.0)
    step = MPC(LinearModel(A, B), horizon, R=0.1, terminal_cost="lqr").step(x)
    np.testing.assert_allclose(step.u, -K @ x, rtol=1e-7)
    assert step.objective == pytest.approx(x @ P @ x - x @ x, rel=1e-7)


def test_a_chain_of_integrators_is_solved_although_its_cost_is_ill_conditioned():
    A, B, C, x = np.eye(3) + np.eye(3, k=1), np.array([[0], [0], [1.0]]), np.eye(1, 3), np.ones(3)
    _, K = riccati(A, B, C.T @ C, np.array([[0.1]]), 1.0)
    step = MPC(LinearModel(A, B, C), 50, R=0.1).step(x)
    assert step.status == "optimal"
    np.testing.assert_allclose(step.u, -K @ x, rtol=1e-4)
