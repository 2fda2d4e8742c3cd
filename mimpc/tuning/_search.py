"""Finds the switching weight that gives a target frequency.

The frequency falls with the weight, but as a noisy staircase: it has plateaus where the switching locks to
the fundamental, it jumps between them, and it may cross the target several times. So the search brackets the
target, surveys the neighbourhood, and splits every crossing, all from the first starting point. Only weights
that look right are run from the other starting points. The best of several has often just been lucky, so it
must then hold from as many fresh ones.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

_DIGITS = 4  # a printed weight repeats the run exactly
_MAX_EXPANSIONS, _MAX_HALVINGS, _MAX_ROUNDS = 16, 10, 14
_SURVEY = (0.5, 0.7, 0.8, 0.86, 0.91, 0.96, 1.04, 1.1, 1.16, 1.25, 1.4, 2.0)
_LEAST_STEPS = (1.2, 1.44, 2.07, 4.3, 10.0)  # growing, to get across a plateau
_HOPELESS = 0.3  # a relative miss that no survey will close
_FINEST = 1.002  # weights closer than this differ by noise only
_STEADY = 0.85  # of the tolerance
_UNCHECKED = 1.3  # fewer starts tend to show a smaller miss
_CLEARLY_LESS = 0.97


class Sample(NamedTuple):
    """One run. A failed one has a frequency of NaN; ``score`` is what the study minimises."""

    frequency: float
    score: float


Value = TypeVar("Value")
Steps: TypeAlias = Generator[list[tuple[float, int]], list[Sample], Value]  # asks for (weight, start) pairs


@dataclass(frozen=True)
class Found:
    """The best ``weight``, and the runs of each weight that was tried, in the order of their starts."""

    weight: float
    reached: bool
    samples: dict[float, list[Sample]]


def rounded(weight: float) -> float:
    """Return the weight as tables print it."""
    return float(f"{weight:.{_DIGITS}g}")


def find_weight(first: float, target: float, tolerance: float, starts: int) -> Steps[Found]:
    """Search from ``first``. Each yield asks for some runs, which may go in parallel."""
    search = _Search(target, tolerance, starts)
    yield from search.bracket(rounded(first))
    yield from search.narrow()
    if abs(search.error(centre := search.closest())) < _HOPELESS:
        yield from search.run(centre * factor for factor in _SURVEY)
        yield from search.refine()
    if not search.confirmed() and not math.isnan(search.samples[search.closest()][0].frequency):
        yield from search.run([], confirm=[search.closest()])
    weight = search.best() if search.confirmed() else search.closest()
    return Found(weight, search.reaches(weight), search.samples)


class _Search:
    def __init__(self, target: float, tolerance: float, starts: int) -> None:
        self.target, self.tolerance, self.starts = target, tolerance, starts
        self.checked_starts = 2 * starts if starts > 1 else 1
        self.samples: dict[float, list[Sample]] = {}

    def run(self, weights: Iterable[float], confirm: Iterable[float] = ()) -> Steps[None]:
        """Try new ``weights`` from the first start, and those in ``confirm`` from one more set."""
        asked = [(w, 0) for w in dict.fromkeys(map(rounded, weights)) if w not in self.samples]
        for weight in confirm:
            done = len(self.samples[weight])
            asked += [
                (weight, k) for k in range(done, self.starts if done < self.starts else self.checked_starts)
            ]
        for (weight, _), sample in zip(asked, (yield asked), strict=True):
            self.samples.setdefault(weight, []).append(sample)

    def errors(self, weight: float) -> list[float]:
        """A failed run counts as one that never switches: too much weight is what lets a plant run away."""
        return [-1.0 if math.isnan(f) else f / self.target - 1 for f, _ in self.samples[weight]]

    def error(self, weight: float) -> float:
        return float(np.mean(self.errors(weight)))

    def score(self, weight: float) -> float:
        return float(np.mean([sample.score for sample in self.samples[weight]]))

    def miss(self, weight: float) -> float:
        """How far from the target a run from yet another start may be."""
        errors = self.errors(weight)
        deviation = float(np.std(errors, ddof=1)) if len(errors) > 1 else 0.0
        return max(*map(abs, errors), 1.5 * abs(self.error(weight)) + 2 * deviation)

    def reaches(self, weight: float) -> bool:
        """Judge the first start, which a plain simulation takes, the reported mean, and that of all."""
        errors = self.errors(weight)
        return all(abs(np.mean(errors[:count])) <= self.tolerance for count in (1, self.starts, len(errors)))

    def is_steady(self, weight: float) -> bool:
        return self.is_checked(weight) and self.miss(weight) <= _STEADY * self.tolerance

    def is_checked(self, weight: float) -> bool:
        return len(self.samples[weight]) == self.checked_starts

    def closest(self) -> float:
        return min(self.samples, key=lambda w: (math.isnan(self.score(w)), abs(self.error(w))))

    def confirmed(self) -> list[float]:
        return [weight for weight, runs in self.samples.items() if len(runs) >= self.starts]

    def best(self) -> float:
        """The weight that is surest to meet the target, unless another steady one is clearly better."""
        surest = min(self.confirmed(), key=self.doubt)
        better = [w for w in self.confirmed() if self.is_steady(w) and self.beats(w, surest)]
        return min(better, key=self.score, default=surest)

    def doubt(self, weight: float) -> tuple[bool, bool, float]:
        allowance = 1.0 if self.is_checked(weight) else _UNCHECKED
        return math.isnan(self.score(weight)), not self.reaches(weight), allowance * self.miss(weight)

    def beats(self, weight: float, other: float) -> bool:
        return self.score(weight) < _CLEARLY_LESS * self.score(other)

    def crossings(self) -> list[tuple[float, float]]:
        """Neighbouring weights on either side of the target, the widest pair first."""
        pairs = [(a, b) for a, b in pairwise(sorted(self.samples)) if self.error(a) * self.error(b) < 0]
        return sorted(pairs, key=lambda pair: pair[0] / pair[1])

    def between(self, low: float, high: float) -> float:
        """Interpolate in the logarithms, but stay off the ends, where a staircase would stall the search."""
        left, right = (math.log(max(1 + self.error(w), 0.05)) for w in (low, high))
        return float(low * (high / low) ** np.clip(left / (left - right), 0.2, 0.8))

    def bracket(self, weight: float) -> Steps[None]:
        """Take growing steps until the target is passed, or less weight no longer helps."""
        for k in range(_MAX_EXPANSIONS):
            yield from self.run([weight])
            error = self.error(weight)
            if self.crossings() or abs(error) <= self.tolerance or (error < 0 and self.is_exhausted()):
                return
            least = _LEAST_STEPS[min(k, len(_LEAST_STEPS) - 1)]
            factor = np.clip((1 + error) ** 1.5, *((least, 10.0) if error > 0 else (0.1, 1 / least)))
            weight = rounded(weight * factor)

    def is_exhausted(self) -> bool:
        """Whether the three least weights all fail, or span a hundredfold and give one frequency."""
        weights = sorted(self.samples)[:3]
        frequencies = np.array([self.samples[weight][0].frequency for weight in weights])
        if len(weights) < 3 or np.isnan(frequencies).all():
            return len(weights) == 3
        return weights[2] > 90 * weights[0] and bool(np.ptp(frequencies) < self.tolerance * frequencies.max())

    def narrow(self) -> Steps[None]:
        for _ in range(_MAX_HALVINGS):
            crossings = self.crossings()
            if not crossings or abs(self.error(self.closest())) <= self.tolerance / 2:
                return
            low, high = crossings[0]
            if high < 1.05 * low:
                return
            yield from self.run([self.between(low, high)])

    def refine(self) -> Steps[None]:
        """Confirm near misses and split crossings until one weight is steady and none promises more."""
        for _ in range(_MAX_ROUNDS):
            confirmed = self.confirmed()
            settled = bool(confirmed) and self.is_steady(self.best())
            of_interest = {w for w in self.samples if not settled or self.beats(w, self.best())}
            hopeful = [w for w in of_interest.intersection(confirmed) if not self.is_checked(w)]
            if hopeful := [w for w in hopeful if self.miss(w) <= _STEADY * self.tolerance]:
                yield from self.run([], [min(hopeful, key=lambda w: (self.miss(w), w))])
                continue
            splits = [
                self.between(low, high)
                for low, high in self.crossings()
                if high > _FINEST * low and {low, high} & of_interest
            ]
            splits = [weight for weight in splits if rounded(weight) not in self.samples][:3]
            reach = self.tolerance / 2 if splits or settled else 1.5 * self.tolerance
            near = [w for w in of_interest.difference(confirmed) if abs(self.error(w)) <= reach]
            near.sort(key=lambda w: (self.score(w) if settled else abs(self.error(w)), w))
            if not (splits or near):
                return
            yield from self.run(splits, near[:1])
