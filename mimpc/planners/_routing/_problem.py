"""Vehicle routing with capacities and time windows: the data, and the check of a plan."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, Vec, as_count, as_matrix, as_number, as_vector
from mimpc._errors import InputError
from mimpc.planners._block_alm._problem import Decomposable, Decomposition

MAX_CUSTOMERS = 1000
MAX_MAGNITUDE = 1e12
# Sums of decimal fractions carry rounding errors, so a window or the capacity may be passed by this much.
TOLERANCE = 1e-7


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RoutingProblem(Decomposable[list[list[int]]]):
    """Visit every customer once, within its time window, over the least total distance.

    Node 0 is the depot and nodes 1 to n are the customers. A vehicle leaves the depot no earlier than
    ``ready[0]``, may wait at a customer, and is back by ``due[0]``. A plan is a list of routes, each a list
    of customer numbers.

    Parameters
    ----------
    distance
        (n + 1, n + 1): the cost of going from one node to another, which is also the travel time.
    demand
        The load that each node adds. A scalar applies to all customers.
    ready, due
        The earliest and the latest start of service at each node, in the unit of ``distance``.
    service
        The time spent at each node. A scalar applies to all customers.
    vehicles
        The most routes that a plan may have.
    capacity
        The most load on one route, in the unit of ``demand``.
    """

    distance: Mat
    demand: Vec
    ready: Vec
    due: Vec
    service: Vec
    vehicles: int
    capacity: float

    def __init__(
        self,
        distance: ArrayLike,
        demand: ArrayLike,
        ready: ArrayLike,
        due: ArrayLike,
        service: ArrayLike = 0.0,
        *,
        vehicles: int,
        capacity: float,
    ) -> None:
        lengths = as_matrix(distance, "distance")
        nodes = len(lengths)
        if lengths.shape[1] != nodes:
            raise InputError(f"distance must be square, found shape {lengths.shape}")
        as_count(nodes - 1, "the number of customers", minimum=1, maximum=MAX_CUSTOMERS)
        np.fill_diagonal(lengths, 0.0)
        arrays = {
            "distance": lengths,
            "demand": _per_customer(demand, "demand", nodes),
            "ready": as_vector(ready, "ready", nodes, repeat=True),
            "due": as_vector(due, "due", nodes, repeat=True),
            "service": _per_customer(service, "service", nodes),
        }
        for name, array in arrays.items():
            if array.min() < 0 or array.max() > MAX_MAGNITUDE:
                found = array.min() if array.min() < 0 else array.max()
                raise InputError(f"{name} must lie between 0 and {MAX_MAGNITUDE:g}, found {found:g}")
            array.flags.writeable = False
        vars(self).update(
            arrays,
            vehicles=as_count(vehicles, "vehicles", minimum=1),
            capacity=as_number(capacity, "capacity", minimum=0, strict=True),
        )
        if self.demand[0] != 0:
            raise InputError(f"demand[0] is the depot's and must be 0, found {self.demand[0]:g}")
        for node in np.flatnonzero(self.ready > self.due):
            raise InputError(
                f"ready[{node}] = {self.ready[node]:g} is after due[{node}] = {self.due[node]:g}"
            )

    @property
    def customers(self) -> int:
        """The number of customers."""
        return len(self.demand) - 1

    def length(self, routes: Iterable[Sequence[int]]) -> float:
        """Return the total distance of ``routes``, each a list of customer numbers without the depot."""
        return float(sum(self.distance[arc] for route in routes for arc in pairwise([0, *route, 0])))

    def violations(self, routes: Iterable[Sequence[int]]) -> list[str]:
        """Return a sentence for each rule that ``routes`` break: none for a feasible plan."""
        used = [list(route) for route in routes if len(route)]
        visits = Counter(customer for route in used for customer in route)
        everyone = range(1, self.customers + 1)
        if strangers := [f"{number} is not a customer" for number in visits if number not in everyone]:
            return strangers
        found = [f"customer {i} is visited {visits[i]} times" for i in everyone if visits[i] != 1]
        if len(used) > self.vehicles:
            found.append(f"{len(used)} routes need more than the {self.vehicles} vehicles")
        for number, route in enumerate(used, start=1):
            found += [f"route {number} {fault}" for fault in self._route_faults(route)]
        return found

    def _decompose(self, random: np.random.Generator, polish: bool) -> Decomposition[list[list[int]]]:
        from mimpc.planners._routing._decomposition import decompose

        return decompose(self, random, polish)

    def _route_faults(self, route: list[int]) -> Iterable[str]:
        if (load := self.demand[route].sum()) > self.capacity + 2 * TOLERANCE:
            yield f"carries {load:g}, more than the capacity of {self.capacity:g}"
        time = self.ready[0]
        for i, j in pairwise([0, *route, 0]):
            time = max(time + self.service[i] + self.distance[i, j], self.ready[j])
            if time > self.due[j] * (1 + 1e-13) + 2 * TOLERANCE:
                place = f"customer {j}" if j else "the depot"
                yield f"reaches {place} at {time:g}, after its due time of {self.due[j]:g}"

    def __repr__(self) -> str:
        fleet = f"{self.vehicles} vehicles of capacity {self.capacity:g}"
        return f"RoutingProblem({self.customers} customers, {fleet})"


def _per_customer(value: ArrayLike, name: str, nodes: int) -> Vec:
    vector = as_vector(value, name, nodes, repeat=True)
    if np.ndim(value) == 0:
        vector[0] = 0.0
    return vector
