"""The plan of one candidate: find its weight, run it in every condition, and count its instructions."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mimpc._errors import InputError
from mimpc.plants._table import plain
from mimpc.sim import Case
from mimpc.tuning._candidate import Candidate, ConditionResult
from mimpc.tuning._conditions import NOMINAL, Condition, Conditions, starts_differ
from mimpc.tuning._grid import WEIGHT, Variant
from mimpc.tuning._rounds import Plan
from mimpc.tuning._runs import Board, Effort, Failure, Job, Measured, Outcome, without_source
from mimpc.tuning._search import Found, Sample, find_weight, rounded

Measure = Literal["thd_percent", "tdd_percent", "cost", "tracking_cost"]
DISTORTIONS = ("thd_percent", "tdd_percent")
TAIL_FREQUENCY = "controller.tail.switching_frequency"
_NOMINAL_FIGURES = ("switching_frequency_hz", "thd_percent", "tdd_percent", "cost", "tracking_cost")


@dataclass(frozen=True)
class Design:
    """What all candidates of a study share."""

    switching_frequency: float | None
    tolerance: float
    measure: Measure
    starts: int
    conditions: Conditions
    weights: dict[str, Any]
    board: Board | None

    def starts_of(self, case: Case) -> int:
        """Equal runs are not repeated."""
        return self.starts if starts_differ(case) else 1

    def score(self, run: Measured) -> float:
        """Distortion goes as one over the frequency, so this compares runs as if they were on target."""
        value = getattr(run, self.measure)
        if value is None:
            return math.nan
        if self.measure in DISTORTIONS and self.switching_frequency and run.switching_frequency_hz:
            return float(value * run.switching_frequency_hz / self.switching_frequency)
        return float(value)


class _Failed(Exception):
    pass


def evaluate(variant: Variant, design: Design) -> Plan[Candidate]:
    """Return the plan that gives a variant's candidate."""
    candidate = Candidate(variant.horizon, variant.values, "ok")
    if isinstance(case := variant.case, str):
        return replace(candidate, status="failed", note=case)
    try:
        if design.switching_frequency is not None:
            candidate = yield from _tune_weight(candidate, case, design, design.switching_frequency)
            case = candidate.case or case
        candidate = replace(candidate, case=case, switching_weight=plain(case.switching_weight))
        conditions = design.conditions.of(case)
        if candidate.status == "unreachable":  # it cannot be recommended, and may well be the slowest
            conditions, design = conditions[:1], replace(design, board=None)
        runs = yield from _run_conditions(conditions, design)
        counted = yield from _count_instructions(conditions, runs, design)
    except (_Failed, InputError) as error:
        return replace(candidate, status="failed", note=without_source(error, case))
    return _with_figures(candidate, conditions, runs, counted, design)


def _knob(case: Case, weight: float, target: float) -> dict[str, Any]:
    """Return the values that stand for the search's weight."""
    if case._scenario.controller.tail is not None:  # this controller aims at a frequency by itself
        return {TAIL_FREQUENCY: rounded(target / weight)}
    shape = np.asarray(case.switching_weight)
    if shape.ndim == 0 or not shape.any():
        return {WEIGHT: weight}
    return {WEIGHT: (shape / shape.max() * weight).tolist()}


def _tune_weight(candidate: Candidate, case: Case, design: Design, target: float) -> Plan[Candidate]:
    nominal, is_tail = design.conditions.of(case)[0].case, case._scenario.controller.tail is not None
    first = 1.0 if is_tail else float(np.max(case.switching_weight)) or 1.0
    search = find_weight(first, target, design.tolerance, design.starts_of(nominal))
    curve: dict[float, tuple[float, float]] = {}
    asked = next(search)
    while True:
        cases = {weight: nominal.with_values(_knob(case, weight, target)) for weight in dict(asked)}
        outcomes = yield [Job(cases[weight], start, design.weights) for weight, start in asked]
        for (weight, _), run in zip(asked, outcomes, strict=True):
            if isinstance(run, Measured) and (value := getattr(run, design.measure)) is not None:
                curve.setdefault(weight, (run.switching_frequency_hz or 0.0, value))
        try:
            asked = search.send([_sample(outcome, design) for outcome in outcomes])
        except StopIteration as finished:
            found: Found = finished.value
            break
    values = _knob(case, found.weight, target)
    return replace(
        candidate,
        values=candidate.values | (values if is_tail else {}),
        status="ok" if found.reached else "unreachable",
        note=_search_note(found, target, design.tolerance),
        curve=tuple(curve[weight] for weight in sorted(curve)),
        case=case.with_values(values),
    )


