"""Routing in block form (37): identical vehicles, linked by one equality for each customer."""

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.planners._block_alm._block import Point
from mimpc.planners._block_alm._problem import Decomposition
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._routing._arcs import route_of
from mimpc.planners._routing._labelling import Network
from mimpc.planners._routing._oracle import VehicleBlock
from mimpc.planners._routing._problem import TOLERANCE, RoutingProblem
from mimpc.planners._routing._sweep import RouteSweep


def decompose(
    problem: RoutingProblem, random: np.random.Generator, polish: bool
) -> Decomposition[list[list[int]]]:
    """Return the block form of a routing problem."""

    def checked_plan(points: list[Point]) -> tuple[list[list[int]], float] | None:
        routes = sorted(route for route in map(route_of, points) if route)
        return None if problem.violations(routes) else (routes, problem.length(routes))

    net = network(problem)
    once = LinkingRows(np.ones(problem.customers), np.ones(problem.customers))
    if obstacle := _obstacle(problem, net):
        return Decomposition([], once, checked_plan, obstacle=obstacle)
    distance, vehicles = problem.distance.copy(), min(problem.vehicles, problem.customers)
    # With each customer worth its cheapest way in, no arc has a negative price.
    cheapest = np.where(np.eye(len(distance)), np.inf, distance).min(axis=0)[1:]
    sweep = RouteSweep(net, distance, vehicles, random, polish)
    return Decomposition([VehicleBlock(net, distance, vehicles)], once, checked_plan, sweep, -cheapest)


def network(problem: RoutingProblem) -> Network:
    """Return the compiled code's view, with each window cut to what the depot's hours allow."""
    travel = problem.service[:, None] + problem.distance
    travel[0, 0] = 0.0
    ready = np.maximum(problem.ready, problem.ready[0] + _quickest_from_depot(travel))
    due = np.minimum(problem.due, problem.due[0] - _quickest_from_depot(travel.T)) + TOLERANCE
    return Network(travel, ready, due, problem.demand.copy(), problem.capacity + TOLERANCE)


def _quickest_from_depot(travel: Mat) -> Vec:
    """Bellman-Ford: without the triangle inequality, a detour may be quicker than the direct arc."""
    times: Vec = travel[0]
    while ((shorter := (times[:, None] + travel).min(axis=0)) < times).any():
        times = np.minimum(times, shorter)
    return times


def _obstacle(problem: RoutingProblem, net: Network) -> str:
    for i in np.flatnonzero(net.demand > net.capacity):
        return f"customer {i} has a demand of {net.demand[i]:g}, above the capacity of {problem.capacity:g}"
    for i in np.flatnonzero(net.ready > net.due):
        window = f"between {problem.ready[i]:g} and {problem.due[i]:g}"
        return f"no vehicle can serve customer {i} {window} and be back at the depot by {problem.due[0]:g}"
    if net.demand.sum() > problem.vehicles * net.capacity:
        fleet = f"{problem.vehicles} vehicles of capacity {problem.capacity:g}"
        return f"the total demand of {net.demand.sum():g} is more than {fleet} carry"
    return ""
