"""The block of one vehicle, whose oracle is the labelling search."""

import math

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.planners._block_alm._block import Answer, BaseBlock
from mimpc.planners._routing._arcs import point_of
from mimpc.planners._routing._labelling import Labels, Network, grow, join

_RIVALS = 6  # that a label survives when the heuristic search is asked for many routes
_LABELS = 400_000  # in each direction
_WORK = 300_000_000  # comparisons in one search
_WORK_PER_SECOND = 100_000_000  # a low estimate, by which a search keeps a time limit
_NEIGHBOURS = 4  # that a path remembers from the start


class VehicleBlock(BaseBlock):
    """The routes of one vehicle. Linking row ``j - 1`` counts the arcs into customer ``j``."""

    def __init__(self, net: Network, distance: Mat, vehicles: int) -> None:
        nodes = len(distance)
        tails, rows = np.nonzero(1 - np.eye(nodes, nodes - 1, k=-1))
        entries = np.ones(rows.size), (rows, tails * nodes + rows + 1)
        super().__init__(distance.reshape(-1), sparse.csc_array(entries, (nodes - 1, nodes**2)), vehicles)
        self._net, self._nodes = net, nodes
        self._ahead, self._behind = _new_labels(nodes), _new_labels(nodes)
        self._customers = np.tile(np.arange(1, nodes), (nodes, 1))
        self._mirror = net._replace(travel=net.travel.T.copy(), ready=-net.due, due=-net.ready)
        self._middle = float(np.median(net.ready + net.due)) / 2
        # The exact search starts relaxed, and learns which visits to remember and whether the load matters.
        self._counts_load = False
        self._memory = np.zeros((nodes, self._ahead.seen.shape[1]), dtype=np.uint64)
        self._full_memory = ~self._memory
        for node, near in enumerate(
            np.argsort(distance[:, 1:], axis=1, kind="stable")[:, : _NEIGHBOURS + 1] + 1
        ):
            for customer in near:
                self._remember([node], customer)
        self._search(self.cost, count=1, exact=False, time_limit=0.0)  # compiles

    def _search(self, cost: Vec, *, count: int, exact: bool, time_limit: float) -> Answer:
        price = cost.reshape(self._nodes, self._nodes)
        work = int(min(_WORK, time_limit * _WORK_PER_SECOND))
        routes, bound = (
            self._exact(price, count, work) if exact else (self._heuristic(price, count, work), -math.inf)
        )
        return Answer([point_of(route, self._nodes) for route in [*routes, []]], bound)

    def _heuristic(self, price: Mat, count: int, work: int) -> list[list[int]]:
        """Search forwards only, along each node's cheapest arcs."""
        successors = np.argsort(price[:, 1:], axis=1) + 1
        grow(
            self._net, price, successors, self._full_memory, self._ahead, math.inf, min(count, _RIVALS), work
        )
        grow(self._mirror, price, successors, self._full_memory, self._behind, -math.inf, 1, _WORK)
        return self._join(self._net, price, math.inf, count, _WORK)[0]

    def _exact(self, price: Mat, count: int, work: int) -> tuple[list[list[int]], float]:
        """Search from both ends, and tighten the relaxation until its cheapest route is a real one."""
        if price.min() >= 0:
            return [], 0.0
        routes: list[list[int]] = []
        bound, mirrored = -math.inf, price.T.copy()
        while True:
            demand = self._net.demand * self._counts_load
            net, mirror = self._net._replace(demand=demand), self._mirror._replace(demand=demand)
            middle = self._middle
            work = grow(net, price, self._customers, self._memory, self._ahead, middle, 0, work)
            if work >= 0:
                work = grow(mirror, mirrored, self._customers, self._memory, self._behind, -middle, 0, work)
            if work < 0:
                return routes, bound
            self._balance()
            paths, least, work = self._join(net, price, middle, count, work)
            if work < 0:
                return routes, bound
            bound = least
            routes = [path for path in paths if self._is_route(path)] + routes
            if not paths or self._is_route(paths[0]):
                return routes, bound
            self._tighten(paths)

    def _join(
        self, net: Network, price: Mat, middle: float, count: int, work: int
    ) -> tuple[list[list[int]], float, int]:
        """Return the paths of negative cost, cheapest first, the least cost and the work left."""
        costs, pairs = np.zeros(count), np.zeros((count, 2), dtype=np.int64)
        work = join(net, price, self._ahead, self._behind, middle, work, costs, pairs)
        found = pairs[[k for k in np.argsort(costs) if costs[k] < 0]]
        return (
            [_path(self._ahead, a)[::-1] + _path(self._behind, b) for a, b in found],
            float(costs.min()),
            work,
        )

    def _is_route(self, path: list[int]) -> bool:
        return len(set(path)) == len(path) and self._net.demand[path].sum() <= self._net.capacity

    def _tighten(self, paths: list[list[int]]) -> None:
        """Forbid the cycles of the cheapest paths or, if the first has none, its overload."""
        self._counts_load |= len(set(paths[0])) == len(paths[0])
        for path in paths[:5]:
            last: dict[int, int] = {}
            for place, customer in enumerate(path):
                self._remember(path[last.get(customer, place) : place], customer)
                last[customer] = place

    def _remember(self, nodes: list[int], customer: int) -> None:
        self._memory[nodes, customer >> 6] |= np.uint64(1 << int(customer & 63))

    def _balance(self) -> None:
        """Move the meeting time so that the two directions share the labels evenly."""
        ahead, behind = self._ahead.size.sum(), self._behind.size.sum()
        self._middle += (
            0.05 * (self._net.due[0] - self._net.ready[0]) * float((behind - ahead) / (behind + ahead))
        )


def _new_labels(nodes: int) -> Labels:
    def whole(*shape: int) -> IntVec:
        return np.zeros(shape, dtype=np.int64)

    room = 2 * _LABELS // max(nodes, 50)
    seen = np.zeros((_LABELS, nodes // 64 + 1), dtype=np.uint64)
    cost, time, load = np.zeros((3, _LABELS))
    node, parent, heap = whole(3, _LABELS)
    return Labels(
        node, parent, cost, time, load, seen, heap, whole(nodes, room), np.zeros((nodes, room)), whole(nodes)
    )


def _path(labels: Labels, label: int) -> list[int]:
    """Return the customers from a label back to the depot."""
    customers = []
    while label > 0:
        customers.append(int(labels.node[label]))
        label = labels.parent[label]
    return customers
