"""Every feature of the cost and the limits, against enumeration of input sequences."""

import numpy as np
import pytest

from mimpc import MPC, Constraint, LinearModel, Tail
from tests.control.oracle import THREE, assert_exact_step, random_model, squares

FEATURES = {
    "tracking": {},
    "matrix weights": {"Q": [[2, 1], [1, 1]], "R": [0.1, 0.3], "R_delta": [[1, -0.5], [-0.5, 0.5]]},
    "singular cost": {"Q": [1, 0], "R_delta": 0},
    "weights far apart": {"Q": [1e3, 1e-3], "R_delta": 1e-3},
    "two levels": {"levels": [(-1, 1)] * 2},
    "uneven levels": {"levels": [(0, 0.3, 1), (-2, 0.5)], "max_step": [0.7, None]},
    "decimal levels": {"levels": [(0.1, 0.2, 0.3, 0.4), (5,)], "max_step": 0.1},
    "step limit": {"max_step": 1},
    "input cost": {"input_cost": [0.5, -1]},
    "input limits": {"u_min": [0, None], "u_max": [None, 0.5]},
    "discount": {"discount": 0.7, "R": 0.2, "input_cost": 0.3},
    "blocks": {"move_blocks": [1, 2], "max_step": 1, "R": 0.1},
    "long first block": {"move_blocks": [2, 1], "y_max": 1.0},
    "delay": {"delay": 1, "max_step": 1},
    "hard limits": {"y_max": [0.5, None], "x_min": -1.5},
    "soft limits": {"y_min": -0.2, "y_max": 0.2, "y_soft_weight": 30, "x_max": 0.1, "x_soft_weight": 2},
    "soft and hard": {"x_min": [-0.1, -2, None], "x_soft_weight": [5, None, 7]},
    "together": {"delay": 1, "discount": 0.9, "move_blocks": [1, 2], "max_step": 1, "y_max": 0.3,
                 "y_soft_weight": [10, None]},
}  # fmt: skip


@pytest.mark.parametrize("feature", FEATURES)
def test_closed_loop_is_optimal(feature):
    spec = {"levels": [THREE] * 2, "R_delta": 0.1} | FEATURES[feature]
    solved = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        model = random_model(rng, nd=seed % 3)
        mpc, x = MPC(model, 3, **spec), rng.normal(size=3)
        for _ in range(6):
            d = 0.3 * rng.normal(size=(3 + spec.get("delay", 0), model.nd))
            step = assert_exact_step(mpc, model, x, rng.normal(size=(3, 2)), d, **spec)
            solved += step.status == "optimal"
            x = model.advance(x, step.u, d[0])
    assert solved >= 8


@pytest.mark.parametrize("feature", ["tracking", "delay", "blocks", "soft limits", "together"])
def test_a_plant_so_unstable_that_its_states_stay_variables(feature):
    rng = np.random.default_rng(0)
    spec, mild = {"levels": [THREE] * 2, "R_delta": 0.1} | FEATURES[feature], random_model(rng, nd=1)
    model = LinearModel(8 * mild.A, mild.B, mild.C, E=mild.E, F=mild.F, f=mild.f, g=mild.g)
    mpc, eliminated = MPC(model, 3, **spec), MPC(mild, 3, **spec)
    assert mpc.parametric.shift.size >= eliminated.parametric.shift.size + 9
    for each in (model, mild, model):
        mpc.update_model(each)
        for _ in range(3):
            d = 0.1 * rng.normal(size=(3 + spec.get("delay", 0), 1))
            assert_exact_step(mpc, each, 0.02 * rng.normal(size=3), rng.normal(size=(3, 2)), d, **spec)


def test_limits_change_each_step():
    rng = np.random.default_rng(0)
    model = random_model(rng)
    spec = {
        "levels": [THREE] * 2,
        "y_min": -2,
        "y_max": [2, None],
        "u_max": 1,
        "x_max": 1,
        "x_soft_weight": 3,
    }
    mpc = MPC(model, 3, changing_limits=["y_max", "u_max", "x_max"], **spec)
    statuses = set()
    for _ in range(30):
        statuses.add(assert_exact_step(mpc, model, rng.normal(size=3), rng.normal(size=2), **spec).status)
        y_max = np.column_stack([rng.uniform(-1, 1, 3), np.full(3, np.inf)])
        changes = {"y_max": y_max, "u_max": rng.uniform(-0.5, 1, (3, 2)), "x_max": rng.uniform(0, 1)}
        mpc.set_limits(**changes)
        spec |= changes
    assert statuses == {"optimal", "infeasible"}


def test_linear_constraints_on_every_signal():
    rng = np.random.default_rng(1)
    model = random_model(rng, nd=1)
    constraints = [
        Constraint(u=[1, 1], d=[-1], lower=0),
        Constraint(x=[0.2, 0, 0], u=[1, 0], u_prev=[0, -1], lower=-1, upper=0.8),
    ]

    def rule(x, u, u_prev, d):
        mixed = 0.2 * x[:, 0] + u[:, 0] - u_prev[:, 1]
        return (u.sum(axis=1) >= d[0]) & (mixed >= -1) & (mixed <= 0.8)

    spec = {"levels": [THREE] * 2, "R": 0.1}
    mpc = MPC(model, 3, constraints=constraints, **spec)
    for _ in range(20):
        x, reference, d = rng.normal(size=3), rng.normal(size=2), rng.uniform(-2, 1, (3, 1))
        assert_exact_step(mpc, model, x, reference, d, rule=rule, **spec)


