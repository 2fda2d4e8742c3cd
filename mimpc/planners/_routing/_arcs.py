"""A route as a point of its block: one 0/1 variable for each arc, in the order of the distance matrix."""

from collections.abc import Sequence
from math import isqrt

import numpy as np

from mimpc.planners._block_alm._block import Point


def point_of(route: Sequence[int], nodes: int) -> Point:
    """Return the arcs of a route. An unused vehicle has none."""
    arcs = np.zeros((nodes, nodes), dtype=np.bool_)
    arcs[[0, *route], [*route, 0]] = len(route) > 0
    return arcs.reshape(-1)


def route_of(x: Point) -> list[int]:
    """Return the customers of a point, in order."""
    nodes = isqrt(x.size)
    following = dict(divmod(arc, nodes) for arc in np.flatnonzero(x).tolist())
    route = [following.get(0, 0)]
    while route[-1]:
        route.append(following[route[-1]])
    return route[:-1]
