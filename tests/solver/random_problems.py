"""Seeded small problems of every awkward kind, and their optima by enumeration with another QP solver."""

import itertools

import numpy as np
from scipy import linalg, optimize, sparse

from mimpc import MIQP

LEVEL_SETS = ([0, 1], [0, 1], [-1, 0, 1], [-1, 1], [0, 0.3, 1], [2, 3, 4, 5])


def draw(seed, integers=None, continuous=None):
    """Whole-number data makes ties and degenerate vertices; the rest is singular, free or contradictory."""
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 5) if integers is None else integers
    n = k + (rng.integers(1, 7) if continuous is None else continuous)
    is_whole = rng.random() < 0.5

    def numbers(*shape):
        return rng.integers(-3, 4, shape).astype(float) if is_whole else 2 * rng.normal(size=shape)

    integer = rng.permutation(n) < k
    levels = {int(j): np.array(LEVEL_SETS[rng.integers(len(LEVEL_SETS))]) for j in np.flatnonzero(integer)}
    lb = np.where(rng.random(n) < 0.25, -np.inf, -rng.integers(0, 4, n))
    ub = np.where(rng.random(n) < 0.25, np.inf, rng.integers(0, 4, n))
    point = np.clip(numbers(n), lb, ub)
    for j, values in levels.items():
        lb[j], ub[j], point[j] = values[0], values[-1], rng.choice(values)

    root = numbers(rng.choice([0, 1, n // 2, n, n + 2]), n) * (rng.random(n) < rng.choice([0.6, 1.0]))
    P, q = root.T @ root, numbers(n) * (rng.random(n) < 0.8)
    m = rng.integers(0, 2 * n)
    A = numbers(m, n) * (rng.random((m, n)) < rng.choice([0.3, 0.7]))
    if m > 2:
        A[-1] = 2 * A[0]
    if rng.random() < 0.3:
        A[:, integer] *= 30  # big-M
    middle = A @ point + numbers(m) * (rng.random() < 0.3)
    l, u = (middle + sign * np.abs(numbers(m)) * (rng.random(m) < 0.7) for sign in (-1, 1))
    kind = rng.integers(0, 3, m)
    l, u = np.where(kind == 0, -np.inf, l), np.where(kind == 1, np.inf, u)
    listed = {j: values for j, values in levels.items() if (np.diff(values) != 1).any()}
    return MIQP(P, q, A, l, u, lb, ub, integer, offset=float(numbers(1)[0]), levels=listed)


def draw_on_off(seed):
    """Generators with a fixed cost and a quadratic one, which share demands."""
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 6)
    most, least = rng.uniform(0.5, 3, k), rng.uniform(-0.5, 0.4, k) * (rng.random(k) < 0.5)
    shared = rng.normal(size=(rng.integers(0, 3), 2 * k)) * np.repeat([1, rng.random() < 0.3], k)
    P = (
        np.diag(np.concatenate([rng.uniform(0, 3, k) * (rng.random(k) < 0.9), np.zeros(k)]))
        + shared.T @ shared
    )
    q = np.concatenate([rng.normal(size=k), rng.uniform(-0.2, 2, k)])
    demands = np.hstack([rng.uniform(0, 1, (2, k)), np.zeros((2, k))])
    A = np.vstack([np.hstack([np.eye(k), -np.diag(most)]), np.hstack([np.eye(k), -np.diag(least)]), demands])
    l = np.concatenate([np.full(k, -np.inf), np.zeros(k), rng.uniform(0, 0.5, 2) * (demands[:, :k] @ most)])
    u = np.concatenate([np.zeros(k), np.full(k + 2, np.inf)])
    lb, ub = np.concatenate([np.minimum(least, 0), np.zeros(k)]), np.concatenate([most, np.ones(k)])
    return MIQP(P, q, A, l, u, lb, ub, np.arange(2 * k) >= k)


def draw_soft(seed):
    """Levels only, apart from the slacks of soft limits."""
    rng = np.random.default_rng(seed)
    k, m = rng.integers(2, 5), rng.integers(1, 4)
    root, outputs = rng.normal(size=(rng.choice([1, k]), k)), rng.normal(size=(m, k))
    P = linalg.block_diag(root.T @ root, np.diag(rng.choice([0, 1, 1e4], m)))
    q = np.concatenate([3 * rng.normal(size=k), rng.choice([-0.1, 0, 1, 100], m)])
    A = np.block([[outputs, -np.eye(m)], [outputs, np.eye(m)]])
    centre, none = 2 * rng.normal(size=m), np.full(m, np.inf)
    ub = np.concatenate([np.ones(k), rng.choice([0.5, 1e3, np.inf], m)])
    l, u = np.concatenate([-none, centre - 0.2]), np.concatenate([centre + 0.2, none])
    return MIQP(P, q, A, l, u, [-1] * k + [0] * m, ub, range(k))


def draw_linear(seed):
    """A sparse, degenerate MILP with general integers and free variables, too large to enumerate."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(10, 50), rng.integers(5, 50)
    integer, point = rng.random(n) < 0.3, rng.integers(0, 4, n) * (rng.random(n) < 0.6)
    A = rng.integers(-5, 6, (m, n)) * (rng.random((m, n)) < rng.choice([0.15, 0.4]))
    middle, kind = A @ point + rng.normal(size=m) * (rng.random() < 0.2), rng.choice(3, m, p=[0.4, 0.4, 0.2])
    room = rng.integers(0, 3, m) * (kind < 2)
    l, u = np.where(kind == 0, -np.inf, middle - room), np.where(kind == 1, np.inf, middle + room)
    lb = np.where(~integer & (rng.random(n) < 0.15), -np.inf, 0)
    ub = np.where(~integer & (rng.random(n) < 0.5), np.inf, rng.choice([3, 10, 100], n))
    return MIQP(None, rng.integers(-3, 10, n), A, l, u, lb, ub, integer)


def draw_hybrid(seed, tame=False):
    """Two-mode control with the states as variables, loose big-M values and bounds that stand for none.

    The tame form has the same optimum, with numbers that an interior-point solver can take.
    """
    rng = np.random.default_rng(seed)
    steps, big, far = rng.integers(2, 5), 10.0 ** rng.integers(2, 7), rng.choice([10, 1e6, 1e12, np.inf])
    if tame:
        big, far = min(big, 1e3), far if far < 1e6 else np.inf
    modes, B, start = 0.7 * rng.normal(size=(2, 2, 2)), rng.normal(size=2), 2 * rng.normal(size=2)
    n, rows = 4 * steps, []
    for k in range(steps):
        u, x, mode = np.eye(n)[4 * k], np.eye(n)[4 * k + 1 : 4 * k + 3], np.eye(n)[4 * k + 3]
        last, known = (np.eye(n)[4 * k - 3 : 4 * k - 1], 0 * start) if k else (0 * x, start)
        rows += [(last[0] - big * mode, -known[0]), (-last[0] + big * mode, big + known[0])]
        for on, sign, i in itertools.product((0, 1), (-1, 1), (0, 1)):
            error = x[i] - modes[on, i] @ last - B[i] * u
            rows.append((sign * error + (2 * on - 1) * big * mode, on * big + sign * modes[on, i] @ known))
    A, u = (np.array(part) for part in zip(*rows, strict=True))
    weights = np.tile([rng.choice([0, 1e-3, 1]), 1, rng.choice([0, 1, 1e3]), 0], steps)
    ub = np.tile([1, far, far, 1], steps)
    q = np.tile([0, 0, 0, rng.choice([0, 0.5])], steps)
    return MIQP(weights, q, A, None, u, ub * np.tile([-1, -1, -1, 0], steps), ub, range(3, n, 4))


def rescale(problem, seed):
    """Return the same problem in other units, over six orders of magnitude, and its cost factor."""
    rng = np.random.default_rng([seed, 1])
    rows, cost = 10 ** rng.uniform(-3, 3, problem.m), 10 ** rng.uniform(-3, 3)
    unit = np.where(problem.integer, 1.0, 10 ** rng.uniform(-3, 3, problem.n) if seed % 2 else 1.0)
    scaled = MIQP(
        cost * problem.P * np.outer(unit, unit),
        cost * problem.q * unit,
        rows[:, None] * problem.A * unit,
        rows * problem.l,
        rows * problem.u,
        problem.lb / unit,
        problem.ub / unit,
        problem.integer,
        cost * problem.offset,
        levels=problem.levels,
    )
    return scaled, cost


def by_clarabel(P, C, lo, hi):
    """Return a function for the least x'Px/2 + q'x over lo <= Cx + shift <= hi; NaN if Clarabel is unsure."""
    import clarabel

    equal = lo == hi
    upper, lower = ~equal & (hi < np.inf), ~equal & (lo > -np.inf)
    G, triangle = sparse.csc_matrix(np.vstack([C[equal], C[upper], -C[lower]])), sparse.csc_matrix(np.triu(P))
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(upper.sum() + lower.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = False, 1e-9, 1e-9, 1e-9

    def minimise(q, shift):
        h = np.concatenate([(hi - shift)[equal], (hi - shift)[upper], (shift - lo)[lower]])
        answer = clarabel.DefaultSolver(triangle, q, G, h, cones, settings).solve()
        if str(answer.status) == "DualInfeasible":
            return minimise(0 * q, shift) - 1e305
        return {"Solved": answer.obj_val, "PrimalInfeasible": np.inf}.get(str(answer.status), np.nan)

    return minimise


def by_osqp(P, C, lo, hi):
    import osqp

    solver = osqp.OSQP()
    settings = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 20_000, "verbose": False}
    solver.setup(sparse.csc_matrix(P), np.zeros(len(P)), sparse.csc_matrix(C), lo, hi, **settings)

    def minimise(q, shift):
        solver.update(q=q, l=lo - shift, u=hi - shift)
        info = solver.solve(raise_error=False).info
        return {"solved": info.obj_val, "primal infeasible": np.inf}.get(info.status, np.nan)

    return minimise


def optimum_by_highs(problem, q=None):
    """Return the optimum of a problem without P, in the manner of ``enumerate_optimum``."""
    answer = optimize.milp(
        problem.q if q is None else q,
        integrality=problem.integer,
        bounds=(problem.lb, problem.ub),
        constraints=optimize.LinearConstraint(problem.A, problem.l, problem.u),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    if answer.status in (3, 4) and q is None:  # the relaxation is unbounded
        return -np.inf if optimum_by_highs(problem, 0 * problem.q) == 0 else np.inf
    return {0: answer.fun, 2: np.inf}.get(answer.status, np.nan)


def enumerate_optimum(problem, other_solver=by_clarabel):
    """Return the optimum: inf if infeasible, -inf if unbounded, NaN if the other solver is unsure."""
    whole, free = np.flatnonzero(problem.integer), np.flatnonzero(~problem.integer)
    choices = [problem.levels.get(j, np.arange(problem.lb[j], problem.ub[j] + 1)) for j in whole]
    points = np.zeros((np.prod([len(values) for values in choices], dtype=int), problem.n))
    points[:, whole] = list(itertools.product(*choices))
    costs = np.einsum("ki,ij,kj->k", points, problem.P, points) / 2 + points @ problem.q + problem.offset
    rows, is_open = points @ problem.A.T, problem.A[:, free].any(axis=1)
    holds = ((rows >= problem.l - 1e-9) & (rows <= problem.u + 1e-9) | is_open).all(axis=1)
    costs[~holds] = np.inf
    if free.size:
        minimise = other_solver(
            problem.P[np.ix_(free, free)],
            np.vstack([problem.A[np.ix_(is_open, free)], np.eye(free.size)]),
            np.concatenate([problem.l[is_open], problem.lb[free]]),
            np.concatenate([problem.u[is_open], problem.ub[free]]),
        )
        for k in np.flatnonzero(holds):
            shift = np.concatenate([rows[k, is_open], np.zeros(free.size)])
            costs[k] += minimise((problem.q + problem.P @ points[k])[free], shift)
    return -np.inf if costs.min() < -1e300 else costs.min()


def assert_honest(problem, result, optimum, unit=1.0):
    """Whatever the budget, every claim in the result is true. ``unit`` is the scale of the cost."""
    slack = 1e-6 * (unit + abs(optimum)) if np.isfinite(optimum) else 0.0
    assert result.bound <= optimum + slack
    assert (result.x is None) == (result.status not in ("optimal", "feasible"))
    if result.x is not None:
        assert problem.violation(result.x) <= 1e-6
        assert abs(problem.objective(result.x) - result.objective) <= 1e-8 * (unit + abs(result.objective))
        assert result.objective >= optimum - slack
        for j in np.flatnonzero(problem.integer):
            assert result.x[j] in problem.levels.get(j, [np.round(result.x[j])])
    if result.status == "optimal":
        assert result.objective <= optimum + slack
    if result.status in ("infeasible", "unbounded"):
        assert optimum == (np.inf if result.status == "infeasible" else -np.inf)


def assert_solved(problem, result, optimum, unit=1.0):
    assert result.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(optimum, "optimal")
    assert_honest(problem, result, optimum, unit)
