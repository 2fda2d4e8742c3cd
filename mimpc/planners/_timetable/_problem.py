"""Timetabling of trains on one track of a line: the data, and the check of a plan."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import IntVec, as_count, as_number, as_vector
from mimpc._errors import InputError
from mimpc.planners._block_alm._problem import Decomposable, Decomposition

MAX_TRAINS = 2000
MAX_STATIONS = 1000
MAX_STEPS = 1_000_000

Timetable: TypeAlias = list[list[int] | None]


@dataclass(frozen=True, init=False, eq=False)
class Train:
    """A train that may run, late if need be, or be cancelled. All times are whole steps, such as minutes.

    Parameters
    ----------
    departure
        The earliest time to leave the origin.
    run_times
        The time from each station to the next, starting at the origin.
    origin
        The first station. Stations are numbered from 0 along the line.
    dwell
        The least stop at each station between the first and the last. A scalar applies to all.
    max_delay
        The most that waiting, at the origin and on the way, may add.
    profit
        What running the train earns.
    delay_cost
        What each step of lateness costs, at each station that the train reaches.
    """

    departure: int
    run_times: IntVec
    origin: int
    dwell: IntVec
    max_delay: int
    profit: float
    delay_cost: float

    def __init__(
        self,
        departure: int,
        run_times: ArrayLike,
        *,
        origin: int = 0,
        dwell: ArrayLike = 0,
        max_delay: int = 30,
        profit: float = 1.0,
        delay_cost: float = 0.0,
    ) -> None:
        runs = _as_steps(run_times, "run_times", None, 1)
        as_count(runs.size, "the number of run_times", minimum=1, maximum=MAX_STATIONS)
        vars(self).update(
            departure=as_count(departure, "departure", maximum=MAX_STEPS),
            run_times=runs,
            origin=as_count(origin, "origin", maximum=MAX_STATIONS),
            dwell=_as_steps(dwell, "dwell", runs.size - 1, 0),
            max_delay=as_count(max_delay, "max_delay", maximum=MAX_STEPS),
            profit=as_number(profit, "profit", minimum=0),
            delay_cost=as_number(delay_cost, "delay_cost", minimum=0),
        )

    @property
    def earliest(self) -> IntVec:
        """The departure from each station but the last, when the train never waits."""
        return np.cumsum([self.departure, *(self.run_times[:-1] + self.dwell)], dtype=np.int64)


class TimetableProblem(Decomposable[Timetable]):
    """Choose which trains run in one direction, and when, for the least delay costs less profits.

    Trains overtake only at stations, which have room for all. A plan has an entry for each train: its times
    of departure from each station but the last, or None if it is cancelled.

    Parameters
    ----------
    trains
        The trains asked for.
    headway
        The least time between two trains leaving a station, and between two reaching one, in steps.
    """

    def __init__(self, trains: Iterable[Train], *, headway: int) -> None:
        self.trains = tuple(trains)
        as_count(len(self.trains), "the number of trains", minimum=1, maximum=MAX_TRAINS)
        for j, train in enumerate(self.trains):
            if not isinstance(train, Train):
                raise TypeError(f"trains[{j}] must be a Train, found {type(train).__name__}")
        self.headway = as_count(headway, "headway", minimum=1, maximum=MAX_STEPS)

    def cost(self, timetable: Sequence[Sequence[int] | None]) -> float:
        """Return the delay costs less the profits of ``timetable``, laid out as a plan."""
        return math.fsum(
            train.delay_cost * (times - train.earliest).sum() - train.profit
            for _, train, times in self._running(timetable)
        )

    def violations(self, timetable: Sequence[Sequence[int] | None]) -> list[str]:
        """Return a sentence for each rule that ``timetable`` breaks: none for a feasible plan."""
        found = []
        runs = defaultdict(list)
        for j, train, times in self._running(timetable):
            delays = times - train.earliest
            if (np.diff(delays, prepend=0) < 0).any():
                found.append(f"train {j} leaves a station too early")
            if delays.max() > train.max_delay:
                found.append(
                    f"train {j} is {delays.max()} late, more than its max_delay of {train.max_delay}"
                )
            for station, (leaves, takes) in enumerate(zip(times, train.run_times, strict=True), train.origin):
                runs[station].append((leaves, leaves + takes, j))
        for station, passing in sorted(runs.items()):
            for first, second in pairwise(sorted(passing)):
                if min(second[0] - first[0], second[1] - first[1]) < self.headway:
                    found.append(
                        f"trains {first[2]} and {second[2]} break the headway after station {station}"
                    )
        return found

    def _running(self, timetable: Sequence[Sequence[int] | None]) -> Iterable[tuple[int, Train, IntVec]]:
        if len(timetable) != len(self.trains):
            raise InputError(f"timetable must have {len(self.trains)} entries, found {len(timetable)}")
        for j, (train, times) in enumerate(zip(self.trains, timetable, strict=True)):
            if times is not None:
                yield j, train, _as_steps(times, f"timetable[{j}]", train.run_times.size, 0, math.inf)

    def _decompose(self, random: np.random.Generator, polish: bool) -> Decomposition[Timetable]:
        from mimpc.planners._timetable._decomposition import decompose

        return decompose(self)

    def __repr__(self) -> str:
        return f"TimetableProblem({len(self.trains)} trains, headway {self.headway})"


def _as_steps(value: ArrayLike, name: str, size: int | None, least: int, most: float = MAX_STEPS) -> IntVec:
    times = as_vector(value, name, size, repeat=True)
    if (wrong := (times % 1 != 0) | (times < least) | (times > most)).any():
        raise InputError(
            f"{name} must hold whole numbers from {least} to {most:,}, found {times[wrong.argmax()]:g}"
        )
    steps = times.astype(np.int64)
    steps.flags.writeable = False
    return steps
