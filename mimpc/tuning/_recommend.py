"""Compares candidates: which fit, which are on the Pareto front, and which to take."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mimpc.tuning._candidate import Candidate

_ROUNDING = 1e-9


class _Standing(NamedTuple):
    score: float
    spread: float
    effort: float


@dataclass(frozen=True)
class Yardstick:
    """Effort is the worst step's ``count``, divided by the sample time if candidates differ in that."""

    count: str
    per_second: bool

    def effort(self, candidate: Candidate) -> float:
        """Return the effort of a candidate that ran."""
        return worst(candidate, self.count) / (_sample_time(candidate) if self.per_second else 1.0)


def worst(candidate: Candidate, name: str) -> float:
    """Return the worst step's nodes, iterations, instructions or instruction_rate."""
    if name == "instruction_rate":
        return worst(candidate, "instructions") / _sample_time(candidate)
    return float(getattr(candidate, name).max)


def _sample_time(candidate: Candidate) -> float:
    return candidate.case.sample_time if candidate.case else 1.0


def choose_yardstick(candidates: list[Candidate], limits: dict[str, float], counted: bool) -> Yardstick:
    """Take the best count that there is, or the one that the user limited."""
    count = "instructions" if counted else "iterations" if set(limits) == {"iterations"} else "nodes"
    return Yardstick(count, len({_sample_time(each) for each in candidates if each.status == "ok"}) > 1)


def _standing(candidate: Candidate, yardstick: Yardstick) -> _Standing:
    return _Standing(candidate.score or 0.0, candidate.spread or 0.0, yardstick.effort(candidate))


def _contenders(candidates: list[Candidate]) -> list[Candidate]:
    """A step without a plan ignores the constraints, which can make a cost look low."""
    return [each for each in candidates if not each.steps_without_plan] or candidates


def ranked(candidates: list[Candidate], limits: dict[str, float], yardstick: Yardstick) -> list[Candidate]:
    """Return the candidates with ``fits`` and ``pareto`` set."""
    contenders = _contenders([each for each in candidates if each.status == "ok"])
    front, least = set(), float("inf")
    for each in sorted(contenders, key=lambda c: (yardstick.effort(c), c.score)):
        if (score := _standing(each, yardstick).score) < least:
            front.add(id(each))
            least = score
    return [
        replace(
            each,
            fits=all(worst(each, name) <= limit for name, limit in limits.items()),
            pareto=id(each) in front,
        )
        if each.status == "ok"
        else each
        for each in candidates
    ]


def recommend(
    candidates: list[Candidate], limits: dict[str, float], yardstick: Yardstick
) -> tuple[Candidate | None, str]:
    """Return the shortest horizon, then the least effort, whose score is within the spread of the best."""
    usable = [each for each in candidates if each.status == "ok"]
    fitting = [each for each in usable if each.fits]
    if not fitting:
        return None, _why_none(candidates, usable, limits)
    contenders = [(each, _standing(each, yardstick)) for each in _contenders(fitting)]
    best, top = min(contenders, key=lambda pair: pair[1].score)
    equals = [
        (each, standing)
        for each, standing in contenders
        if standing.score - top.score <= max(standing.spread, top.spread, _ROUNDING * abs(top.score))
    ]
    chosen, own = min(equals, key=lambda pair: (pair[0].horizon, pair[1].effort, pair[1].score))
    among = " that fit" if len(fitting) < len(usable) else ""
    if len(candidates) == 1:
        reason = "It is the only candidate"
    elif len(fitting) == 1:
        reason = "No other candidate fits" if among else "The other candidates failed or missed the target"
    elif own.score == top.score:
        reason = f"It has the lowest score of the candidates{among}"
    else:
        gain, spread = own.score - top.score, max(own.spread, top.spread)
        reason = (
            f"With {best.label} the score is {gain:.2g} lower, which is inside the spread of {spread:.2g}"
        )
    if len(contenders) < len(fitting):
        reason += ", leaving out those with steps that had no plan"
    elif chosen.steps_without_plan:
        reason += f", but {chosen.steps_without_plan:,} of its steps had no plan"
    return chosen, reason + "."


def _why_none(candidates: list[Candidate], usable: list[Candidate], limits: dict[str, float]) -> str:
    if not usable:
        all_failed = all(each.status == "failed" for each in candidates)
        return "Every candidate failed." if all_failed else "No candidate reaches the target frequency."
    least = (f"{min(worst(each, name) for each in usable):,.0f} {name}" for name in limits)
    needs = " and ".join(least).replace("instruction_rate", "instructions a second")
    return f"No candidate fits: the worst step needs at least {needs}. A node budget can bound it."
