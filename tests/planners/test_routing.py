"""Routing with time windows, against enumeration of every route and partition."""

import csv
import functools
import itertools
import math

import numpy as np
import pytest

from mimpc._errors import InputError
from mimpc.planners import RoutingProblem, block_alm, read_solomon
from mimpc.planners._routing._arcs import route_of


def random_problem(seed, customers=7, vehicles=7):
    """Odd seeds have wide windows; every third has asymmetric arcs that break the triangle inequality."""
    random = np.random.default_rng(seed)
    places = random.integers(0, 30, (customers + 1, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2).round(1)
    if seed % 3 == 0:
        distance = random.integers(0, 40, distance.shape)
    ready = random.integers(0, 90, customers + 1)
    due = ready + (150 if seed % 2 else 45)
    demand = random.integers(1, 9, customers + 1)
    ready[0], due[0], demand[0] = 0, 220, 0
    return RoutingProblem(
        distance, demand, ready, due, seed % 4, vehicles=vehicles, capacity=15 + 5 * (seed % 5)
    )


def all_routes(p, route=(), time=0.0):
    last = route[-1] if route else 0
    leaves = time + p.service[last]
    if route and leaves + p.distance[last, 0] <= p.due[0] + 1e-9:
        yield route
    for j in set(range(1, p.customers + 1)) - set(route):
        start = max(leaves + p.distance[last, j], p.ready[j])
        if start <= p.due[j] + 1e-9 and sum(p.demand[i] for i in (*route, j)) <= p.capacity:
            yield from all_routes(p, (*route, j), start)


def price(matrix, route):
    return sum(matrix[arc] for arc in itertools.pairwise((0, *route, 0)))


def optimum(p):
    best = {}
    for route in all_routes(p):
        best[frozenset(route)] = min(best.get(frozenset(route), math.inf), price(p.distance, route))

    @functools.cache
    def cover(left, vehicles):
        if not left or not vehicles:
            return math.inf if left else 0.0
        ways = (
            cost + cover(left - group, vehicles - 1)
            for group, cost in best.items()
            if min(left) in group and group <= left
        )
        return min(ways, default=math.inf)

    return cover(frozenset(range(1, p.customers + 1)), p.vehicles)


@pytest.mark.parametrize("seed", range(12))
def test_labelling_finds_the_cheapest_route(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    routes = list(all_routes(problem))
    (block,) = problem._decompose(random, False).blocks
    block._memory[:] = 0  # so that it has to learn every cycle
    for _ in range(4):
        prices = problem.distance - random.uniform(0, 45, 8) * (np.arange(8) > 0)
        least = min(0, *(price(prices, route) for route in routes))
        for exact in (False, True):
            answer = block._search(prices.ravel(), count=5, exact=exact, time_limit=math.inf)
            assert {tuple(route_of(x)) for x in answer.points} <= {(), *routes}
            assert answer.bound == (pytest.approx(least) if exact else -math.inf)
        assert prices.ravel() @ answer.points[0] == pytest.approx(least)


def test_a_search_cut_short_claims_no_false_bound():
    problem = random_problem(1)
    prices = problem.distance - 30.0 * (np.arange(8) > 0)
    least = min(price(prices, route) for route in all_routes(problem))
    (block,) = problem._decompose(np.random.default_rng(0), False).blocks
    bounds = [
        block._search(prices.ravel(), count=1, exact=True, time_limit=t).bound
        for t in np.geomspace(1e-8, 1, 60)
    ]
    assert bounds[0] == -math.inf
    assert max(bounds) == pytest.approx(least)


@pytest.mark.parametrize("method", ["alm-c", "alm-p"])
@pytest.mark.parametrize(("seed", "polish"), [(seed, seed < 3) for seed in range(8)])
def test_plans_match_enumeration(method, seed, polish):
    problem = random_problem(seed, vehicles=3)
    best = optimum(problem)
    result = block_alm(problem, method, polish=polish, patience=1)
    assert sorted(itertools.chain(*result.plan)) == list(range(1, 8))
    assert {tuple(route) for route in result.plan} <= set(all_routes(problem))
    assert len(result.plan) <= 3
    assert result.objective == pytest.approx(sum(price(problem.distance, route) for route in result.plan))
    assert result.objective == pytest.approx(best)
    assert 0.85 * best <= result.bound <= best + 1e-9


def test_more_customers_than_one_word_of_bits():
    # On a line out of the depot, with room for all, the best plan goes to the far end and back.
    places = np.arange(71.0)
    problem = RoutingProblem(
        abs(places[:, None] - places), 1, places, np.where(places, places + 2, 200), vehicles=3, capacity=70
    )
    result = block_alm(problem, polish=False, patience=1)
    assert (result.status, result.objective) == ("optimal", 140)


def two_customers(**changes):
    data = {"distance": [[0, 5, 5], [5, 0, 8], [5, 8, 0]], "demand": 3, "ready": 0, "due": [30, 6, 6]}
    return RoutingProblem(**{**data, "vehicles": 2, "capacity": 9, **changes})


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"demand": [0, 1, 10]}, "customer 2 has a demand of 10"),
        ({"due": [30, 4, 6]}, "no vehicle can serve customer 1"),
        ({"service": [0, 0, 21]}, "no vehicle can serve customer 2"),
        ({"vehicles": 1, "capacity": 5}, "total demand of 6"),
        ({"vehicles": 1}, "linking rows"),
    ],
)
def test_infeasibility_names_its_cause(changes, text):
    result = block_alm(two_customers(**changes))
    assert (result.status, result.plan) == ("infeasible", None)
    assert text in result.message


