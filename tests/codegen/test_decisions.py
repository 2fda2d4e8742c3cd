"""Generated C against enumeration, and against the Python controller."""

import numpy as np
import pytest

from mimpc import MPC, CompiledMPC, InputError, KalmanObserver, LinearModel
from mimpc.sim import load_case, shipped_cases, simulate
from mimpc.sim._c_agreement import c_agreement, first_steps
from tests.codegen.twins import assert_same_step, drive_case, small, with_everything
from tests.control.oracle import THREE, assert_exact_step, random_model

pytestmark = pytest.mark.usefixtures("gcc")

FEATURES = {
    "no rows": {"levels": [(-1, 1)] * 2, "discount": 0.7, "input_cost": [0.5, -1]},
    "singular cost": {"Q": [1, 0], "R_delta": 0, "max_step": 1},
    "uneven levels": {"levels": [(0, 0.3, 1), (-2, 0.5)], "max_step": [0.7, None]},
    "decimal levels": {"levels": [(0.1, 0.2, 0.3, 0.4)] * 2, "max_step": 0.1},
    "one block": {"move_blocks": [3], "max_step": 1},
    "hard limits": {"y_max": [0.5, None], "x_min": -1.5},
    "soft limits": {
        "delay": 1,
        "move_blocks": [1, 2],
        "max_step": 1,
        "y_max": 0.3,
        "y_soft_weight": [10, None],
    },
}


@pytest.mark.parametrize(
    ("feature", "settings"),
    [(name, {}) for name in FEATURES]
    + [(name, {"inherited_bounds": False}) for name in ("uneven levels", "hard limits")],
)
def test_float64_finds_the_optimum_of_enumeration(feature, settings):
    spec = {"levels": [THREE] * 2, "R_delta": 0.1} | FEATURES[feature]
    rng = np.random.default_rng(1)
    model = random_model(rng, nd=1)
    compiled = CompiledMPC(MPC(model, 3, **spec, **settings), "float64")
    statuses = [
        assert_exact_step(compiled, model, rng.normal(size=3), rng.normal(size=(3, 2)), [0.2], **spec).status
        for _ in range(40)
    ]
    assert statuses.count("optimal") >= 10


@pytest.mark.parametrize(
    ("precision", "spec"),
    [
        ("float64", {}),
        ("float32", {"delay": 1}),
        ("float64", {"levels": [THREE, None], "u_min": -1, "u_max": 1, "delay": 1}),
        ("float32", {"levels": [THREE, None], "u_min": -1, "u_max": 1}),
    ],
)
def test_memory_follows_python_through_failures_and_resets(precision, spec):
    mpc, rng = with_everything(**spec), np.random.default_rng(0)
    compiled, statuses, tolerance = (
        CompiledMPC(mpc, precision),
        set(),
        1e-6 if precision == "float64" else 2e-3,
    )
    for k in range(600):
        y = rng.normal(size=2) * rng.choice([1, np.nan, np.inf, 1e17, 20], p=[0.84, 0.04, 0.02, 0.02, 0.08])
        for controller in (mpc, compiled):
            if k % 97 == 96:
                controller.reset([1, 0], state=[0.5, 0, -0.5])
            if k % 7 == 0:
                controller.set_limits(y_max=[1 + k % 3, None], x_min=-1 - k % 2)
            if k % 31 == 0:
                controller.u_prev = [-1, 1]
        arguments = y, rng.normal(size=(3, 2)), rng.normal(size=1), k % 3
        statuses.add(assert_same_step(mpc, compiled, *arguments, tolerance=tolerance)[0].status)
        np.testing.assert_allclose(compiled.estimate, mpc.estimate, atol=tolerance, rtol=tolerance)
    assert statuses == {"optimal", "infeasible", "unknown", "invalid_input"}


