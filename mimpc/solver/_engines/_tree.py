"""Drives the general tree, and decides in Python what it cannot: rays, served nodes and a second try."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._deadline import Deadline
from mimpc.solver._engines._base import Engine, Slices, advance
from mimpc.solver._exchange import FEASIBLE, INFEASIBLE, PAUSED, UNBOUNDED, UNKNOWN
from mimpc.solver._rays import feasibility_problem, least_descent, ray_problem
from mimpc.solver._relaxations import choose_relaxation
from mimpc.solver._settings import Settings
from mimpc.solver._tree._model import build_model
from mimpc.solver._tree._node import PENDING, build_node
from mimpc.solver._tree._search import search_tree
from mimpc.solver._tree._workspace import build_tree


class TreeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings, is_second_try: bool = False) -> None:
        super().__init__(problem, settings)
        node = build_node(self.exchange, self.budget, build_model(problem))
        self.relaxation = choose_relaxation(problem, settings, node, is_second_try)
        self.workspace = build_tree(problem, node, self.relaxation.call)
        self.workspace.may_retry = self.relaxation.has_second_try and not self.budget.is_counted

    @cached_property
    def _second_try(self) -> "TreeEngine":
        return TreeEngine(self.problem, self.settings, is_second_try=True)

    @cached_property
    def search(self) -> Call:
        return Call(search_tree, self.workspace)

    def finish(self, deadline: Deadline) -> Slices:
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
        with deadline.stopped():
            second = self._second_try
        self._hand_over(second)
        slices = second._solve(deadline)
        while (code := advance(slices)) == PAUSED:
            self._absorb(second, with_counts=False)
            yield
        self._absorb(second, with_counts=True)
        return FEASIBLE if code in (INFEASIBLE, UNKNOWN) and self.exchange.objective < math.inf else code

    def _has_ray(self, deadline: Deadline) -> Generator[None, None, bool]:
        descent = least_descent(self.problem)
        settings = replace(self.settings, abs_gap=descent / 10, max_nodes=None, max_iterations=None)
        rays = TreeEngine(ray_problem(self.problem, self.exchange, self.workspace.model), settings)
        yield from rays._solve(deadline)
        return rays.exchange.objective < -descent

    def _settle_ray(self, deadline: Deadline) -> Slices:
        """With a ray of falling cost, any feasible point makes the problem unbounded."""
        exchange, code = self.exchange, FEASIBLE
        if exchange.objective == math.inf:
            points = TreeEngine(feasibility_problem(self.problem, exchange), self.settings)
            code = yield from points._solve(deadline)
        if code <= FEASIBLE:
            exchange.objective = exchange.bound = -math.inf
            return UNBOUNDED
        exchange.bound = math.inf if code == INFEASIBLE else -math.inf
        return INFEASIBLE if code == INFEASIBLE else UNKNOWN
