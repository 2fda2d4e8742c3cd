"""The documented problem, evaluated by running the model forwards. Nothing here is condensed."""

import itertools

import numpy as np

from mimpc import LinearModel

THREE = (-1, 0, 1)


def random_model(rng, nx=3, nu=2, ny=2, nd=0):
    A = rng.normal(size=(nx, nx))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    B, C, E, F = (rng.normal(size=shape) for shape in ((nx, nu), (ny, nx), (nx, nd), (ny, nd)))
    return LinearModel(A, B, C, E=E, F=F, f=0.1 * rng.normal(size=nx), g=0.1 * rng.normal(size=ny))


def squares(v, weight):
    weight = np.asarray(weight, dtype=float)
    return ((v @ weight if weight.ndim == 2 else v * weight) * v).sum(axis=-1)


def excess(v, lower, upper):
    lower, upper = (np.array(limit, dtype=float) for limit in (lower, upper))  # None becomes NaN
    return np.nan_to_num(np.maximum(lower - v, 0)) + np.nan_to_num(np.maximum(v - upper, 0))


def plan_costs(model, plans, x, reference, d, u_prev, advance=None, **spec):
    """Return the cost of each plan in (plans, horizon, nu); infinite where it breaks a hard limit."""
    count, horizon, _ = plans.shape
    delay, discount = spec.get("delay", 0), spec.get("discount", 1.0)
    d = np.broadcast_to(np.zeros(0) if d is None else d, (horizon + delay, model.nd))
    d = np.vstack([d, d[-1:]])
    reference = np.broadcast_to(reference, (horizon, model.ny))
    advance = advance or (lambda x, u, d: x @ model.A.T + u @ model.B.T + model.E @ d + model.f)
    x, u_prev = np.tile(x, (count, 1)).astype(float), np.tile(u_prev, (count, 1))
    if delay:
        x, d = advance(x, u_prev, d[0]), d[1:]
    cost, broken = np.zeros(count), np.zeros(count, dtype=bool)

    def limit(v, lower, upper):
        broken[excess(v, lower, upper).max(axis=1) > 1e-7] = True

    def at(name, k):
        return spec[name][k] if np.ndim(spec.get(name)) == 2 else spec.get(name)

    for k in range(horizon):
        u = plans[:, k]
        effort = squares(u, spec.get("R", 0)) + squares(u - u_prev, spec.get("R_delta", 0))
        cost += discount**k * (effort + (u * spec.get("input_cost", 0)).sum(axis=1))
        limit(np.abs(u - u_prev), None, spec.get("max_step"))
        limit(u, at("u_min", k), at("u_max", k))
        if "rule" in spec:
            broken |= ~spec["rule"](x, u, u_prev, d[k])
        x, u_prev = advance(x, u, d[k]), u
        y = x @ model.C.T + model.F @ d[k + 1] + model.g
        last = k == horizon - 1 and "terminal" in spec
        cost += discount ** (k + 1) * (
            spec["terminal"](x) if last else squares(y - reference[k], spec.get("Q", 1))
        )
        for name, v in (("x", x), ("y", y)):
            over = excess(v, at(f"{name}_min", k), at(f"{name}_max", k))
            weight = np.broadcast_to(np.array(spec.get(f"{name}_soft_weight"), dtype=float), v.shape[1])
            limit(over * np.isnan(weight), None, 0)
            cost += discount ** (k + 1) * squares(over, np.nan_to_num(weight))
    return np.where(broken, np.inf, cost)


def all_plans(levels, horizon, move_blocks=None):
    blocks = move_blocks or [1] * horizon
    plans = np.array(list(itertools.product(itertools.product(*levels), repeat=len(blocks))), dtype=float)
    return np.repeat(plans, blocks, axis=1)


def assert_exact_step(mpc, model, x, reference, d=None, model_index=None, **spec):
    """Step the controller and compare with enumeration. Return the step."""
    u_prev = mpc.u_prev
    plans = all_plans(spec["levels"], mpc.horizon, spec.get("move_blocks"))
    best = plan_costs(model, plans, x, reference, d, u_prev, **spec).min()
    step = mpc.step(x, reference, d, model_index)
    if best == np.inf:
        assert step.status == "infeasible"
        return step
    assert step.status == "optimal"
    plan = mpc.plan()
    np.testing.assert_array_equal(step.u, plan.u[0])
    reached = plan_costs(model, plan.u[None], x, reference, d, u_prev, **spec)[0]
    np.testing.assert_allclose([step.objective, reached], best, rtol=2e-6, atol=1e-7)
    assert step.bound <= best + 1e-7 * (1 + abs(best))
    return step
