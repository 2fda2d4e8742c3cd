"""Chooses the search for a problem, and drives it from Python once it has paused."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mimpc._arrays import Vec
from mimpc._errors import InputError
from mimpc._simd import padded, zeros
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import UNLIMITED, Budget
from mimpc.solver._deadline import Deadline
from mimpc.solver._exchange import FEASIBLE, INFEASIBLE, OPTIMAL, PAUSED, UNBOUNDED, UNKNOWN, Exchange
from mimpc.solver._lattice._search import search_lattice
from mimpc.solver._lattice._setup import build_lattice, lattice_levels
from mimpc.solver._perspective import Perspective, strengthen
from mimpc.solver._relay import Relay, search_relayed
from mimpc.solver._settings import Settings

# Yields after each slice of work, with the exchange up to date, and returns the status.
Slices = Generator[None, None, int]

_LONGEST_SLICE = 0.05  # seconds, so that Ctrl-C is prompt
_WORK_PER_SECOND = 5e8
_LATTICE_ALONE = 500_000  # nodes, after which the general tree races it
_COUNTS = ("nodes", "iterations", "early_terminations")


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
            work_per_slice=self._first_slice,
        )

    @property
    def search(self) -> Call:
        """Starts a solve of what is in the exchange. It is compiled on first use."""
        raise NotImplementedError

    def finish(self, deadline: Deadline) -> Slices:
        """Carry on after ``search`` returned PAUSED."""
        raise NotImplementedError

    @cached_property
    def _other_tree(self) -> "TreeEngine":
        return TreeEngine(self.problem, self.settings)

    def _hand_over(self, deadline: Deadline) -> "TreeEngine":
        """Return a general tree that holds this solve's vectors and starts from its best point."""
        with deadline.stopped():
            tree = self._other_tree
            _ = tree.search
        ours, theirs = self.exchange, tree.exchange
        theirs.q[:], theirs.l[:], theirs.u[:], theirs.offset = ours.q, ours.l, ours.u, ours.offset
        theirs.guess[:] = ours.x if ours.objective < math.inf else ours.guess
        theirs.has_guess = ours.has_guess or ours.objective < math.inf
        return tree

    def _absorb(self, other: "Engine", with_counts: bool) -> None:
        """Take the better point and the higher bound of two searches of one problem."""
        ours, theirs = self.exchange, other.exchange
        if theirs.objective < ours.objective:
            ours.objective, ours.x[:] = theirs.objective, theirs.x
        ours.bound = min(max(ours.bound, theirs.bound), ours.objective)
        for name in _COUNTS if with_counts else ():
            setattr(ours, name, getattr(ours, name) + getattr(theirs, name))

    @property
    def _is_counted(self) -> bool:
        return min(self.budget.max_nodes, self.budget.max_iterations) < UNLIMITED or self.budget.penalty_only

    def _solve(self, deadline: Deadline) -> Slices:
        code = self.search.run()
        return (yield from self.finish(deadline)) if code == PAUSED else code

    def _resume(self, deadline: Deadline) -> int:
        self.budget.resume, self.budget.work_per_slice = True, _work_for(deadline.left() / 2)
        try:
            return self.search.run()
        finally:
            self.budget.resume, self.budget.work_per_slice = False, self._first_slice


class LatticeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings, levels: list[Vec]) -> None:
        super().__init__(problem, settings)
        self.workspace = build_lattice(problem, levels, self.exchange, self.budget, settings.rho)

    @cached_property
    def search(self) -> Call:
        return Call(search_lattice, self.workspace)

    def finish(self, deadline: Deadline) -> Slices:
        while self._is_counted or self.exchange.nodes < _LATTICE_ALONE:
            yield
            if (code := self._resume(deadline)) != PAUSED:
                return code
        return (yield from self._race(deadline))

    def _race(self, deadline: Deadline) -> Slices:
        """Take turns with the general tree. Where rows decide, as in a knapsack, it wins by far."""
        lattice, tree = self.workspace, self._hand_over(deadline)
        rival, verdict = tree._solve(deadline), PAUSED
        while True:
            if verdict == PAUSED and (verdict := advance(rival)) in (OPTIMAL, INFEASIBLE):
                code = verdict
                break
            if tree.exchange.objective < self.exchange.objective:
                lattice.best[: lattice.n] = tree.exchange.x[lattice.order]
                lattice.cutoff = min(lattice.cutoff, tree.workspace.cutoff)
            self._absorb(tree, with_counts=False)
            yield
            if (code := self._resume(deadline)) != PAUSED:
                break
        self._absorb(tree, with_counts=True)
        return code


class TreeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings, is_second_try: bool = False) -> None:
        from mimpc.solver._relaxations import choose_relaxation
        from mimpc.solver._tree._model import build_model
        from mimpc.solver._tree._node import build_node
        from mimpc.solver._tree._workspace import build_tree

        super().__init__(problem, settings)
        node = build_node(self.exchange, self.budget, build_model(problem))
        self.relaxation = choose_relaxation(problem, settings, node, is_second_try)
        self.workspace = build_tree(problem, node, self.relaxation.call)
        self.workspace.may_retry = self.relaxation.has_second_try and not self._is_counted

    @cached_property
    def _other_tree(self) -> "TreeEngine":
        return TreeEngine(self.problem, self.settings, is_second_try=True)

    @cached_property
    def search(self) -> Call:
        from mimpc.solver._tree._search import search_tree

        return Call(search_tree, self.workspace)

    def finish(self, deadline: Deadline) -> Slices:
        from mimpc.solver._tree._node import PENDING

        tree = self.workspace
        while True:
            yield
            if tree.wants_retry:
                return (yield from self._retry(deadline))
            if tree.suspects_ray:
                tree.suspects_ray = False
                if (yield from self._has_ray(deadline)):
                    return (yield from self._settle_ray(deadline))
            if tree.is_busy and tree.node.outcome == PENDING and self.relaxation.serve is not None:
                self.relaxation.serve(deadline.left())
            if (code := self._resume(deadline)) != PAUSED:
                return code

    def _retry(self, deadline: Deadline) -> Slices:
        second = self._hand_over(deadline)
        slices = second._solve(deadline)
        while (code := advance(slices)) == PAUSED:
            self._absorb(second, with_counts=False)
            yield
        self._absorb(second, with_counts=True)
        return FEASIBLE if code in (INFEASIBLE, UNKNOWN) and self.exchange.objective < math.inf else code

    def _has_ray(self, deadline: Deadline) -> Generator[None, None, bool]:
        from mimpc.solver._rays import least_descent, ray_problem

        descent = least_descent(self.problem)
        settings = replace(self.settings, abs_gap=descent / 10, max_nodes=None, max_iterations=None)
        rays = TreeEngine(ray_problem(self.problem, self.exchange, self.workspace.model), settings)
        yield from rays._solve(deadline)
        return rays.exchange.objective < -descent

    def _settle_ray(self, deadline: Deadline) -> Slices:
        """With a ray of falling cost, any feasible point makes the problem unbounded."""
        from mimpc.solver._rays import feasibility_problem

        exchange, code = self.exchange, FEASIBLE
        if exchange.objective == math.inf:
            points = TreeEngine(feasibility_problem(self.problem, exchange), self.settings)
            code = yield from points._solve(deadline)
        if code <= FEASIBLE:
            exchange.objective = exchange.bound = -math.inf
            return UNBOUNDED
        exchange.bound = math.inf if code == INFEASIBLE else -math.inf
        return INFEASIBLE if code == INFEASIBLE else UNKNOWN


class PerspectiveEngine(Engine):
    """The general tree on the strengthened problem, or on the plain one if an update has voided that."""

    def __init__(self, problem: MIQP, settings: Settings, perspective: Perspective) -> None:
        super().__init__(problem, settings)
        self.perspective, self.tree = perspective, TreeEngine(perspective.problem, settings)

    @cached_property
    def _relay(self) -> Relay:
        rows = self.perspective.rows
        return Relay(
            outer=self.exchange,
            inner=self.tree.exchange,
            search=self.tree.search,
            q_shift=padded(self.perspective.q_shift),
            row_count=rows.size,
            rows=rows,
            l=self.problem.l[rows],
            u=self.problem.u[rows],
        )

    @cached_property
    def search(self) -> Call:
        return Call(search_relayed, self._relay)

    def finish(self, deadline: Deadline) -> Slices:
        tree = self.tree if self._relay.is_valid else self._hand_over(deadline)
        slices = tree.finish(deadline) if self._relay.is_valid else tree._solve(deadline)
        while True:
            code = advance(slices)
            self.exchange.x[:] = tree.exchange.x
            for name in ("objective", "bound", *_COUNTS):
                setattr(self.exchange, name, getattr(tree.exchange, name))
            if code != PAUSED:
                return code
            yield


def choose_engine(problem: MIQP, settings: Settings) -> Engine:
    """Set up the search that suits the problem and the settings."""
    try:
        with np.errstate(all="ignore"):  # an overflow here can cost a proof, but cannot fake one
            if (
                settings.inherited_bounds
                and settings.backend != "osqp"
                and (levels := lattice_levels(problem))
            ):
                return LatticeEngine(problem, settings, levels)
            if perspective := strengthen(problem):
                return PerspectiveEngine(problem, settings, perspective)
            return TreeEngine(problem, settings)
    except InputError:
        raise
    except ValueError as error:  # LinAlgError, or SciPy's refusal of an overflow
        raise InputError("P and A cannot be factorised: their entries differ too much in size") from error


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
