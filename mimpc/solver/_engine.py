"""Chooses the search for a problem, and drives it from Python once it has paused."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mimpc._simd import padded, zeros
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import UNLIMITED, Budget
from mimpc.solver._exchange import FEASIBLE, INFEASIBLE, PAUSED, UNBOUNDED, UNKNOWN, Exchange
from mimpc.solver._lattice._search import search_lattice
from mimpc.solver._lattice._setup import build_lattice, lattice_levels
from mimpc.solver._settings import Settings

# Yields after each slice of work, with the exchange up to date, and returns the status.
Slices = Generator[None, None, int]
Clock = Callable[[], float]  # the seconds that are left

_LONGEST_SLICE = 0.05  # seconds, so that Ctrl-C is prompt
_WORK_PER_SECOND = 5e8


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
            max_nodes=UNLIMITED if settings.max_nodes is None else settings.max_nodes,
            max_iterations=UNLIMITED if settings.max_iterations is None else settings.max_iterations,
            early_termination=settings.early_termination,
            boolean_penalty=settings.boolean_penalty,
            inherited_bounds=settings.inherited_bounds,
            penalty_only=settings.penalty_only,
            work_per_slice=self._first_slice,
        )

    @property
    def search(self) -> Call:
        """Starts a solve of what is in the exchange. It is compiled on first use."""
        raise NotImplementedError

    def finish(self, clock: Clock) -> Slices:
        """Carry on after ``search`` returned PAUSED."""
        raise NotImplementedError

    def _solve(self, clock: Clock) -> Slices:
        code = self.search.run()
        return (yield from self.finish(clock)) if code == PAUSED else code

    def _resume(self, clock: Clock) -> int:
        self.budget.resume, self.budget.work_per_slice = True, _work_for(clock() / 2)
        try:
            return self.search.run()
        finally:
            self.budget.resume, self.budget.work_per_slice = False, self._first_slice


class LatticeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings, levels: list[np.ndarray]) -> None:
        super().__init__(problem, settings)
        self.workspace = build_lattice(problem, levels, self.exchange, self.budget, settings.rho)

    @cached_property
    def search(self) -> Call:
        return Call(search_lattice, self.workspace)

    def finish(self, clock: Clock) -> Slices:
        while True:
            yield
            if (code := self._resume(clock)) != PAUSED:
                return code


class TreeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings) -> None:
        from mimpc.solver._relaxations import choose_relaxation
        from mimpc.solver._tree._model import build_model
        from mimpc.solver._tree._node import build_node
        from mimpc.solver._tree._workspace import build_tree

        super().__init__(problem, settings)
        node = build_node(self.exchange, self.budget, build_model(problem))
        self.relaxation = choose_relaxation(problem, settings, node)
        self.workspace = build_tree(problem, node, self.relaxation.call)

    @cached_property
    def search(self) -> Call:
        from mimpc.solver._tree._search import search_tree

        return Call(search_tree, self.workspace)

    def finish(self, clock: Clock) -> Slices:
        from mimpc.solver._tree._node import PENDING

        tree = self.workspace
        while True:
            yield
            if tree.suspects_ray:
                tree.suspects_ray = False
                if (yield from self._has_ray(clock)):
                    return (yield from self._settle_ray(clock))
            if tree.is_busy and tree.node.outcome == PENDING and self.relaxation.serve is not None:
                self.relaxation.serve(clock())
            if (code := self._resume(clock)) != PAUSED:
                return code

    def _has_ray(self, clock: Clock) -> Generator[None, None, bool]:
        from mimpc.solver._rays import FALLING, ray_problem

        settings = replace(self.settings, abs_gap=-FALLING / 10, max_nodes=None, max_iterations=None)
        rays = TreeEngine(ray_problem(self.problem, self.exchange, self.workspace.model), settings)
        yield from rays._solve(clock)
        return rays.exchange.objective < FALLING

    def _settle_ray(self, clock: Clock) -> Slices:
        """With a ray of falling cost, any feasible point makes the problem unbounded."""
        from mimpc.solver._rays import feasibility_problem

        exchange, code = self.exchange, FEASIBLE
        if exchange.objective == math.inf:
            points = TreeEngine(feasibility_problem(self.problem, exchange), self.settings)
            code = yield from points._solve(clock)
        if code <= FEASIBLE:
            exchange.objective = exchange.bound = -math.inf
            return UNBOUNDED
        exchange.bound = math.inf if code == INFEASIBLE else -math.inf
        return INFEASIBLE if code == INFEASIBLE else UNKNOWN


def choose_engine(problem: MIQP, settings: Settings) -> Engine:
    """Set up the search that suits the problem and the settings."""
    levels = lattice_levels(problem) if settings.inherited_bounds and settings.backend != "osqp" else None
    return TreeEngine(problem, settings) if levels is None else LatticeEngine(problem, settings, levels)


def _work_for(seconds: float) -> int:
    return int(max(min(seconds, _LONGEST_SLICE), 0.0) * _WORK_PER_SECOND) + 1