@pytest.mark.parametrize("name", shipped_cases())
def test_float64_equals_python_on_every_case(name):
    case = load_case(name)
    mpc = case.controller()
    compiled, same, nodes = CompiledMPC(mpc, "float64"), [], np.zeros(2)
    for k, (x, *others) in enumerate(first_steps(case, 12 if name == "cartpole" else 1500)):
        if k % 400 == 9:
            mpc.reset()
            compiled.reset()
        if k % 100 == 5:
            assert assert_same_step(mpc, compiled, x + 1e16, *others)[1].status == "unknown"
        expected, found = assert_same_step(mpc, compiled, x, *others)
        same.append(np.allclose(found.u, expected.u, atol=1e-4))
        nodes += found.nodes, expected.nodes
    assert np.mean(same) > 0.95  # the rest are ties
    assert nodes[0] == pytest.approx(nodes[1], rel=0.15), "the C no longer mirrors the solver's kernels"


@pytest.mark.parametrize(
    ("name", "steps"), [("npc_drive_floating", 2000), ("pmsm", 2000), ("pwa", 100), ("boost", 500)]
)
def test_float32_keeps_to_python_on_other_cases(name, steps):
    agreement = c_agreement(load_case(name), "float32", steps)
    assert min(agreement.same_input, agreement.same_status) >= 0.98 * steps


@pytest.mark.parametrize("horizon", [1, 3, 10])
def test_float32_takes_the_drives_decisions(horizon):
    agreement = c_agreement(drive_case(horizon), "float32", 4000)
    assert agreement.same_status == 4000
    assert agreement.same_input >= 0.995 * 4000


@pytest.mark.parametrize(
    "settings",
    [
        {"max_nodes": 50},
        {"max_nodes": 3000, "max_iterations": 20, "early_termination": False},
        {"max_nodes": 20_000, "rel_gap": 0.01, "abs_gap": 1e-3},
        {"penalty_only": True},
    ],
)
def test_the_search_takes_pythons_path_on_hard_states(settings):
    rng = np.random.default_rng(0)
    model = random_model(rng)
    mpc = MPC(model, 12, R_delta=1e-3, levels=[THREE] * 2, max_step=1, y_max=[3, None], **settings)
    compiled, same_effort, iterations = CompiledMPC(mpc, "float64"), 0, 0
    for _ in range(60):
        expected, found = assert_same_step(mpc, compiled, rng.normal(size=3), 2 * rng.normal(size=(12, 2)))
        same_effort += (found.nodes, found.iterations) == (expected.nodes, expected.iterations)
        iterations += found.iterations
        assert found.nodes <= settings.get("max_nodes", np.inf)
        assert found.iterations <= settings.get("max_iterations", np.inf)
    assert same_effort >= 57
    assert iterations > 0


def test_float32_stays_exact_where_subtrees_need_admm():
    rng = np.random.default_rng(0)
    mpc = MPC(random_model(rng), 12, R_delta=1e-3, levels=[THREE] * 2, max_step=1, y_max=[3, None])
    compiled = CompiledMPC(mpc)
    steps = [
        assert_same_step(mpc, compiled, rng.normal(size=3), 2 * rng.normal(size=(12, 2)), tolerance=1e-4)[1]
        for _ in range(60)
    ]
    assert max(step.iterations for step in steps) > 60


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_mixed_problem_under_a_budget_has_honest_statuses(precision):
    spec = {"horizon": 6, "levels": [THREE, None], "u_min": -1, "u_max": 1, "y_max": 1.0}
    exact, rng = small(**spec), np.random.default_rng(2)
    compiled, statuses = CompiledMPC(small(**spec, max_nodes=6, max_iterations=80), precision), set()
    for _ in range(200):
        exact.u_prev, arguments = compiled.u_prev, (rng.normal(size=3), rng.normal(size=2))
        best, step = exact.step(*arguments).objective, compiled.step(*arguments)
        statuses.add(step.status)
        assert step.nodes <= 6
        assert step.iterations <= 80
        assert step.bound <= best * (1 + 1e-4) + 1e-4
        assert step.objective >= best * (1 - 1e-4) - 1e-4
        if step.status in ("optimal", "infeasible"):
            assert step.objective == pytest.approx(best, rel=1e-3)
    assert {"optimal", "feasible"} <= statuses


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_continuous_inputs_give_the_closed_form(precision):
    compiled = CompiledMPC(MPC(LinearModel(0.9, 0.5), 1, R=0.25), precision)
    step = compiled.step([1.0], [2.0])
    assert step.status == "optimal"
    assert (step.u[0], step.objective) == pytest.approx((1.1, 0.605), rel=1e-5)


