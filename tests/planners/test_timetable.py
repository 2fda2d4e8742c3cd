"""Train timetabling, against enumeration of every timetable."""

import itertools
import math

import numpy as np
import pytest

from mimpc._errors import InputError, UnsupportedError
from mimpc.planners import TimetableProblem, Train, block_alm
from mimpc.planners._block_alm._candidates import CandidatePool
from mimpc.planners._block_alm._reinsertion import Reinsertion
from mimpc.planners._monitor import Monitor


def random_problem(seed):
    random = np.random.default_rng(seed)
    trains = [
        Train(
            random.integers(5),
            random.integers(1, 9, 2),
            origin=random.integers(4) // 3,
            dwell=random.integers(2),
            max_delay=3,
            profit=random.integers(8, 20),
            delay_cost=random.integers(3),
        )
        for _ in range(4)
    ]
    return TimetableProblem(trains, headway=1 + seed % 3)


def paths(train):
    """Yield each path's cost, and its departure and arrival by section."""
    for delays in itertools.combinations_with_replacement(range(train.max_delay + 1), train.run_times.size):
        time, runs = train.departure, {}
        for s, (delay, run) in enumerate(zip(delays, train.run_times, strict=True)):
            runs[train.origin + s] = (time + delay, time + delay + run)
            time += run + [*train.dwell, 0][s]
        yield train.delay_cost * sum(delays) - train.profit, runs


def compatible(a, b, headway):
    gaps = [(a[s][0] - b[s][0], a[s][1] - b[s][1]) for s in a.keys() & b.keys()]
    return all(min(gap) >= headway or max(gap) <= -headway for gap in gaps)


def optimum(trains, headway, placed=()):
    if not trains:
        return 0
    fitting = [
        (cost, runs) for cost, runs in paths(trains[0]) if all(compatible(runs, p, headway) for p in placed)
    ]
    return min(cost + optimum(trains[1:], headway, (*placed, runs)) for cost, runs in [(0, {}), *fitting])


@pytest.mark.parametrize("method", ["alm-c", "alm-p"])
@pytest.mark.parametrize("seed", range(6))
def test_plans_match_enumeration(method, seed):
    problem = random_problem(seed)
    result = block_alm(problem, method)
    assert result.bound <= optimum(problem.trains, problem.headway) == result.objective
    assert problem.violations(result.plan) == []


@pytest.mark.parametrize("headway", [1, 2, 3])
def test_the_rows_and_the_check_forbid_exactly_the_conflicting_pairs(headway):
    for slow, fast in itertools.product((4, 9, 14, 23), (1, 2, 3)):
        problem = TimetableProblem(
            [Train(5, [slow], max_delay=0), Train(0, [fast], max_delay=35)], headway=headway
        )
        first, second = problem._decompose(np.random.default_rng(0), False).blocks
        shared_rows = (first.A.T @ second.A).toarray()[0]
        for t in range(36):
            allowed = compatible({0: (5, 5 + slow)}, {0: (t, t + fast)}, headway)
            assert (shared_rows[t] == 0) == allowed == (not problem.violations([[5], [t]]))


def test_shortest_path_is_the_cheapest():
    random = np.random.default_rng(0)
    (block,) = (
        TimetableProblem([Train(0, [1, 1, 1], max_delay=4)], headway=1)._decompose(random, False).blocks
    )
    for cost in random.normal(0.7, 1, (30, 3, 5)):
        least = min(
            0, *(cost[range(3), d].sum() for d in itertools.combinations_with_replacement(range(5), 3))
        )
        answer = block._search(cost.ravel(), count=1, exact=True, time_limit=math.inf)
        assert answer.bound == pytest.approx(least) == cost.ravel() @ answer.points[0]


@pytest.mark.parametrize("seed", range(3))
def test_reinsertion_alone_fills_an_empty_timetable(seed):
    problem, random = random_problem(seed), np.random.default_rng(0)
    parts = problem._decompose(random, True)
    pool = CandidatePool(parts.blocks)
    cancelled = [pool.add(j, np.zeros(block.cost.size, dtype=bool)) for j, block in enumerate(parts.blocks)]
    polish = Reinsertion(pool, parts.rows, Monitor("alm-c"), random, 1e4)
    best = polish.improve(cancelled, np.zeros(pool.m), 60)
    assert parts.checked_plan([pool.point(c) for c in best])[1] == optimum(problem.trains, problem.headway)


def test_a_stopping_train_waits_to_be_overtaken():
    slow = Train(0, [10, 20], dwell=1, profit=100, delay_cost=1)
    fast = Train(7, [5, 5], profit=100, delay_cost=10)
    result = block_alm(TimetableProblem([slow, fast], headway=2))
    assert (result.status, result.plan, result.objective) == ("optimal", [[0, 14], [7, 12]], -197)


def test_violations_of_a_trains_own_rules():
    problem = TimetableProblem([Train(3, [4, 4], dwell=2, max_delay=5)], headway=1)
    assert problem.violations([None]) == problem.violations([[4, 14]]) == []
    assert (
        problem.violations([[2, 9]]) == problem.violations([[4, 9]]) == ["train 0 leaves a station too early"]
    )
    assert "6 late" in problem.violations([[3, 15]])[0]


@pytest.mark.parametrize(
    ("error", "text", "call"),
    [
        (InputError, "run_times must hold whole numbers from 1", lambda: Train(0, [3, 0.5])),
        (InputError, "number of run_times", lambda: Train(0, [])),
        (InputError, r"dwell must have shape \(1,\)", lambda: Train(0, [3, 3], dwell=[1, 1])),
        (TypeError, r"trains\[0\] must be a Train", lambda: TimetableProblem([3], headway=1)),
        (InputError, "headway must be at least 1", lambda: TimetableProblem([Train(0, [1])], headway=0)),
        (
            UnsupportedError,
            "limit is",
            lambda: block_alm(TimetableProblem([Train(0, [1], max_delay=10**6)], headway=999)),
        ),
    ],
)
def test_bad_input_is_refused(error, text, call):
    with pytest.raises(error, match=text):
        call()
