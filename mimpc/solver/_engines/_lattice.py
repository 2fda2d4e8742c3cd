"""Drives the lattice search."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mimpc._arrays import Vec
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._deadline import Deadline
from mimpc.solver._engines._base import Engine, Slices, advance
from mimpc.solver._exchange import INFEASIBLE, OPTIMAL, PAUSED
from mimpc.solver._lattice._search import search_lattice
from mimpc.solver._lattice._setup import build_lattice
from mimpc.solver._settings import Settings

if TYPE_CHECKING:
    from mimpc.solver._engines._tree import TreeEngine

_LATTICE_ALONE = 500_000  # nodes, after which the general tree races it


class LatticeEngine(Engine):
    def __init__(self, problem: MIQP, settings: Settings, levels: list[Vec]) -> None:
        super().__init__(problem, settings)
        self.workspace = build_lattice(problem, levels, self.exchange, self.budget, settings.rho)

    @cached_property
    def search(self) -> Call:
        return Call(search_lattice, self.workspace)

    @cached_property
    def _rival(self) -> "TreeEngine":
        from mimpc.solver._engines._tree import TreeEngine

        with np.errstate(all="ignore"):
            return TreeEngine(self.problem, self.settings)

    def finish(self, deadline: Deadline) -> Slices:
        while self.budget.is_counted or self.exchange.nodes < _LATTICE_ALONE:
            yield
            if (code := self._resume(deadline)) != PAUSED:
                return code
        return (yield from self._race(deadline))

    def _race(self, deadline: Deadline) -> Slices:
        """Take turns with the general tree. Where rows decide, as in a knapsack, it wins by far."""
        with deadline.stopped():
            lattice, tree = self.workspace, self._rival
        self._hand_over(tree)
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
