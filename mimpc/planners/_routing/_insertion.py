"""Compiled repair of routes: cheapest insertion, and a polish that reinserts strings of customers.

The polish follows Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing
Problems".
"""

import math
from typing import NamedTuple

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry, inlined, kernel
from mimpc.planners._routing._labelling import Network

_LONGEST_STRING = 10
_MOST_STRINGS = 4
_SKIP_CHANCE = 0.01


class Fleet(NamedTuple):
    """Routes under repair, with the times that make the test of an insertion O(1)."""

    stops: IntVec  # (vehicles, customers + 2): the depot, the customers, the depot
    size: IntVec  # customers on each route
    earliest: Mat  # start of service at each stop
    latest: Mat  # the latest start that keeps the rest of the route on time
    load: Vec
    length: Vec
    vehicle: IntVec  # of each customer; -1 while unserved
    touched: IntVec  # 1 for each route that this step has changed
    queue: IntVec  # room for the unserved customers
    seed: IntVec  # (1,): the state of the random numbers


@entry
def repair(
    net: Network,
    distance: Mat,
    nearest: IntVec,
    fleet: Fleet,
    kept: IntVec,
    best: IntVec,
    steps: int,
    heat: float,
) -> int:
    """Insert the unserved customers, then polish for ``steps``; return how many stay unserved in ``best``.

    ``kept`` holds the starting routes, laid out like ``fleet.stops``. A step may lengthen the plan by about
    ``heat`` at first, and by a fiftieth of that in the end.
    """
    for customer in range(fleet.vehicle.size):
        fleet.vehicle[customer] = -1
    for v in range(fleet.size.size):
        _restore(net, distance, fleet, kept, v)
    missing = fewest = fleet.vehicle.size
    length = shortest = math.inf
    for step in range(steps + 1):
        if step:
            _remove_strings(net, distance, nearest, fleet)
        left = _insert_unserved(net, distance, fleet)
        total = 0.0
        for v in range(fleet.size.size):
            total += fleet.length[v]
        allowance = -heat * 0.02 ** (step / (steps + 1)) * math.log(_uniform(fleet))
        if total < math.inf and (left < missing or (left == missing and total < length + allowance)):
            missing, length = left, total
            is_best = left < fewest or total < shortest
            if is_best:
                fewest, shortest = left, total
            for v in range(fleet.size.size):
                for k in range(fleet.size[v] + 2 if is_best or fleet.touched[v] else 0):
                    kept[v, k] = fleet.stops[v, k]
                    if is_best:
                        best[v, k] = fleet.stops[v, k]
                fleet.touched[v] = 0
        else:
            for customer in range(1, fleet.vehicle.size):
                if fleet.vehicle[customer] >= 0 and fleet.touched[fleet.vehicle[customer]]:
                    fleet.vehicle[customer] = -1
            for v in range(fleet.size.size):
                if fleet.touched[v]:
                    _restore(net, distance, fleet, kept, v)
    return int(fewest)


@kernel
def _remove_strings(net: Network, distance: Mat, nearest: IntVec, fleet: Fleet) -> None:
    """Cut a string out of each of a few routes that pass near a random customer."""
    centre = 1 + int(_uniform(fleet) * (fleet.vehicle.size - 1))
    strings = 1 + int(_uniform(fleet) * _MOST_STRINGS)
    for rank in range(nearest.shape[1]):
        customer = nearest[centre, rank]
        v = fleet.vehicle[customer]
        if v < 0 or fleet.touched[v]:
            continue
        size, at = fleet.size[v], 1
        while fleet.stops[v, at] != customer:
            at += 1
        count = 1 + int(_uniform(fleet) * min(size, _LONGEST_STRING))
        start = min(max(at - int(_uniform(fleet) * count), 1), size + 1 - count)
        for k in range(start, start + count):
            fleet.vehicle[fleet.stops[v, k]] = -1
        for k in range(start, size + 2 - count):
            fleet.stops[v, k] = fleet.stops[v, k + count]
        _refresh(net, distance, fleet, v)
        strings -= 1
        if strings == 0:
            return


