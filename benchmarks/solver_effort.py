"""Counts nodes and iterations: beside a plain sphere decoder, and with each technique switched off.

python benchmarks/solver_effort.py
"""

import numba
import numpy as np
from _suite import Sequence
from _tables import print_header, print_row

import mimpc

SWITCHES = ("early_termination", "boolean_penalty", "inherited_bounds")


@numba.njit
def sphere_decode(V, centre, A, l, u, last):
    """Depth first, nearest level first, with the rows checked; return the nodes inside the sphere."""
    n, levels = len(centre), np.array([-1.0, 0.0, 1.0])
    x, tried, order, costs = np.zeros(n), np.zeros(n, np.int64), np.zeros((n, 3), np.int64), np.zeros((n, 3))
    i, so_far, radius, nodes = 0, np.zeros(n + 1), np.inf, 0
    while i >= 0:
        if tried[i] == 0:
            costs[i] = so_far[i] + (V[i, i] * (levels - centre[i]) + V[i, :i] @ (x[:i] - centre[:i])) ** 2
            order[i] = np.argsort(costs[i])
        if tried[i] == 3 or costs[i, order[i, tried[i]]] >= radius:
            tried[i], i = 0, i - 1
            continue
        k = order[i, tried[i]]
        x[i], tried[i], holds = levels[k], tried[i] + 1, True
        for r in range(len(A)):
            holds &= last[r] != i or l[r] <= A[r] @ x <= u[r]
        nodes += holds
        if holds and i == n - 1:
            radius = costs[i, k]
        elif holds:
            so_far[i + 1], i = costs[i, k], i + 1
    return nodes


def sphere_nodes(sequence: Sequence) -> np.ndarray:
    P, A = sequence.problem.P, np.array(sequence.problem.A)
    V = np.ascontiguousarray(np.linalg.cholesky(P[::-1, ::-1]).T[::-1, ::-1])
    last = np.array([np.flatnonzero(row)[-1] for row in A])
    return np.array(
        [sphere_decode(V, np.linalg.solve(P, -q), A, l, u, last) for q, l, u, _ in sequence.steps]
    )


def results(sequence: Sequence, **settings) -> list[mimpc.Result]:
    solver, found = mimpc.Solver(sequence.problem, **settings), []
    for step in sequence.steps:
        solver.update(*step)
        found.append(solver.solve())
    return found


def effort(sequence: Sequence, **settings) -> str:
    found = results(sequence, **settings)
    assert all(sequence.is_right(k, result.x) for k, result in enumerate(found))
    return f"{np.mean([r.nodes for r in found]):,.0f} / {np.mean([r.iterations for r in found]):,.0f}"


def incumbents(sequence: Sequence, **settings) -> str:
    found = [
        r for r, best in zip(results(sequence, **settings), sequence.optima, strict=True) if best < np.inf
    ]
    best = sequence.optima[sequence.optima < np.inf]
    near = [r.objective <= value + 1e-6 + 0.01 * abs(value) for r, value in zip(found, best, strict=True)]
    return f"{100 * np.mean([r.x is not None for r in found]):.0f} / {100 * np.mean(near):.0f}"


def main() -> None:
    print_header("Nodes, mean / worst", "Sphere decoder", "mimpc", "Ratio of the worst")
    for name in ("drive_n10_steps", "drive_n15_steps"):
        sequence = Sequence.load(name)
        theirs, ours = sphere_nodes(sequence), np.array([result.nodes for result in results(sequence)])
        counts = (f"{nodes.mean():,.0f} / {nodes.max():,}" for nodes in (theirs, ours))
        print_row(name, *counts, f"1 / {theirs.max() / ours.max():,.0f}")

    names = ("drive_n10_steps", "adp_n5", "cartpole", "pwa", "vehicle", "random_50")
    variants = [{}, *({switch: False} for switch in SWITCHES), dict.fromkeys(SWITCHES, False)]
    print_header("Nodes / iterations", "All on", *(f"No `{switch}`" for switch in SWITCHES), "All off")
    for name in names:
        print_row(name, *(effort(Sequence.load(name), **off) for off in variants))

    variants = [{"max_nodes": 1}, {"max_nodes": 1, "boolean_penalty": False}, {"penalty_only": True}]
    print_header("% with a point / within 1 %", "`max_nodes=1`", "The same, no penalty", "`penalty_only`")
    for name in names:
        print_row(name, *(incumbents(Sequence.load(name), **budget) for budget in variants))


if __name__ == "__main__":
    main()
