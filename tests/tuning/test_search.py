"""The weight search, on curves whose answer is known."""

import math

import numpy as np
import pytest

from mimpc.tuning._search import Sample, find_weight


def search(curve, target, first=0.01, noise=0.0, score=lambda weight: 1.0):
    def sample(weight, start):
        frequency = curve(weight) * (1 + noise * np.random.default_rng([int(weight * 1e12), start]).normal())
        return Sample(frequency, math.nan if math.isnan(frequency) else score(weight))

    steps, seen = find_weight(first, target, 0.03, 5), []
    asked = next(steps)
    while True:
        seen += asked
        assert len(set(seen)) == len(seen) < 150
        try:
            asked = steps.send([sample(*pair) for pair in asked])
        except StopIteration as finished:
            return finished.value


def power_law(weight):
    return min(300 * (weight / 0.01) ** -0.8, 3000)


def staircase(weight):
    """Locks onto multiples of 50 Hz, and wiggles between them."""
    frequency = power_law(weight) * (1 + 0.06 * math.sin(25 * math.log(weight)))
    nearest = 50 * round(frequency / 50)
    return nearest if abs(frequency - nearest) < 10 else frequency


@pytest.mark.parametrize("first", [1e-9, 1e-3, 0.01, 1e4])
def test_the_first_weight_does_not_matter(first):
    found = search(lambda weight: power_law(weight) * (weight < 10), 420, first)
    assert found.reached
    assert power_law(found.weight) == pytest.approx(420, rel=0.015)
    assert found.weight == float(f"{found.weight:.4g}")


@pytest.mark.parametrize("target", range(200, 601, 23))
def test_a_noisy_staircase(target):
    found = search(staircase, target, noise=0.01)
    assert found.reached
    assert staircase(found.weight) == pytest.approx(target, rel=0.025)


def test_a_long_plateau_is_crossed():
    found = search(
        lambda w: 350 if 0.001 < w < 0.02 else 350 * (w / (0.001 if w <= 0.001 else 0.02)) ** -0.5, 500
    )
    assert found.reached


@pytest.mark.parametrize(
    ("curve", "target", "closest"),
    [(power_law, 5000, 3000), (lambda w: 400 if w < 0.013 else 250, 300, 250), (lambda w: 700, 300, 700)],
    ids=["too high", "inside a jump", "too low"],
)
def test_a_target_out_of_reach(curve, target, closest):
    found = search(curve, target)
    assert not found.reached
    assert curve(found.weight) == closest
    assert len(found.samples[found.weight]) >= 5


def test_of_two_weights_on_target_the_clearly_better_wins():
    def curve(weight):
        return 300 if 0.012 < weight < 0.013 else power_law(weight)

    found = search(curve, 300, score=lambda weight: 0.8 if 0.012 < weight < 0.013 else 1.0)
    assert 0.012 < found.weight < 0.013


def test_a_weight_that_was_only_lucky_is_not_taken():
    steps = find_weight(0.01, 300, 0.03, 5)
    asked = next(steps)
    with pytest.raises(StopIteration) as finished:  # noqa: PT012
        while True:
            asked = steps.send(
                [Sample(power_law(w) * (1.1 if (w, k) == (0.01, 7) else 1), 1) for w, k in asked]
            )
    found = finished.value.value
    assert found.reached
    assert found.weight != 0.01


def test_weights_that_diverge_are_left_behind():
    found = search(lambda weight: power_law(weight) if weight < 0.02 else math.nan, 200, first=0.5)
    assert found.reached


def test_the_search_gives_up_when_all_runs_fail():
    found = search(lambda weight: math.nan, 300)
    assert not found.reached
    assert len(found.samples) == 3
