"""Compiled labelling search for the cheapest route under arc prices, with time windows and a capacity.

A label is a path from the depot. It remembers some of the customers that it has visited and may not return to
those: on entering j it forgets all but ``memory[j]`` (the ng-routes of Baldacci, Mingozzi and Roberti). With
full memory the paths are elementary; with less, the cheapest path gives a lower bound. The backward search is
the forward search on the mirrored network, in which time is minus the latest start of service.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry, inlined

Bits = NDArray[np.uint64]

_EXTENSIONS = 8  # of a label in the heuristic search
_LOAD_SLACK = 0.1  # the share of the capacity that its dominance overlooks


class Network(NamedTuple):
    """The nodes as one direction of the search sees them."""

    travel: Mat  # from the start of service at i to the arrival at j
    ready: Vec
    due: Vec  # tolerance included, and early enough to get back to the depot
    demand: Vec
    capacity: float


class Labels(NamedTuple):
    """Room for one direction of the search. Label 0 is the empty path."""

    node: IntVec
    parent: IntVec
    cost: Vec
    time: Vec
    load: Vec
    seen: Bits  # (labels, words)
    heap: IntVec  # the open labels, earliest first
    settled: IntVec  # (nodes, room): the undominated labels of each node, cheapest first
    settled_cost: Mat
    size: IntVec  # (nodes,): how many are settled


@entry
def grow(
    net: Network,
    price: Mat,
    successors: IntVec,
    memory: Bits,
    labels: Labels,
    until: float,
    rivals: int,
    work: int,
) -> int:
    """Settle the undominated paths that end by time ``until``; return the work left, negative if cut short.

    ``successors[i]`` lists the customers in the order to try them. ``rivals`` above 0 makes the search a
    heuristic: a label gets few extensions, and is dropped once that many beat it in all but their visits.
    """
    words = memory.shape[1]
    slack = _LOAD_SLACK * net.capacity if rivals else 0.0
    for i in range(labels.settled.shape[0]):
        labels.size[i] = 0
    for w in range(words):
        labels.seen[0, w] = 0
    labels.node[0], labels.parent[0], labels.heap[0] = 0, -1, 0
    labels.cost[0], labels.time[0], labels.load[0] = 0.0, net.ready[0], 0.0
    made, waiting = 1, 1
    while waiting:
        label = _pop(labels, waiting)
        waiting -= 1
        i = labels.node[label]
        rank = _rank(labels, label, slack, rivals)
        work -= abs(rank) + successors.shape[1]
        if rank < 0:
            continue
        if work < 0 or labels.size[i] == labels.settled.shape[1]:
            return -1
        _settle(labels, label, rank)
        extensions = 0
        for k in range(successors.shape[1]):
            j = successors[i, k]
            time = max(labels.time[label] + net.travel[i, j], net.ready[j])
            load = labels.load[label] + net.demand[j]
            if time > net.due[j] or time > until or load > net.capacity or _has(labels.seen, label, j):
                continue
            if made == labels.node.size:
                return -1
            labels.node[made], labels.parent[made] = j, label
            labels.cost[made], labels.time[made], labels.load[made] = (
                labels.cost[label] + price[i, j],
                time,
                load,
            )
            for w in range(words):
                labels.seen[made, w] = labels.seen[label, w] & memory[j, w]
            labels.seen[made, j >> 6] |= np.uint64(1) << np.uint64(j & 63)
            rank = _rank(labels, made, slack, rivals)
            work -= abs(rank) + 4
            if rank >= 0:
                _push(labels, waiting, made)
                waiting += 1
                made += 1
            extensions += 1
            if rivals and extensions == _EXTENSIONS and i != 0:
                break
    return max(work, 0)


@entry
def join(
    net: Network, price: Mat, ahead: Labels, behind: Labels, middle: float, work: int, cost: Vec, pair: IntVec
) -> int:
    """Join paths from the depot to paths back, on the arc that passes time ``middle`` or ends the route.

    Fills ``cost`` and ``pair`` (forward label, backward label) with cheap routes of negative cost, among them
    the cheapest; unused places have cost 0. Returns the work left, negative if cut short.
    """
    for k in range(cost.size):
        cost[k] = 0.0
    worst = 0
    for i in range(ahead.settled.shape[0]):
        for a in range(ahead.size[i]):
            first = ahead.settled[i, a]
            best, partner = cost[worst], -1
            for j in range(behind.settled.shape[0]):
                arrival = max(ahead.time[first] + net.travel[i, j], net.ready[j])
                if i == j or arrival > net.due[j] or (j != 0 and arrival <= middle):
                    continue
                so_far = ahead.cost[first] + price[i, j]
                for b in range(behind.size[j]):
                    if so_far + behind.settled_cost[j, b] >= best:
                        break
                    work -= 1
                    second = behind.settled[j, b]
                    fits = ahead.load[first] + behind.load[second] <= net.capacity
                    if (
                        fits
                        and arrival <= -behind.time[second]
                        and _disjoint(ahead.seen, first, behind.seen, second)
                    ):
                        best, partner = so_far + behind.settled_cost[j, b], second
            if partner >= 0:
                cost[worst], pair[worst, 0], pair[worst, 1] = best, first, partner
                for k in range(cost.size):
                    worst = k if cost[k] > cost[worst] else worst
            if work < 0:
                return -1
    return work


@inlined
def _rank(labels: Labels, label: int, slack: float, rivals: int) -> int:
    """Return the label's place among the settled ones of its node, or a negative number if one dominates it.

    Labels are settled in order of time, so a settled one is never later.
    """
    node, cost, load = labels.node[label], labels.cost[label], labels.load[label] + slack
    for k in range(labels.size[node]):
        if labels.settled_cost[node, k] > cost:
            return k
        other = labels.settled[node, k]
        if labels.load[other] <= load:
            extra = np.uint64(0)
            for w in range(labels.seen.shape[1]):
                extra |= labels.seen[other, w] & ~labels.seen[label, w]
            rivals -= 1
            if extra == 0 or rivals == 0:
                return -1 - k
    return int(labels.size[node])


@inlined
def _settle(labels: Labels, label: int, rank: int) -> None:
    node = labels.node[label]
    for k in range(labels.size[node], rank, -1):
        labels.settled[node, k] = labels.settled[node, k - 1]
        labels.settled_cost[node, k] = labels.settled_cost[node, k - 1]
    labels.settled[node, rank], labels.settled_cost[node, rank] = label, labels.cost[label]
    labels.size[node] += 1


@inlined
def _push(labels: Labels, size: int, label: int) -> None:
    at = size
    while at and _before(labels, label, labels.heap[(at - 1) >> 1]):
        labels.heap[at] = labels.heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    labels.heap[at] = label


@inlined
def _pop(labels: Labels, size: int) -> int:
    top, last, at = labels.heap[0], labels.heap[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1
        if child + 2 < size and _before(labels, labels.heap[child + 1], labels.heap[child]):
            child += 1
        if not _before(labels, labels.heap[child], last):
            break
        labels.heap[at] = labels.heap[child]
        at = child
    labels.heap[at] = last
    return int(top)


@inlined
def _before(labels: Labels, a: int, b: int) -> bool:
    if labels.time[a] != labels.time[b]:
        return bool(labels.time[a] < labels.time[b])
    return bool(labels.cost[a] < labels.cost[b])


@inlined
def _has(seen: Bits, label: int, node: int) -> bool:
    return bool(seen[label, node >> 6] >> np.uint64(node & 63) & np.uint64(1))


@inlined
def _disjoint(these: Bits, a: int, those: Bits, b: int) -> bool:
    common = np.uint64(0)
    for w in range(these.shape[1]):
        common |= these[a, w] & those[b, w]
    return bool(common == 0)
