"""Timetabling in block form (38): a path for each train, linked by cliques of conflicting runs.

A train has a 0/1 variable for each section and delay. It holds each checkpoint of the section for one
headway, and a row lets one train hold a checkpoint at a time. The section's ends give the headways (38e).
Further checkpoints forbid overtaking (38f): they lie so close that no train gains two headways between them.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc._errors import UnsupportedError
from mimpc.planners._block_alm._block import Answer, BaseBlock, Point
from mimpc.planners._block_alm._problem import Decomposition
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._timetable._problem import Timetable, TimetableProblem, Train
from mimpc.planners._timetable._shortest_path import shortest_path

MAX_ENTRIES = 30_000_000  # of the linking matrix


class TrainBlock(BaseBlock):
    """The paths of one train, and its cancellation."""

    def __init__(self, train: Train, A: sparse.csc_array) -> None:
        cost = np.tile(train.delay_cost * np.arange(train.max_delay + 1.0), (train.run_times.size, 1))
        cost[0] -= train.profit
        super().__init__(cost.reshape(-1), A, 1)
        self._to_go, self._delays = np.zeros_like(cost), np.zeros(len(cost), dtype=np.int64)
        self._search(self.cost, count=1, exact=True, time_limit=0.0)  # compiles

    def _search(self, cost: Vec, *, count: int, exact: bool, time_limit: float) -> Answer:
        least = shortest_path(cost.reshape(self._to_go.shape), self._to_go, self._delays)
        x = np.zeros(self._to_go.shape, dtype=np.bool_)
        x[np.arange(len(x)), self._delays] = least < 0
        return Answer([x.reshape(-1)], min(least, 0.0))


def decompose(problem: TimetableProblem) -> Decomposition[Timetable]:
    """Return the block form of a timetabling problem."""

    def checked_plan(points: list[Point]) -> tuple[Timetable, float] | None:
        plan = [_departures(train, x) for train, x in zip(problem.trains, points, strict=True)]
        return None if problem.violations(plan) else (plan, problem.cost(plan))

    held = _checkpoints_held(problem)
    # Only what two trains could both hold needs a row.
    keys, users = np.unique(np.concatenate([np.unique(key) for key, _ in held]), return_counts=True)
    contested = keys[users > 1]
    blocks = []
    for train, (key, variable) in zip(problem.trains, held, strict=True):
        kept = np.isin(key, contested)
        entries = np.ones(kept.sum()), (np.searchsorted(contested, key[kept]), variable[kept])
        shape = contested.size, train.run_times.size * (train.max_delay + 1)
        blocks.append(TrainBlock(train, sparse.csc_array(entries, shape)))
    return Decomposition(
        blocks, LinkingRows(np.full(contested.size, -np.inf), np.ones(contested.size)), checked_plan
    )


def _departures(train: Train, x: Point) -> list[int] | None:
    return (train.earliest + np.flatnonzero(x) % (train.max_delay + 1)).tolist() if x.any() else None


def _checkpoints_held(problem: TimetableProblem) -> list[tuple[IntVec, IntVec]]:
    """Return for each train the keys of (checkpoint, time) that it may hold, and the variable for each."""
    run_times = defaultdict(list)
    for train in problem.trains:
        for section, run in enumerate(train.run_times.tolist(), train.origin):
            run_times[section].append(run)
    stretches = {section: _stretches(runs, problem.headway) for section, runs in run_times.items()}
    size = problem.headway * sum(
        (train.max_delay + 1) * (stretches[train.origin + s] + 1)
        for train in problem.trains
        for s in range(train.run_times.size)
    )
    if size > MAX_ENTRIES:
        raise UnsupportedError(
            f"the headway rows would have {size:,} entries; the limit is {MAX_ENTRIES:,}. "
            "Use longer time steps or a smaller max_delay"
        )
    first = dict(zip(stretches, np.cumsum([0, *(n + 1 for n in stretches.values())]).tolist(), strict=False))
    held = []
    for train in problem.trains:
        keys, variables = [], []
        for s, (leaves, run) in enumerate(zip(train.earliest, train.run_times, strict=True)):
            n = stretches[train.origin + s]
            delay, checkpoint, step = np.indices((train.max_delay + 1, n + 1, problem.headway)).reshape(3, -1)
            keys.append(
                ((first[train.origin + s] + checkpoint) << 32) + leaves + delay + run * checkpoint // n + step
            )
            variables.append(s * (train.max_delay + 1) + delay)
        held.append((np.concatenate(keys), np.concatenate(variables)))
    return held


def _stretches(run_times: list[int], headway: int) -> int:
    """Return in how many equal stretches to cut a section so that no train gains two headways on one."""
    spread = max(run_times) - min(run_times)
    if spread < 2 * headway:
        return 1
    # Rounding the times at both ends of a stretch can add a step to the gain of ceil(spread / n).
    return max(run_times) if headway == 1 else -(-spread // (2 * headway - 2))
