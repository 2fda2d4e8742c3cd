"""The choice among candidates with made-up figures."""

import numpy as np

from mimpc.tuning import Candidate, Effort
from mimpc.tuning._recommend import choose_yardstick, ranked, recommend
from tests.tuning.cases import leg


def candidate(horizon, score, nodes, spread=0.1, status="ok", **more):
    efforts = dict.fromkeys(("nodes", "iterations", "instructions"), Effort(1.0, nodes))
    return Candidate(horizon, {}, status, score=score, spread=spread, **efforts | more)


def choose(*candidates, **limits):
    yardstick = choose_yardstick(candidates, limits, counted=False)
    best, reason = recommend(ranked(candidates, limits, yardstick), limits, yardstick)
    return best and best.horizon, reason


def test_a_longer_horizon_must_beat_the_spread():
    assert choose(candidate(1, 5.0, 10), candidate(10, 4.89, 100))[0] == 10
    horizon, reason = choose(candidate(1, 5.0, 200), candidate(10, 4.91, 100))
    assert horizon == 1
    assert "0.09 lower, which is inside the spread of 0.1" in reason
    assert choose(candidate(1, 5.0, 10, spread=0.5), candidate(10, 4.6, 100))[0] == 1


def test_limits_hold_up_to_and_including_their_value():
    candidates = candidate(1, 6.0, 10), candidate(3, 5.0, 50), candidate(10, 4.0, 500)
    assert [choose(*candidates, nodes=limit)[0] for limit in (9, 10, 49, 50, 500)] == [None, 1, 1, 3, 10]
    assert choose(*candidates, nodes=500, iterations=50)[0] == 3
    assert "needs at least 10 nodes" in choose(*candidates, nodes=9)[1]


def test_a_rate_limit_takes_the_sample_time_into_account():
    fast, slow = (leg().with_values({"controller.sample_time": time}) for time in (25e-6, 100e-6))
    candidates = candidate(1, 4.0, 2000, case=fast), candidate(3, 5.0, 4000, case=slow)
    assert [choose(*candidates, instruction_rate=limit)[0] for limit in (3e7, 5e7, 9e7)] == [None, 3, 1]


def test_what_is_off_target_or_without_a_plan_is_passed_over():
    off_target, planless = (
        candidate(3, 1.0, 1, status="unreachable"),
        candidate(5, 1.0, 1, steps_without_plan=4),
    )
    assert choose(off_target, planless, candidate(10, 5.0, 50))[0] == 10
    assert "4 of its steps had no plan" in choose(off_target, planless)[1]
    assert choose(off_target) == (None, "No candidate reaches the target frequency.")


def test_the_pareto_front_against_its_definition():
    points = np.unique(np.random.default_rng(0).integers(1, 30, (60, 2)), axis=0)
    candidates = [candidate(1, float(score), int(nodes)) for score, nodes in points]
    found = [each.pareto for each in ranked(candidates, {}, choose_yardstick(candidates, {}, counted=False))]
    assert found == [(points <= point).all(axis=1).sum() == 1 for point in points]
