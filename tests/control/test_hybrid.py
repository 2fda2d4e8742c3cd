import itertools

import numpy as np
import pytest

from mimpc import MPC, Constraint, InputError, KalmanObserver, LinearModel, MLDModel, Mode, PWAModel
from tests.control.oracle import THREE, assert_exact_step, plan_costs

IDENTITY = LinearModel(np.eye(2), [0, 0])  # gives the oracle its sizes and output


def turn(angle):
    return 0.8 * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def two_rotations(bound=10):
    left = Mode(LinearModel(turn(-np.pi / 3), [0, 1]), Constraint(x=[1, 0], upper=0))
    right = Mode(LinearModel(turn(np.pi / 3), [0, 1]), Constraint(x=[1, 0], lower=0))
    return PWAModel([left, right], -bound, bound)


def rotate(x, u, _):
    return np.where(x[:, :1] > 0, x @ turn(np.pi / 3).T, x @ turn(-np.pi / 3).T) + u * [0, 1]


@pytest.mark.parametrize("extra", [{}, {"delay": 1}, {"move_blocks": [1, 3]}])
def test_modes_chosen_by_the_state(extra):
    rng = np.random.default_rng(0)
    model, spec = two_rotations(2), {"levels": [THREE], "R": 0.1} | extra
    mpc = MPC(model, 4, **spec)
    for _ in range(8):
        x, reference = rng.uniform(-1.9, 1.9, 2), 2 * rng.normal(size=2)
        step = assert_exact_step(mpc, IDENTITY, x, reference, advance=rotate, x_min=-2, x_max=2, **spec)
        np.testing.assert_allclose(model.advance(x, step.u), rotate(x[None], step.u, None)[0])


def test_a_continuous_input_does_no_worse_than_a_fine_grid():
    mpc = MPC(two_rotations(), 3, R=0.1, u_min=-1, u_max=1)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 41), repeat=3)))[:, :, None]
    for x in ([1.0, 2.0], [-3.0, 0.5]):
        best = plan_costs(IDENTITY, grid, x, [0, 0.5], None, [0], advance=rotate, R=0.1).min()
        assert best - 0.01 < mpc.step(x, [0, 0.5]).objective <= best + 1e-6


def boost_modes():
    on = LinearModel.from_continuous([[-0.02, 0], [0, -0.1]], [0, 0], dt=0.5, f=[0.3, 0])
    off = LinearModel.from_continuous([[-0.02, -0.3], [0.1, -0.1]], [0, 0], dt=0.5, f=[0.3, 0])
    return on, off


def switched(models):
    def advance(x, u, _):
        return sum((u == level) * (x @ model.A.T + model.f) for level, model in models.items())

    return advance


@pytest.mark.parametrize("levels", [(0, 1), (1, -1), (0, 0.5, 2)])
def test_modes_chosen_by_a_switch(levels):
    rng = np.random.default_rng(1)
    models = dict(zip(levels, [*boost_modes(), LinearModel(0.9 * np.eye(2), [0, 0], dt=0.5)], strict=False))
    plant = PWAModel([Mode(model, inputs={0: level}) for level, model in models.items()], 0, 3)
    spec = {"levels": [levels], "R_delta": 0.01}
    mpc = MPC(plant, 4, **spec)
    assert mpc.parametric.problems[0].problem.integer.sum() == (4 if len(levels) == 2 else 12)
    for _ in range(6):
        x = rng.uniform(0.1, 2.9, 2)
        assert_exact_step(mpc, IDENTITY, x, [1.3, 1.1], advance=switched(models), x_min=0, x_max=3, **spec)


def test_three_regions_of_state_input_and_disturbance_with_a_shared_equation():
    def piece(gain, constant):  # the second state integrates the first, which saturates
        return LinearModel([[gain, 0], [0.5, 1]], [gain, 0], E=[gain, 0], f=[constant, 0])

    total = {"x": [1, 0], "u": [1], "d": [1]}
    modes = [
        Mode(piece(0, -1), Constraint(**total, upper=-1)),
        Mode(piece(1, 0), Constraint(**total, lower=-1, upper=1)),
        Mode(piece(0, 1), Constraint(**total, lower=1)),
    ]
    spec = {"levels": [THREE], "R": 0.05}
    mpc = MPC(PWAModel(modes, [-1, None], [1, None], d_min=-1, d_max=1), 3, **spec)
    assert mpc.parametric.problems[0].problem.n == 3 * (1 + 2 + 1)

    def advance(x, u, d):
        return np.column_stack([np.clip(x[:, 0] + u[:, 0] + d, -1, 1), x @ [0.5, 1]])

    rng = np.random.default_rng(2)
    for _ in range(8):
        x, d = rng.uniform(-1, 1, 2), rng.uniform(-1, 1, (3, 1))
        assert_exact_step(mpc, piece(0, 0), x, rng.normal(size=2), d, advance=advance, **spec)


