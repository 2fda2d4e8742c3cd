"""Drives the general tree on a strengthened problem."""

from functools import cached_property

from mimpc._simd import padded
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._deadline import Deadline
from mimpc.solver._engines._base import COUNTS, Engine, Slices, advance
from mimpc.solver._engines._tree import TreeEngine
from mimpc.solver._exchange import PAUSED
from mimpc.solver._perspective import Perspective
from mimpc.solver._relay import Relay, search_relayed
from mimpc.solver._settings import Settings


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

    @cached_property
    def _plain(self) -> TreeEngine:
        return TreeEngine(self.problem, self.settings)

    def finish(self, deadline: Deadline) -> Slices:
        if self._relay.is_valid:
            tree, slices = self.tree, self.tree.finish(deadline)
        else:
            tree, slices = self._plain, self._plain._solve(deadline)
            self._hand_over(tree)
        while True:
            code = advance(slices)
            self.exchange.x[:] = tree.exchange.x
            for name in ("objective", "bound", *COUNTS):
                setattr(self.exchange, name, getattr(tree.exchange, name))
            if code != PAUSED:
                return code
            yield
