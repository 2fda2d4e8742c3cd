"""Chooses the search for a problem, and drives it from Python once it has paused."""

from functools import cached_property

from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import UNLIMITED, Budget
from mimpc.solver._exchange import Exchange
from mimpc.solver._lattice._search import search_lattice
from mimpc.solver._lattice._setup import build_lattice, lattice_levels
from mimpc.solver._settings import Settings


class Engine:
    def __init__(self, problem, settings, exchange):
        self.budget = Budget(
            abs_gap=settings.abs_gap,
            rel_gap=settings.rel_gap,
            max_nodes=UNLIMITED if settings.max_nodes is None else settings.max_nodes,
            max_iterations=UNLIMITED if settings.max_iterations is None else settings.max_iterations,
            early_termination=settings.early_termination,
            boolean_penalty=settings.boolean_penalty,
            inherited_bounds=settings.inherited_bounds,
            penalty_only=settings.penalty_only,
            work_per_slice=10**8,
        )
        levels = lattice_levels(problem) if settings.inherited_bounds else None
        self.function = search_lattice
        if levels is not None:
            self.workspace = build_lattice(problem, levels, exchange, self.budget, settings.rho)
            return
        from mimpc.solver._dense._relaxation import relax_dense
        from mimpc.solver._dense._setup import build_dense
        from mimpc.solver._tree._model import build_model
        from mimpc.solver._tree._node import build_node
        from mimpc.solver._tree._search import search_tree
        from mimpc.solver._tree._workspace import build_tree

        node = build_node(exchange, self.budget, build_model(problem))
        self.workspace = build_tree(
            problem, node, Call(relax_dense, build_dense(problem, node, settings.rho))
        )
        self.function = search_tree

    @cached_property
    def search(self):
        return Call(self.function, self.workspace)

    def resume(self, seconds):
        self.budget.resume = True
        try:
            return self.search.run()
        finally:
            self.budget.resume = False


choose_engine = Engine
