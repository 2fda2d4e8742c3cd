"""What all engines share: the exchange, the budget, and work in slices."""

import math
from collections.abc import Generator

import numpy as np

from mimpc._simd import padded, zeros
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import UNLIMITED, Budget
from mimpc.solver._deadline import Deadline
from mimpc.solver._exchange import PAUSED, Exchange
from mimpc.solver._settings import Settings

# Yields after each slice of work, with the exchange up to date, and returns the status.
Slices = Generator[None, None, int]

_LONGEST_SLICE = 0.05  # seconds, so that Ctrl-C is prompt
_WORK_PER_SECOND = 5e8
COUNTS = ("nodes", "iterations", "early_terminations")


class Engine:
    """One search, set up for one problem."""

    def __init__(self, problem: MIQP, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.exchange = Exchange(
            n=problem.n,
            m=problem.m,
            q=padded(problem.q),
            l=padded(problem.l),
            u=padded(problem.u),
            h=np.concatenate([np.zeros(0), *(cone.h for cone in problem.cones)]),
            offset=problem.offset,
            guess=zeros(problem.n),
            x=zeros(problem.n),
        )
        # The first slice runs before anything reads the clock.
        self._first_slice = _work_for(math.inf if settings.time_limit is None else settings.time_limit / 10)
        self.budget = Budget(
            abs_gap=settings.abs_gap,
            rel_gap=settings.rel_gap,
            max_nodes=_count_limit(settings.max_nodes),
            max_iterations=_count_limit(settings.max_iterations),
            early_termination=settings.early_termination,
            boolean_penalty=settings.boolean_penalty,
            inherited_bounds=settings.inherited_bounds,
            penalty_only=settings.penalty_only,
            is_counted=settings.penalty_only or (settings.max_nodes, settings.max_iterations) != (None, None),
            work_per_slice=self._first_slice,
        )

    @property
    def search(self) -> Call:
        """Starts a solve of what is in the exchange. It is compiled on first use."""
        raise NotImplementedError

    def finish(self, deadline: Deadline) -> Slices:
        """Carry on after ``search`` returned PAUSED."""
        raise NotImplementedError

    def _hand_over(self, other: "Engine") -> None:
        """Give another search this solve's vectors, and its best point as the guess."""
        ours, theirs = self.exchange, other.exchange
        theirs.q[:], theirs.l[:], theirs.u[:], theirs.offset = ours.q, ours.l, ours.u, ours.offset
        theirs.guess[:] = ours.x if ours.objective < math.inf else ours.guess
        theirs.has_guess = ours.has_guess or ours.objective < math.inf

    def _absorb(self, other: "Engine", with_counts: bool) -> None:
        """Take the better point and the higher bound of two searches of one problem."""
        ours, theirs = self.exchange, other.exchange
        if theirs.objective < ours.objective:
            ours.objective, ours.x[:] = theirs.objective, theirs.x
        ours.bound = min(max(ours.bound, theirs.bound), ours.objective)
        for name in COUNTS if with_counts else ():
            setattr(ours, name, getattr(ours, name) + getattr(theirs, name))

    def _solve(self, deadline: Deadline) -> Slices:
        with deadline.stopped():
            search = self.search
        code = search.run()
        return (yield from self.finish(deadline)) if code == PAUSED else code

    def _resume(self, deadline: Deadline) -> int:
        self.budget.resume, self.budget.work_per_slice = True, _work_for(deadline.left() / 2)
        try:
            return self.search.run()
        finally:
            self.budget.resume, self.budget.work_per_slice = False, self._first_slice


def advance(slices: Slices) -> int:
    """Do one slice of work; return the status, or PAUSED."""
    try:
        next(slices)
    except StopIteration as finished:
        return int(finished.value)
    return PAUSED


def _count_limit(setting: int | None) -> int:
    return UNLIMITED if setting is None else min(setting, UNLIMITED - 1)


def _work_for(seconds: float) -> int:
    return int(max(min(seconds, _LONGEST_SLICE), 0.0) * _WORK_PER_SECOND) + 1
