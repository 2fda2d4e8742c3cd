"""Compiled shortest path of one train through its space-time network."""

from mimpc._arrays import IntVec, Mat
from mimpc._jit import entry


@entry
def shortest_path(cost: Mat, to_go: Mat, delays: IntVec) -> float:
    """Fill ``delays`` with the cheapest delay on each section, and return its cost; ``to_go`` is scratch.

    ``cost[s, d]`` is that of running section s with delay d. Waiting only adds delay, so the network is
    acyclic and one backward pass settles it: ``to_go[s, d]`` is the least cost on from s with d or more.
    """
    sections, slots = cost.shape
    for s in range(sections - 1, -1, -1):
        for d in range(slots - 1, -1, -1):
            run = cost[s, d] + (to_go[s + 1, d] if s + 1 < sections else 0.0)
            to_go[s, d] = run if d + 1 == slots else min(run, to_go[s, d + 1])
    d = 0
    for s in range(sections):
        while cost[s, d] + (to_go[s + 1, d] if s + 1 < sections else 0.0) > to_go[s, d]:
            d += 1
        delays[s] = d
    return float(to_go[0, 0])