def soft_wall(**bounds):
    """A mass meets a damped wall that pushes only while it is dented and its force is positive."""
    force = np.array([4.0, 1.0])
    logic = [
        Constraint(x=[1, 0], lower=0, when={0: 1}),
        Constraint(x=[1, 0], upper=0, when={0: 0}),
        Constraint(x=force, lower=0, when={1: 1}),
        Constraint(x=force, upper=0, when={1: 0}),
        Constraint(x=force, w=[0, 0, -1], lower=0, upper=0, when={0: 1, 1: 1}),
        Constraint(w=[0, 0, 1], upper=0, when={0: 0}),
        Constraint(w=[0, 0, 1], upper=0, when={1: 0}),
    ]
    bounds = {"x_min": -2, "x_max": 2, "w_min": 0, "w_max": 20} | bounds
    free = LinearModel([[1, 0.2], [0, 1]], [0, 0.2])
    return MLDModel(free, [[0, 0, 0], [0, 0, -0.2]], logic, binary=[0, 1], **bounds)


def bounce(x, u, _):
    push = np.where(x[:, 0] >= 0, np.maximum(x @ [4, 1], 0), 0)
    return x + 0.2 * np.column_stack([x[:, 1], u[:, 0] - push])


def test_logic_with_auxiliaries():
    rng = np.random.default_rng(3)
    model, spec = soft_wall(), {"levels": [THREE], "R": 0.01}
    mpc = MPC(model, 4, **spec)
    for _ in range(8):
        x = rng.uniform(-0.6, 0.6, 2)
        step = assert_exact_step(mpc, IDENTITY, x, [0.5, 0], advance=bounce, x_min=-2, x_max=2, **spec)
        np.testing.assert_allclose(
            model.advance(x, step.u), bounce(x[None], step.u[None], None)[0], atol=1e-7
        )


def test_logic_around_a_very_unstable_plant():
    rectifier = [
        Constraint(x=[1], lower=0, when={0: 1}),
        Constraint(x=[1], upper=0, when={0: 0}),
        Constraint(x=[-1], w=[0, 1], lower=0, upper=0, when={0: 1}),
        Constraint(w=[0, 1], upper=0, when={0: 0}),
    ]
    linear, limits, spec = LinearModel(5, 1), {"x_min": -4, "x_max": 4}, {"levels": [THREE], "R": 0.1}
    mpc = MPC(MLDModel(linear, [[0, -4.5]], rectifier, binary=[0], w_min=0, w_max=8, **limits), 4, **spec)
    assert mpc.parametric.problems[0].problem.n == 4 * (1 + 2 + 1)

    def advance(x, u, _):
        return 5 * x + u - 4.5 * np.maximum(x, 0)

    steps = [
        assert_exact_step(mpc, linear, [x], 0.7, advance=advance, **spec, **limits) for x in (-0.1, 3, -1)
    ]
    assert [step.status for step in steps] == ["optimal", "optimal", "infeasible"]


def test_binaries_can_be_given_as_a_mask():
    half = Constraint(x=[-1], w=[0, 2], lower=0, upper=0)
    assert MLDModel(LinearModel(0, 0), [[0, 1]], half, binary=[True, False]).advance([1], [0]) == 0.5


def test_a_state_a_little_outside_the_bounds_is_still_solved_exactly():
    spec = {"levels": [THREE]}
    mpc = MPC(two_rotations(2), 2, **spec)
    step = assert_exact_step(mpc, IDENTITY, [0.1, 2.6], [0, 0], advance=rotate, x_min=-2, x_max=2, **spec)
    assert step.status == "optimal"
    assert mpc.step([0.1, 4.1]).status == "infeasible"


def test_the_integer_horizon_relaxes_later_modes():
    mpc = MPC(two_rotations(), 4, u_min=-1, u_max=1, integer_horizon=2)
    assert np.flatnonzero(mpc.parametric.problems[0].problem.integer).tolist() == [1, 5]


ON, OFF = (Mode(model, inputs={0: level}) for level, model in enumerate(boost_modes()))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MPC(soft_wall(x_max=[2, None]), 2), r"constraints\[3\] needs a finite x_max\[1\]"),
        (lambda: MPC(soft_wall(w_max=None), 2), r"w_max\[2\]"),
        (lambda: MPC(PWAModel([ON, OFF], None, 1), 2, levels=[(0, 1)]), "x_min"),
        (lambda: MPC(PWAModel([ON, OFF], 0, 1), 2, levels=[(-1, 1)]), r"levels\[0\]"),
        (lambda: MPC(two_rotations(), 2, terminal_cost="lqr"), "needs a LinearModel"),
        (lambda: MPC(two_rotations(), 2, observer=KalmanObserver(1, 1)), "needs a LinearModel"),
        (lambda: MPC([two_rotations(), IDENTITY], 2), r"model\[1\]"),
        (lambda: PWAModel([ON], 0, 1), "modes must hold"),
        (lambda: PWAModel([ON, Mode(OFF.model)], 0, 1), "region or inputs"),
        (lambda: PWAModel([ON, Mode(IDENTITY, inputs={0: 1})], 0, 1), "dt"),
        (lambda: PWAModel([ON, OFF], 0, 1).advance([0, 0], [0.5]), "no mode"),
        (lambda: MLDModel(IDENTITY, [1, 0], Constraint(x=[1, 0], upper=0, when={0: 1})), "binary"),
        (lambda: soft_wall(w_max=1).advance([1, 1], [0]), "no auxiliaries"),
    ],
)
def test_errors_name_their_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