def test_a_window_met_exactly_in_decimals_is_met():
    distance = [[0, 0.1, 9], [9, 0, 0.2], [0.1, 9, 0]]
    assert block_alm(two_customers(distance=distance, due=[0.4, 0.1, 0.3])).plan == [[1, 2]]


def test_violations_name_each_broken_rule():
    assert two_customers().violations([[1], [], [2]]) == []
    assert two_customers().violations([[1], [3]]) == ["3 is not a customer"]
    assert two_customers(vehicles=1).violations([[1], [1]]) == [
        "customer 1 is visited 2 times",
        "customer 2 is visited 0 times",
        "2 routes need more than the 1 vehicles",
    ]
    assert two_customers(capacity=5, due=[17, 6, 6]).violations([[1, 2]]) == [
        "route 1 carries 6, more than the capacity of 5",
        "route 1 reaches customer 2 at 13, after its due time of 6",
        "route 1 reaches the depot at 18, after its due time of 17",
    ]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"distance": [[0, 1, 1], [1, 0, 1]]}, "distance must be square"),
        ({"distance": [[0, -1, 1]] * 3}, "distance must lie between 0"),
        ({"demand": [1, 1]}, r"demand must have shape \(3,\)"),
        ({"demand": [1, 1, 1]}, "depot's"),
        ({"ready": 7}, r"ready\[1\] = 7 is after due\[1\] = 6"),
        ({"vehicles": 0}, "vehicles must be at least 1"),
    ],
)
def test_bad_data_is_refused(changes, text):
    with pytest.raises(InputError, match=text):
        two_customers(**changes)


@pytest.mark.parametrize(
    ("name", "method"), [("C101", "alm-c"), ("C201", "alm-p"), ("R101", "alm-p"), ("RC101", "alm-c")]
)
def test_published_optima_of_50_customers(shared, name, method):
    with open(shared / "data/optima.csv") as file:
        (best,) = (float(r[2]) for r in csv.reader(file) if f"/{name}." in r[0] and "customers=50" in r[3])
    result = block_alm(
        read_solomon(shared / f"data/solomon/{name}.txt", customers=50), method, max_iterations=70
    )
    assert result.bound - 1e-6 <= best <= result.objective + 1e-6 <= 1.01 * best