@pytest.mark.filterwarnings("ignore::mimpc.codegen.PrecisionWarning")
@pytest.mark.parametrize(("order", "horizon", "least_proven"), [(3, 20, 20), (3, 30, 15), (5, 40, 0)])
def test_optimal_means_optimal_on_a_chain_of_integrators(order, horizon, least_proven):
    model = LinearModel.from_continuous(np.eye(order, k=1), np.eye(order)[-1], np.eye(order)[:1], dt=0.5)
    mpc, rng = MPC(model, horizon, R=1e-4), np.random.default_rng(0)
    compiled, proven = CompiledMPC(mpc), 0
    for _ in range(20):
        arguments = 0.3 * rng.normal(size=order), rng.normal(size=1)
        best, step = mpc.step(*arguments), compiled.step(*arguments)
        assert step.status in ("optimal", "feasible")
        if step.status == "optimal":
            assert step.objective == pytest.approx(best.objective, rel=1e-3)
            proven += 1
    assert proven >= least_proven


@pytest.mark.parametrize(
    ("horizon", "spec"),
    [
        (1, {"levels": [(0, 0.3, 1)] * 2}),
        (1, {"levels": [(-1, 1)] * 2, "R_delta": 0, "Q": [1, 0]}),
        (4, {"levels": [(0, 0.3, 1)] * 2, "max_step": 0.7}),
        (9, {"max_step": 1, "R_delta": 0.01}),
    ],
)
def test_the_short_cuts_of_float32_lose_no_optimum(horizon, spec):
    mpc, rng = small(horizon=horizon, **spec), np.random.default_rng(0)
    compiled = CompiledMPC(mpc)
    for size in np.geomspace(0.01, 30, 200):
        assert_same_step(mpc, compiled, size * rng.normal(size=3), size * rng.normal(size=2), tolerance=1e-4)


@pytest.mark.parametrize("levels", [[THREE] * 2, [THREE, None]])
def test_no_size_of_data_breaks_float32(levels):
    mpc = small(horizon=8, levels=levels, max_step=1, u_min=-1, u_max=1, max_nodes=500, on_invalid="fallback")
    compiled = CompiledMPC(mpc)
    for size in [*10.0 ** np.arange(0, 40, 2), 1e300]:
        before, step = compiled.u_prev, compiled.step([size, -size, 1], [-size, 0])
        assert step.status in ("optimal", "feasible", "unknown")
        assert step.u[0] in THREE
        assert np.abs(step.u - before).max() <= 1 + 1e-6
        mpc.u_prev = step.u
        assert_same_step(mpc, compiled, [0.1, 0.2, 0.3], [0.5, 0], tolerance=1e-3)


def test_the_stand_in_runs_a_simulation():
    case = drive_case(3)
    python, c = (
        simulate(case, controller=each, steps=600)
        for each in (None, CompiledMPC(case.controller(), "float64"))
    )
    np.testing.assert_array_equal(c.u, python.u)


def test_a_second_controller_in_one_process_runs_its_own_code():
    first, second = (CompiledMPC(MPC(LinearModel(0.0, gain), 1, levels=[THREE])) for gain in (1.0, -1.0))
    assert (first.step([0], [1]).u[0], second.step([0], [1]).u[0], first.step([0], [1]).u[0]) == (1, -1, 1)


def test_the_stand_in_refuses_what_the_controller_refuses():
    levels = [(0.1, 0.3), THREE]
    compiled = CompiledMPC(
        small(levels=levels, observer=KalmanObserver(process_noise=1, measurement_noise=1))
    )
    assert compiled.plan() is None
    u = compiled.step([1, 2]).u
    assert u[0] in levels[0]
    for call, cause in [
        (lambda: compiled.step([np.nan, 0]), "x"),
        (lambda: compiled.step([1, 2, 3]), "x"),
        (lambda: compiled.reset([0.2, 0]), "u_prev"),
        (lambda: compiled.reset(state=[1e30, 0, 0]), "too large for float32"),
        (lambda: compiled.set_limits(y_max=1), "y_max is fixed"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
    np.testing.assert_array_equal(compiled.u_prev, u)
