"""Start from valid arguments and break one at a time."""

import inspect

import numpy as np
import pytest
from scipy import sparse

from mimpc import MPC, Constraint, InputError, LinearModel, Tail, control
from tests.control.oracle import THREE

MODEL = LinearModel(np.eye(2) / 2, np.eye(2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"horizon": 10**9}, "horizon must be at most 1,000"),
        ({"model": LinearModel(np.eye(2), np.ones((2, 40))), "horizon": 1000, "levels": None}, "5,000"),
        ({"model": [MODEL] * 4000, "horizon": 100}, "entries"),
        ({"model": [MODEL] * 5000}, "4,096"),
        ({"model": []}, "table"),
        ({"model": [MODEL, LinearModel(1, 1)]}, r"model\[1\] has nx = 1"),
        ({"model": LinearModel(np.eye(2), 1e200 * np.eye(2))}, "overflows"),
        ({"Q": -1}, "Q must be positive semidefinite"),
        ({"Q": [[1e6, 0], [0, -1e-3]]}, "Q must be positive semidefinite"),
        ({"R": [[1, 1], [0, 1]]}, "R must be symmetric"),
        ({"R_delta": [1, 2, 3]}, r"R_delta must have shape \(2,\)"),
        ({"R_delta": np.nan}, "R_delta must be finite"),
        ({"levels": THREE}, "levels must hold one list"),
        ({"levels": (0, 1)}, r"levels\[0\] must be a list"),
        ({"levels": [(), THREE]}, r"levels\[0\] must hold"),
        ({"levels": [range(10**12), THREE]}, r"levels\[0\] must hold"),
        ({"levels": [(0, np.inf), THREE]}, r"levels\[0\] must be finite"),
        ({"levels": [(-1, 1)] * 2, "max_step": 1}, "max_step is 1 for input 0.* 2 apart"),
        ({"max_step": 0}, "max_step must be above 0"),
        ({"u_min": 2}, r"levels\[0\] has no value"),
        ({"y_min": 1, "y_max": 0}, "y_min.*y_max"),
        ({"x_max": [np.nan, 1]}, "x_max must not be NaN"),
        ({"x_soft_weight": -1}, "x_soft_weight"),
        ({"changing_limits": ["ymax"]}, "Did you mean 'y_max'"),
        ({"changing_limits": True}, "changing_limits"),
        ({"changing_limits": ["y_max"]}, "first, finite value"),
        ({"constraints": Constraint(u=[1, 1, 1], upper=1)}, r"constraints\[0\].u must have 2 columns"),
        ({"constraints": Constraint(d=[1], upper=1)}, "no d here"),
        ({"constraints": Constraint(u=[1, 1], upper=1, when={0: 1})}, "MLDModel"),
        ({"constraints": Constraint(u=[1, 0], lower=2), "levels": None, "u_max": 1}, "contradict"),
        ({"terminal_set": Constraint(u=[1, 1], upper=1)}, "terminal_set"),
        ({"terminal_cost": "dare"}, "terminal_cost"),
        ({"terminal_cost": Tail(1)}, "tail for 1 states"),
        ({"terminal_cost": "lqr", "model": LinearModel(2 * np.eye(2), np.zeros((2, 2)))}, "stabilise"),
        ({"discount": 1.1}, "discount"),
        ({"discount": 0}, "discount"),
        ({"move_blocks": [1, 1]}, "add up to the horizon, 3"),
        ({"move_blocks": [3, 0]}, "move_blocks"),
        ({"move_blocks": 3}, "move_blocks"),
        ({"integer_horizon": 0}, "integer_horizon"),
        ({"delay": 2}, "delay"),
        ({"fallback": [0.5, None]}, r"fallback\[0\] must be one of the levels"),
        ({"on_invalid": "ignore"}, "on_invalid"),
        ({"max_node": 5}, "Did you mean 'max_nodes'"),
        ({"Rdelta": 5}, "Did you mean 'R_delta'"),
        ({"max_nodes": -1}, "max_nodes"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    with pytest.raises(InputError, match=message):
        MPC(**{"model": MODEL, "horizon": 3, "levels": [THREE] * 2} | change)


@pytest.mark.parametrize("name", ["model", "observer", "constraints"])
def test_a_wrong_kind_of_object_is_named(name):
    with pytest.raises(TypeError, match=name):
        MPC(**{"model": MODEL, "horizon": 3, name: np.eye(2)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y_min": 0}, "changing_limits"),
        ({"ymax": 0}, "Did you mean 'y_max'"),
        ({"y_max": np.zeros(5)}, "y_max must have shape"),
        ({"y_max": np.nan}, "y_max must be finite"),
        ({"y_max": [0.5, 0.5]}, "no limit at set-up"),
        ({"y_max": -2}, "cross"),
        ({"y_max": 0, "u_max": 3}, "range"),
    ],
)
def test_wrong_limits_change_nothing(change, message):
    mpc = MPC(
        MODEL, 2, levels=[THREE] * 2, y_min=-1, y_max=[1, None], u_max=1, changing_limits=["y_max", "u_max"]
    )
    with pytest.raises(InputError, match=message):
        mpc.set_limits(**change)
    assert mpc.step([0, 0], [5, 5]).u.tolist() == [1, 1]


def test_a_wrong_reset_changes_nothing():
    mpc = MPC(MODEL, 2, levels=[(0, 0.3), None], u_max=1)
    mpc.reset(np.array([0.3, 1], dtype=np.float32))
    for arguments in ({"u_prev": [0.1, 0]}, {"u_prev": [0, 2]}, {"u_prev": [0] * 3}, {"state": [0, 0]}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            mpc.reset(**arguments)
    assert mpc.u_prev.tolist() == [0.3, 1]


def test_a_previous_input_is_judged_in_its_own_units():
    mpc = MPC(MODEL, 1, levels=[(-400, 0, 400), (1e-12, 2e-12)])
    mpc.u_prev = [1e-8, 2e-12]
    with pytest.raises(InputError, match=r"u_prev\[1\]"):
        mpc.u_prev = [0, 1.5e-12]
    assert mpc.u_prev.tolist() == [0, 2e-12]


def test_weights_and_levels_take_every_form():
    forms = [
        (2, [THREE] * 2),
        ([2, 2], np.array([THREE] * 2)),
        (2 * sparse.eye(2), [range(-1, 2), {1, 0, -1}]),
    ]
    objectives = {MPC(MODEL, 2, Q, levels=levels).step([1, 2], [0.3, 3]).objective for Q, levels in forms}
    assert len(objectives) == 1


@pytest.mark.parametrize("name", control.__all__)
def test_every_public_argument_is_documented(name):
    cls = getattr(control, name)
    methods = [method for key, method in inspect.getmembers(cls, inspect.isfunction) if key[0] != "_"]
    for documented in (cls, *methods) if name != "Rejected" else ():
        for argument in inspect.signature(documented).parameters.keys() - {"self"}:
            assert argument in inspect.getdoc(documented), f"{documented.__qualname__}({argument})"