def _sample(outcome: Outcome, design: Design) -> Sample:
    if isinstance(outcome, Failure):
        return Sample(math.nan, math.nan)
    return Sample(outcome.switching_frequency_hz or 0.0, design.score(outcome))


def _search_note(found: Found, target: float, tolerance: float) -> str:
    if found.reached:
        worst = max(abs(sample.frequency / target - 1) for sample in found.samples[found.weight])
        return f"one start misses the target by {100 * worst:.1f} %" if worst > tolerance else ""
    means = [float(np.mean([sample.frequency for sample in runs])) for runs in found.samples.values()]
    below, above = [f for f in means if f <= target], [f for f in means if f > target]
    if not above:
        return f"no weight gives more than {max(below, default=0):,.0f} Hz"
    if not below:
        return f"no weight gives less than {min(above):,.0f} Hz"
    if min(abs(f / target - 1) for f in below + above) <= tolerance:
        return "near the target, the frequency depends too much on the start"
    return f"the frequency jumps from {max(below):,.0f} to {min(above):,.0f} Hz"


def _checked(outcome: Outcome, condition: Condition, design: Design) -> Measured:
    where = "" if condition.name == NOMINAL else f"{condition.name}: "
    if isinstance(outcome, Failure):
        raise _Failed(where + outcome.reason)
    if not condition.is_transient and math.isnan(design.score(outcome)):
        raise _Failed(f"{where}the run has no fundamental to measure {design.measure} against")
    return outcome


def _run_conditions(conditions: list[Condition], design: Design) -> Plan[list[list[Measured]]]:
    starts = [range(design.starts_of(each.case)) for each in conditions]
    jobs = [
        Job(c.case, start, design.weights) for c, own in zip(conditions, starts, strict=True) for start in own
    ]
    outcomes = iter((yield jobs))
    return [
        [_checked(next(outcomes), c, design) for _ in own] for c, own in zip(conditions, starts, strict=True)
    ]


def _count_instructions(
    conditions: list[Condition], runs: list[list[Measured]], design: Design
) -> Plan[list[Measured]]:
    """Replay each condition's run that has the hardest step."""
    if design.board is None:
        return []
    hardest = [int(np.argmax([run.nodes.max + run.iterations.max for run in own])) for own in runs]
    jobs = [
        Job(c.case, start, design.weights, design.board) for c, start in zip(conditions, hardest, strict=True)
    ]
    return [_checked(outcome, c, design) for c, outcome in zip(conditions, (yield jobs), strict=True)]


def _summarised(condition: Condition, runs: list[Measured], instructions: Effort | None) -> ConditionResult:
    def mean(name: str) -> Any:
        values = [getattr(run, name) for run in runs]
        has_none = None in values or (condition.is_transient and "cost" not in name)
        return None if has_none else float(np.mean(values))

    def effort(name: str) -> Effort:
        efforts = [getattr(run, name) for run in runs]
        return Effort(float(np.mean([each.mean for each in efforts])), max(each.max for each in efforts))

    return ConditionResult(
        name=condition.name,
        **{name: mean(name) for name in _NOMINAL_FIGURES},
        steps_without_plan=sum(run.steps_without_plan for run in runs),
        nodes=effort("nodes"),
        iterations=effort("iterations"),
        instructions=instructions,
    )


def _with_figures(
    candidate: Candidate,
    conditions: list[Condition],
    runs: list[list[Measured]],
    counted: list[Measured],
    design: Design,
) -> Candidate:
    instructions = [run.instructions for run in counted] or [None] * len(conditions)
    results = tuple(map(_summarised, conditions, runs, instructions))
    scored = [
        list(map(design.score, own)) for c, own in zip(conditions, runs, strict=True) if not c.is_transient
    ]
    by_start = np.mean(np.broadcast_arrays(*scored), axis=0)
    frequencies = [run.switching_frequency_hz for run in runs[0] if run.switching_frequency_hz is not None]

    def effort(name: str) -> Effort | None:
        efforts = [getattr(result, name) for result in results]
        return Effort(efforts[0].mean, max(each.max for each in efforts)) if efforts[0] else None

    return replace(
        candidate,
        **{name: getattr(results[0], name) for name in _NOMINAL_FIGURES},
        switching_frequency_range_hz=(min(frequencies), max(frequencies)) if frequencies else None,
        score=float(by_start.mean()) if candidate.status == "ok" else None,
        spread=float(np.ptp(by_start)) if candidate.status == "ok" else None,
        nodes=effort("nodes"),
        iterations=effort("iterations"),
        instructions=effort("instructions"),
        flash_bytes=counted[0].flash_bytes if counted else None,
        ram_bytes=max((run.ram_bytes or 0 for run in counted), default=None),
        steps_without_plan=sum(result.steps_without_plan for result in results),
        conditions=results,
    )
