"""Times whole ``update`` + ``solve`` calls beside a peer, on the sequences of ../shared/suite.

    python benchmarks/solver_speed.py [NAME ...]

The two solvers take turns over the whole sequence, and each keeps its fastest pass.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from _peers import Daqp, Scip
from _suite import NAMES, Sequence
from _tables import print_header, print_row

import mimpc

_SECONDS_PER_SEQUENCE = 3.0
_PASSES = 20


def time_mimpc(sequence: Sequence, solver: mimpc.Solver, uses_guess: bool) -> tuple[np.ndarray, list]:
    seconds, points, guess = np.zeros(len(sequence.steps)), [], None
    for k, (q, l, u, offset) in enumerate(sequence.steps):
        start = time.perf_counter()
        solver.update(q=q, l=l, u=u, offset=offset)
        result = solver.solve(guess)
        seconds[k] = time.perf_counter() - start
        points.append(result.x)
        guess = sequence.shifted(result.x) if uses_guess else None
    return seconds, points


def time_peer(sequence: Sequence, peer: Daqp | Scip) -> tuple[np.ndarray, list]:
    seconds, points = np.zeros(len(sequence.steps)), []
    for k in range(len(sequence.steps)):
        start = time.perf_counter()
        answer = peer.solve(k)
        seconds[k] = time.perf_counter() - start
        points.append(peer.point(answer))
    return seconds, points


def compare(name: str) -> None:
    sequence = Sequence.load(name)
    solver, peer = mimpc.Solver(sequence.problem), (Scip if name == "vehicle" else Daqp)(sequence)
    solver.solve()
    runs: list[Callable[[], tuple[np.ndarray, list]]] = [
        lambda: time_mimpc(sequence, solver, True),
        lambda: time_mimpc(sequence, solver, False),
        lambda: time_peer(sequence, peer),
    ]
    passes, deadline = [], time.perf_counter() + _SECONDS_PER_SEQUENCE
    while not passes or (time.perf_counter() < deadline and len(passes) < _PASSES):
        passes.append([run() for run in runs])
    fastest = (min(results, key=lambda result: result[0].sum()) for results in zip(*passes, strict=True))
    (ours, cold, theirs), points = zip(*fastest, strict=True)
    wrong = [sum(not sequence.is_right(k, x) for k, x in enumerate(answers)) for answers in points]
    print_row(
        name,
        f"{1e6 * ours.mean():,.1f} / {1e6 * ours.max():,.0f}",
        f"{type(peer).__name__.upper()} {1e6 * theirs.mean():,.0f} / {1e6 * theirs.max():,.0f}",
        f"**{theirs.mean() / ours.mean():,.1f}**",
        f"{theirs.mean() / cold.mean():,.1f}",
        f"{wrong[0] + wrong[1]} / {wrong[2]}",
    )


if __name__ == "__main__":
    times = (f"{who}, mean / worst µs" for who in ("mimpc", "Peer"))
    print_header("Sequence", *times, "Times as fast", "Without a guess", "Misses, ours / peer's")
    for name in sys.argv[1:] or NAMES:
        compare(name)