@kernel
def _insert_unserved(net: Network, distance: Mat, fleet: Fleet) -> int:
    """Insert the unserved customers in random order, or the farthest first; return how many fit nowhere."""
    far_first = _uniform(fleet) < 0.4
    count = 0
    for customer in range(1, fleet.vehicle.size):
        if fleet.vehicle[customer] < 0:
            at, place = count, int(_uniform(fleet) * (count + 1))
            while at and (
                distance[0, fleet.queue[at - 1]] < distance[0, customer] if far_first else at > place
            ):
                fleet.queue[at] = fleet.queue[at - 1]
                at -= 1
            fleet.queue[at] = customer
            count += 1
    left = 0
    for k in range(count):
        left += not _insert(net, distance, fleet, fleet.queue[k])
    return left


@inlined
def _insert(net: Network, distance: Mat, fleet: Fleet, customer: int) -> bool:
    least, chosen, place, tried_empty = math.inf, -1, 0, False
    for v in range(fleet.size.size):
        if fleet.load[v] + net.demand[customer] > net.capacity or (tried_empty and fleet.size[v] == 0):
            continue
        tried_empty |= fleet.size[v] == 0
        for k in range(fleet.size[v] + 1):
            i, j = fleet.stops[v, k], fleet.stops[v, k + 1]
            extra = distance[i, customer] + distance[customer, j] - distance[i, j]
            if extra < least:
                start = max(fleet.earliest[v, k] + net.travel[i, customer], net.ready[customer])
                on_time = (
                    start <= net.due[customer] and start + net.travel[customer, j] <= fleet.latest[v, k + 1]
                )
                if on_time and (chosen < 0 or _uniform(fleet) > _SKIP_CHANCE):
                    least, chosen, place = extra, v, k + 1
    if chosen < 0:
        return False
    for k in range(fleet.size[chosen] + 2, place, -1):
        fleet.stops[chosen, k] = fleet.stops[chosen, k - 1]
    fleet.stops[chosen, place] = customer
    _refresh(net, distance, fleet, chosen)
    return True


@kernel
def _restore(net: Network, distance: Mat, fleet: Fleet, kept: IntVec, v: int) -> None:
    for k in range(1, kept.shape[1]):
        fleet.stops[v, k] = kept[v, k]
        if kept[v, k] == 0:
            break
    _refresh(net, distance, fleet, v)
    fleet.touched[v] = 0


@kernel
def _refresh(net: Network, distance: Mat, fleet: Fleet, v: int) -> None:
    """Recompute all that follows from a route's stops."""
    time, load, length, k = net.ready[0], 0.0, 0.0, 0
    fleet.earliest[v, 0] = time
    while k == 0 or fleet.stops[v, k] != 0:
        i, j = fleet.stops[v, k], fleet.stops[v, k + 1]
        k += 1
        time = max(time + net.travel[i, j], net.ready[j])
        load += net.demand[j]
        # Without the triangle inequality, even a removal can make a route late.
        length += distance[i, j] if time <= net.due[j] else math.inf
        fleet.earliest[v, k], fleet.vehicle[j] = time, v
    fleet.size[v], fleet.load[v], fleet.length[v], fleet.touched[v] = k - 1, load, length, 1
    fleet.latest[v, k] = net.due[0]
    for at in range(k - 1, 0, -1):
        i, j = fleet.stops[v, at], fleet.stops[v, at + 1]
        fleet.latest[v, at] = min(net.due[i], fleet.latest[v, at + 1] - net.travel[i, j])


@inlined
def _uniform(fleet: Fleet) -> float:
    """Return a number strictly between 0 and 1, from the minimal standard generator of Park and Miller."""
    fleet.seed[0] = fleet.seed[0] * 48271 % 2147483647
    return float(fleet.seed[0] / 2147483647)
