"""Reruns the experiments of Chen and Goulart, "An Early Termination Technique for ADMM in Mixed Integer
Conic Programming": Table I and the horizon-2 converter. Every figure is a count, so runs repeat.

    python benchmarks/early_termination.py
"""

import itertools

import numpy as np
from _suite import SUITE, Sequence
from _tables import print_header, print_row

import mimpc

# The published method: ADMM alone, and no source of bounds or incumbents but the nodes' relaxations.
PUBLISHED = {"active_set": False, "inherited_bounds": False, "boolean_penalty": False}
CORRECTIONS = ("euclidean", "weighted")
SEEDS = 20
TABLE_I = {
    (50, 25, 5, 25): 33.83,
    (50, 25, 5, 50): 21.08,
    (50, 100, 5, 25): 23.37,
    (50, 100, 5, 50): 21.14,
    (100, 50, 10, 50): 22.82,
    (100, 50, 10, 100): 12.72,
    (100, 200, 10, 50): 12.12,
    (100, 200, 10, 100): 11.06,
}


def random_miqp(n: int, m: int, binaries: int, rank: int, seed: int) -> mimpc.MIQP:
    """The generator of section IV-A, taking its "sparsity 0.7" as the share of non-zero entries."""
    rng = np.random.default_rng([n, m, rank, seed])
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0][:, :rank]
    P = Q * rng.uniform(1, 11, rank) @ Q.T
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.7)
    l, u, lb, ub = (rng.uniform(low, low + 1, size) for size in (m, n) for low in (-2, 2))
    lb[:binaries], ub[:binaries] = 0, 1
    return mimpc.MIQP(P, rng.normal(size=n), A, l, u, lb, ub, range(binaries))


def after_first_incumbent(problem: mimpc.MIQP, **settings: object) -> tuple[mimpc.Result, np.ndarray]:
    """Return the result, and its nodes, early terminations and iterations after the first feasible point."""
    result = mimpc.solve(problem, **PUBLISHED, **settings)
    if result.status != "optimal":
        raise RuntimeError(f"not solved: {result}")
    # Runs repeat, so a search with a node budget is the beginning of the full one.
    runs = (mimpc.solve(problem, max_nodes=nodes, **PUBLISHED, **settings) for nodes in itertools.count(1))
    first = next(run for run in runs if run.x is not None)
    names = ("nodes", "early_terminations", "iterations")
    return result, np.array([getattr(result, name) - getattr(first, name) for name in names])


def table_one() -> None:
    print_header(
        "n", "m", "binaries", "rank", "paper", "ended early, (17)", "(25)", "iterations saved, (17)", "(25)"
    )
    for size, published in TABLE_I.items():
        shares, iterations = {name: [] for name in CORRECTIONS}, dict.fromkeys([*CORRECTIONS, "off"], 0)
        for seed in range(SEEDS):
            problem = random_miqp(*size, seed)
            exact = mimpc.solve(problem).objective
            iterations["off"] += after_first_incumbent(problem, early_termination=False)[1][2]
            for name in CORRECTIONS:
                result, (nodes, early, spent) = after_first_incumbent(problem, correction=name)
                if abs(result.objective - exact) > 1e-6 * abs(exact):
                    raise RuntimeError(f"{size}, seed {seed}: {result.objective} is not {exact}")
                shares[name] += [early / nodes] if nodes else []
                iterations[name] += spent
        ours = [np.mean(shares[name]) for name in CORRECTIONS]
        ours += [1 - iterations[name] / iterations["off"] for name in CORRECTIONS]
        print_row(*size, f"{published:.1f} %", *(f"{100 * share:.1f} %" for share in ours))


def converter() -> None:
    sequence = Sequence.load("adp_n2")
    base, count = sequence.problem, len(sequence.steps)
    problems = [
        mimpc.MIQP(base.P, q, base.A, l, u, base.lb, base.ub, base.integer, offset)
        for q, l, u, offset in sequence.steps
    ]
    print_header(
        f"{count} steps, after the first incumbent", "nodes", "ended early", "iterations", "saved", "paper"
    )
    variants = {
        "no early termination": {"early_termination": False},
        "correction (17)": {"correction": "euclidean"},
        "correction (25)": {"correction": "weighted"},
    }
    baseline = 0
    for label, settings in variants.items():
        results, counts = zip(*(after_first_incumbent(p, **settings) for p in problems), strict=True)
        if not all(sequence.is_right(k, result.x) for k, result in enumerate(results)):
            raise RuntimeError(f"{label}: a wrong answer")
        nodes, early, iterations = np.sum(counts, axis=0)
        baseline = baseline or iterations
        saved, paper = f"{100 * (1 - iterations / baseline):.1f} %", "16 %" if "(17)" in label else ""
        print_row(label, f"{nodes:,}", f"{early:,}", f"{iterations:,}", saved, paper)


if __name__ == "__main__":
    table_one()
    if SUITE.is_dir():
        converter()