def test_a_constraint_without_inputs_acts_like_a_state_limit():
    model, spec = LinearModel(1, 1), {"levels": [THREE]}
    mpc = MPC(model, 2, constraints=Constraint(x=[1], upper=1), **spec)
    assert assert_exact_step(mpc, model, [2.0], 5, x_max=1, **spec).u == -1


def test_terminal_set():
    mpc = MPC(LinearModel(1, 1), 3, levels=[THREE], terminal_set=Constraint(x=[1], lower=0, upper=0))
    mpc.step([1], [5])
    np.testing.assert_array_equal(mpc.plan().x.ravel(), [2, 1, 0])
    assert mpc.step([4], [5]).status == "infeasible"


def test_a_tail_replaces_the_last_tracking_term():
    rng = np.random.default_rng(2)
    model, root, q = random_model(rng), rng.normal(size=(2, 3)), rng.normal(size=3)
    spec = {"levels": [THREE] * 2, "discount": 0.8, "R_delta": 0.1}
    mpc = MPC(model, 2, terminal_cost=Tail(root.T @ root, q, -3), **spec)
    spec["terminal"] = lambda x: squares(x, root.T @ root) + 2 * x @ q - 3
    for _ in range(10):
        assert_exact_step(mpc, model, rng.normal(size=3), rng.normal(size=2), **spec)


def test_a_terminal_weight_measures_from_the_steady_state_of_the_reference():
    model = LinearModel([[0.5, 1], [0, 0.8]], [0, 0.3], [1, 0], f=[0.1, 0])
    spec = {"levels": [THREE]}
    mpc = MPC(model, 3, terminal_cost=[2, 5], **spec)
    assert_exact_step(mpc, model, [0, 0], 2, terminal=lambda x: squares(x - [2, 0.9], [2, 5]), **spec)


def test_a_limit_that_no_input_can_meet_is_infeasible():
    model = LinearModel([[1, 1], [0, 1]], [0, 1])  # the input needs two steps to reach the position
    mpc = MPC(model, 1, levels=[THREE], x_max=[1, None])
    assert [mpc.step([x, 0.5]).status for x in (0.4, 0.6)] == ["optimal", "infeasible"]


@pytest.mark.parametrize("delay", [0, 1])
def test_each_step_uses_its_model_of_the_table(delay):
    rng = np.random.default_rng(3)
    table = [random_model(rng) for _ in range(4)]
    table.append(LinearModel(table[0].A, np.zeros((3, 2)), table[0].C))
    spec = {"levels": [THREE] * 2, "R_delta": 0.1, "max_step": 1, "y_max": 2, "delay": delay}
    mpc = MPC(table, 2, **spec)
    for index in rng.integers(5, size=25):
        assert_exact_step(mpc, table[index], rng.normal(size=3), rng.normal(size=2), None, index, **spec)


def test_plan_predicts_what_the_model_does():
    rng = np.random.default_rng(4)
    model = random_model(rng, nd=1)
    mpc = MPC(model, 3, levels=[THREE] * 2, delay=1)
    mpc.reset([1, -1])
    x, d = rng.normal(size=3), rng.normal(size=(4, 1))
    mpc.step(x, [1, 1], d)
    x = model.advance(x, [1, -1], d[0])
    for k, (u, state, y) in enumerate(zip(*mpc.plan(), strict=True), start=1):
        x = model.advance(x, u, d[k])
        np.testing.assert_allclose(state, x)
        np.testing.assert_allclose(y, model.output(x, d[min(k + 1, 3)]))


def test_the_problem_is_no_larger_than_it_must_be():
    model = random_model(np.random.default_rng(0))
    spec = {"levels": [THREE, (0, 1)], "max_step": 1, "move_blocks": [1, 1, 3]}
    data = MPC(model, 5, y_min=[-1, None], y_max=[1, None], y_soft_weight=1, **spec).parametric
    problem = data.problems[0].problem
    assert problem.integer.tolist() == [1, 1, 0, 1, 1, 0, 1, 1, 0, 0, 0]
    assert problem.m == 3 + 5  # the two-level input cannot break its step limit
    assert data.shift.tolist() == [3, 4, 5, 6, 7, 8, 6, 7, 9, 10, 10]


@pytest.mark.parametrize("far", [30, 1e3, 1e6])
def test_a_far_reference_beside_slack_limits_needs_little_search(far):
    model = LinearModel(np.eye(2), 0.01 * np.array([[2, -1, -1], [0, 1.7, -1.7]]))
    mpc = MPC(model, 10, R_delta=0.02, levels=[THREE] * 3, max_step=1, y_min=-1.5, y_max=1.5, max_nodes=2000)
    step = mpc.step([-0.26, -0.98], [far, -0.95])
    assert (step.status, step.u.tolist()) == ("optimal", [1, -1, -1])
