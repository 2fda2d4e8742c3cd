"""Sweeping for routes, whose linking rows are equalities: dropping one would leave customers unserved."""

from itertools import cycle

import numpy as np

from mimpc._arrays import Mat
from mimpc.planners._block_alm._block import Point
from mimpc.planners._routing._arcs import point_of, route_of
from mimpc.planners._routing._insertion import Fleet, repair
from mimpc.planners._routing._labelling import Network

_POLISH_STEPS = 2000
_LONG_POLISH_EVERY = 10  # calls
_LONG_POLISH_WORK = 2_500_000  # steps times customers
_HEAT = 1.2  # times the typical distance to a near customer


class RouteSweep:
    """Each vehicle keeps the customers that no earlier one has; the unserved go where they add least."""

    def __init__(
        self, net: Network, distance: Mat, vehicles: int, random: np.random.Generator, polish: bool
    ) -> None:
        nodes = len(distance)
        self._net, self._distance, self._random = net, distance, random
        self._nearest = np.argsort(distance[:, 1:], axis=1, kind="stable") + 1
        self._heat = _HEAT * float(np.sort(distance, axis=1)[:, :10].mean())
        stops, (earliest, latest) = (
            np.zeros((vehicles, nodes + 1), np.int64),
            np.zeros((2, vehicles, nodes + 1)),
        )
        (size, touched), (load, length) = np.zeros((2, vehicles), np.int64), np.zeros((2, vehicles))
        vehicle, queue = np.zeros((2, nodes), np.int64)
        seed = random.integers(1, 2**31 - 1, size=1)
        self._fleet = Fleet(stops, size, earliest, latest, load, length, vehicle, touched, queue, seed)
        self._steps = cycle([0])
        self([])  # compiles
        if polish:
            longer = min(_LONG_POLISH_WORK // nodes, 250 * nodes)
            self._steps = cycle([_POLISH_STEPS] * (_LONG_POLISH_EVERY - 1) + [longer])

    def __call__(self, points: list[Point]) -> list[Point] | None:
        start, best = np.zeros((2, *self._fleet.stops.shape), dtype=np.int64)
        served: set[int] = set()
        for v in self._random.permutation(len(points)):
            route = [customer for customer in route_of(points[v]) if customer not in served]
            served.update(route)
            start[v, 1 : len(route) + 1] = route
        if repair(
            self._net, self._distance, self._nearest, self._fleet, start, best, next(self._steps), self._heat
        ):
            return None
        return [point_of(stops[1 : stops.index(0, 1)], len(self._distance)) for stops in best.tolist()]
