"""Random mixed-integer conic problems, and their optima by enumeration with CVXPY."""

import itertools
import math
import warnings

import numpy as np

import mimpc

KINDS = ("zero", "nonnegative", "second_order", "semidefinite", "l1", "l2", "linf")
BALLS = {"l1": (mimpc.L1Ball, 1), "l2": (mimpc.L2Ball, 2), "linf": (mimpc.LInfBall, np.inf)}
INTEGERS = 3


def random_cone(rng, kind, inside, slack):
    """Return a cone that holds the point ``inside`` if ``slack`` is positive."""
    rows = {"zero": 1, "nonnegative": 2, "semidefinite": 9}.get(kind, 3)
    G = rng.normal(size=(rows, inside.size)) * (rng.random((rows, inside.size)) < 0.7)
    s = rng.normal(size=rows)
    if kind == "semidefinite":
        G = (G + G.reshape(3, 3, -1).transpose(1, 0, 2).reshape(9, -1)) / 2
        S = s.reshape(3, 3) + s.reshape(3, 3).T
        S += (slack - np.linalg.eigvalsh(S)[0]) * np.eye(3)
        return mimpc.SemidefiniteCone(G, S.ravel() - G @ inside)
    if kind == "zero":
        return mimpc.ZeroCone(G, -G @ inside)
    if kind == "nonnegative":
        return mimpc.NonnegativeCone(G, slack - G @ inside)
    if kind == "second_order":
        s[0] = np.linalg.norm(s[1:]) + slack
        return mimpc.SecondOrderCone(G, s - G @ inside)
    ball, order = BALLS[kind]
    return ball(G, s - G @ inside, max(np.linalg.norm(s, order) + slack, 0.1))


def random_problem(seed, kinds=None, boxed=None):
    """Return a small problem: any rank of P, any mix of bounds, and now and then no point or no optimum."""
    rng = np.random.default_rng(seed)
    n = INTEGERS + rng.integers(0 if kinds is None else 2, 6)
    inside = np.concatenate([rng.integers(0, 2, INTEGERS), rng.normal(size=n - INTEGERS)])
    factor = rng.normal(size=(rng.choice([0, n // 2, n]), n))
    has_bound = rng.random((2, n)) < (rng.choice([0.0, 0.5, 1.0]) if boxed is None else boxed)
    lb = np.where(has_bound[0], inside - 3 * rng.random(n), -np.inf)
    ub = np.where(has_bound[1], inside + 3 * rng.random(n), np.inf)
    lb[:INTEGERS], ub[:INTEGERS] = [0, 0, -1], 1
    A = rng.normal(size=(rng.integers(0, 4), n))
    l, u = A @ inside - rng.choice([0, 1, np.inf], len(A)), A @ inside + rng.choice([0, 1, np.inf], len(A))
    kinds = (
        rng.choice(KINDS, rng.integers(1, 4), p=[0.05, 0.05, 0.3, 0.25, 0.1, 0.2, 0.05])
        if kinds is None
        else kinds
    )
    cones = [random_cone(rng, kind, inside, rng.uniform(-1.0, 2.0)) for kind in kinds]
    q = 3 * rng.normal(size=n)
    return mimpc.MIQP(factor.T @ factor, q, A, l, u, lb, ub, range(INTEGERS), rng.normal(), cones=cones)


def rescaled(problem, seed):
    """Return the same problem in other units, over six orders of magnitude, and the factor on its cost."""
    rng = np.random.default_rng(seed)
    unit = np.where(problem.integer, 1.0, 10 ** rng.uniform(-3, 3, problem.n))
    rows, cost = 10 ** rng.uniform(-3, 3, problem.m), 10 ** rng.uniform(-3, 3)
    cones = []
    for cone, scale in zip(problem.cones, 10 ** rng.uniform(-3, 3, len(problem.cones)), strict=True):
        radius = [scale * cone.radius] if hasattr(cone, "radius") else []
        cones.append(type(cone)(scale * cone.G * unit, scale * cone.h, *radius))
    P, q = cost * problem.P * np.outer(unit, unit), cost * problem.q * unit
    limits = rows * problem.l, rows * problem.u, problem.lb / unit, problem.ub / unit
    A = rows[:, None] * problem.A * unit
    return mimpc.MIQP(P, q, A, *limits, problem.integer, cost * problem.offset, cones=cones), cost


def enumerated_optimum(problem):
    """Return the least cost over all integer points: inf without a feasible one, -inf if unbounded."""
    import cvxpy as cp

    x, fixed = cp.Variable(problem.n), cp.Parameter(int(problem.integer.sum()))
    constraints = [x[np.flatnonzero(problem.integer)] == fixed]
    for M, lo, hi in ((np.eye(problem.n), problem.lb, problem.ub), (problem.A, problem.l, problem.u)):
        for row, least, most in zip(M, lo, hi, strict=True):
            if least == most:
                constraints.append(row @ x == least)
            else:
                constraints += [row @ x >= least] if least > -math.inf else []
                constraints += [row @ x <= most] if most < math.inf else []
    for cone in problem.cones:
        s = cone.G @ x + cone.h
        if isinstance(cone, mimpc.ZeroCone):
            constraints.append(s == 0)
        elif isinstance(cone, mimpc.NonnegativeCone):
            constraints.append(s >= 0)
        elif isinstance(cone, mimpc.SecondOrderCone):
            constraints.append(cp.SOC(s[0], s[1:]))
        elif isinstance(cone, mimpc.SemidefiniteCone):
            constraints.append(cp.reshape(s, (cone.order, cone.order), order="C") >> 0)
        else:
            constraints.append(cp.norm(s, dict(BALLS.values())[type(cone)]) <= cone.radius)
    cost = cp.quad_form(x, cp.psd_wrap(problem.P)) / 2 + problem.q @ x + problem.offset
    relaxation, best = cp.Problem(cp.Minimize(cost), constraints), math.inf
    ranges = zip(problem.lb[problem.integer], problem.ub[problem.integer], strict=True)
    for values in itertools.product(*(np.arange(lo, hi + 1) for lo, hi in ranges)):
        fixed.value = np.array(values)
        with warnings.catch_warnings(action="ignore"):
            value = relaxation.solve(cp.CLARABEL)
            if value == -math.inf and cp.Problem(cp.Minimize(0), constraints).solve(cp.CLARABEL) != 0:
                continue  # a ray, but no point
        best = min(best, value)
    return best


def assert_solved(problem, result, optimum, unit=1.0):
    """The status, the point and the bound must all agree with the optimum, which is in this unit."""
    if math.isinf(optimum):
        assert result.status == ("infeasible" if optimum > 0 else "unbounded")
        return
    assert result.status == "optimal"
    assert problem.violation(result.x) <= 2e-7
    assert math.isclose(problem.objective(result.x), result.objective, rel_tol=1e-9, abs_tol=1e-9 * unit)
    assert math.isclose(result.objective / unit, optimum, rel_tol=2e-6, abs_tol=2e-6)
    assert result.bound <= result.objective
