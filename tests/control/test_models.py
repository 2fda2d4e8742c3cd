import casadi
import control
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from mimpc import MPC, InputError, LinearModel, NonlinearModel, UnsupportedError

A, B, C = np.array([[0, 1], [-4, -0.5]]), np.array([[0, 1.0], [2, 0]]), np.array([[1.0, 0]])


def flow(rates, x, dt):
    return solve_ivp(lambda _, x: rates(x), (0, dt), x, rtol=1e-11, atol=1e-13).y[:, -1]


@pytest.mark.parametrize("A", [A, np.zeros((2, 2))])
def test_discretising_is_exact_for_held_inputs(A):
    model = LinearModel.from_continuous(A, B, C, 0.3, E=[1, -1], F=[2], f=[0.5, 0], g=[1])
    expected = flow(lambda x: A @ x + B @ [1, -2] + np.array([3.5, -3]), [1, 2], 0.3)
    np.testing.assert_allclose(model.advance([1, 2], [1, -2], [3]), expected, atol=1e-9)
    assert model.output([1, 2], [3]) == 8


@pytest.mark.parametrize("make", [signal.StateSpace, control.ss])
def test_state_space_objects(make):
    D = np.zeros((1, 2))
    Ad, Bd, *_ = signal.cont2discrete((A, B, C, D), 0.1)
    continuous, discrete = make(A, B, C, D), make(Ad, Bd, C, D, dt=0.1)
    converted = LinearModel.from_state_space(continuous, 0.1)
    for model in (
        converted,
        MPC(discrete, 2).model,
        LinearModel.from_state_space(make(Ad, Bd, C, D, dt=True), 0.1),
    ):
        np.testing.assert_allclose(np.hstack([model.A, model.B]), np.hstack([Ad, Bd]))
        assert model.dt == 0.1
    split = LinearModel.from_state_space(make(A, B, C, [[3, 0]]), 0.1, disturbances=[0])
    np.testing.assert_allclose(np.hstack([split.E, split.B]), Bd)
    assert split.F == 3
    with pytest.raises(InputError, match="no sample time"):
        MPC(continuous, 2)
    with pytest.raises(InputError, match="conflicts"):
        LinearModel.from_state_space(discrete, 0.2)
    with pytest.raises(UnsupportedError, match="D must be zero"):
        LinearModel.from_state_space(make(A, B, C, [[3, 0]]), 0.1)


@pytest.mark.parametrize(
    ("dt", "disturbances", "message"), [(None, (), "either kind"), (0, [1, 1], "distinct"), (0, 1, "a list")]
)
def test_an_ambiguous_state_space_is_refused(dt, disturbances, message):
    with pytest.raises(InputError, match=message):
        LinearModel.from_state_space(control.ss(A, B, C, 0, dt=dt), 0.1, disturbances)


@pytest.mark.parametrize(
    "change",
    [
        {"A": np.ones((2, 3))},
        {"A": [[np.nan]]},
        {"B": np.ones((3, 1))},
        {"C": [1, 2, 3]},
        {"dt": 0},
        {"f": [1]},
    ],
)
def test_a_wrong_matrix_is_named(change):
    with pytest.raises(InputError, match=f"^{next(iter(change))} must"):
        LinearModel(**{"A": A, "B": B} | change)


def test_a_model_keeps_its_own_copy():
    mine = A.copy()
    model = LinearModel(mine, B)
    mine[0, 0] = 9
    assert model.A[0, 0] == 0


def pendulum(kind=casadi.SX, **options):
    x, u, d = kind.sym("x", 2), kind.sym("u"), kind.sym("d")
    rhs = [x[1], -9 * casadi.sin(x[0]) - x[1] + 4 * u + d]
    return NonlinearModel(x, u, rhs, 0.1, d=d, y=casadi.sin(x[0]) + d**2, **options)


@pytest.mark.parametrize("options", [{}, {"kind": casadi.MX}, {"substeps": 20}])
def test_a_nonlinear_plant_and_its_tangent(options):
    def exact(v):
        return flow(lambda x: [x[1], -9 * np.sin(x[0]) - x[1] + 4 * v[2] + v[3]], v[:2], 0.1)

    plant, point = pendulum(**options), np.array([1.0, -0.5, 0.3, 0.2])
    x, u, d = np.split(point, [2, 3])
    tangent = plant.linearize(x, u, d)
    for model in (plant, tangent):
        np.testing.assert_allclose(model.advance(x, u, d), exact(point), atol=1e-7)
        np.testing.assert_allclose(model.output(x, d), np.sin(1) + 0.04)
    slopes = [(exact(point + nudge) - exact(point - nudge)) / 2e-4 for nudge in 1e-4 * np.eye(4)]
    np.testing.assert_allclose(np.hstack([tangent.A, tangent.B, tangent.E]), np.transpose(slopes), atol=1e-6)
    np.testing.assert_allclose(np.hstack([tangent.C, tangent.F]), [[np.cos(1), 0, 0.4]])


def test_linearising_at_each_step_holds_a_pendulum_far_from_rest():
    plant, x = pendulum(substeps=4), np.zeros(2)
    mpc = MPC(plant.linearize(x, [0], [0]), 6, R_delta=1e-4, levels=[np.linspace(-3, 3, 7)], max_step=2)
    heights = []
    for _ in range(60):
        mpc.update_model(plant.linearize(x, mpc.u_prev, [0]))
        x = plant.advance(x, mpc.step(x, [0.8], [0]).u, [0])
        heights.append(np.sin(x[0]))
    np.testing.assert_allclose(heights[30:], 0.8, atol=0.03)


def test_a_discrete_nonlinear_plant():
    x, u = casadi.SX.sym("x"), casadi.SX.sym("u")
    assert NonlinearModel(x, u, x * u, 1, discrete=True).advance([2], [3]) == 6


def test_nonlinear_mistakes_are_named():
    x, u, other = casadi.SX.sym("x"), casadi.SX.sym("u"), casadi.SX.sym("k")
    for arguments, message in (
        ((x, u, other), "rhs"),
        ((x, u, [x, u]), "1 entries"),
        ((2 * x, u, x), "x must"),
    ):
        with pytest.raises(InputError, match=message):
            NonlinearModel(*arguments, dt=1)
    with pytest.raises(InputError, match="no finite value"):
        NonlinearModel(x, u, x**2, 1).advance([10], [0])
    with pytest.raises(TypeError, match="linearize"):
        MPC(pendulum(), 2)
