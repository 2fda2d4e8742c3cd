"""Solves the nodes of a large sparse problem with OSQP, in short runs with early termination between them."""

import math
import time

import numpy as np
import osqp
from scipy import sparse

from mimpc._arrays import Vec
from mimpc.solver._admm._setup import LONGEST_NODE
from mimpc.solver._penalty import ITERATIONS_PER_ROUND, PENALTY_GROWTH, PENALTY_ROUNDS, PENALTY_START
from mimpc.solver._served._correction import FixedCorrection, certify_closely, refute_closely
from mimpc.solver._served._interior import Interior
from mimpc.solver._served._view import NodeView
from mimpc.solver._settings import Settings
from mimpc.solver._tree._node import EMPTY, PENALISE, SOLVED

_RUN = 50  # iterations
_PATIENCE = 300  # iterations that cost about as much as an interior-point solve
_FIRST_RHO = 0.1


class OsqpNodes:
    """Serves the tasks of a node. OSQP sees the equilibrated problem, with rows [bounds; A]."""

    def __init__(self, view: NodeView, settings: Settings) -> None:
        self.view, self.settings = view, settings
        self.finish = Interior(view) if settings.active_set else None
        model = view.node.model
        is_bounded = np.isfinite(model.lb[: view.n]) | np.isfinite(model.ub[: view.n])
        self.bounded = np.flatnonzero(is_bounded | view.problem.integer)
        self.C = sparse.csc_matrix(
            sparse.vstack([sparse.eye_array(view.n, format="csr")[self.bounded], view.unit_A])
        )
        self.unit = np.concatenate([view.size[self.bounded], view.row_size])

    def serve(self, seconds: float) -> None:
        """Do the node's task."""
        view, deadline = self.view, time.perf_counter() + seconds
        if view.handover.is_new_solve:
            self._set_up()
            view.handover.is_new_solve = False
        if view.node.task == PENALISE:
            self._penalise()
            outcome: int | None = SOLVED
        else:
            outcome = self._relax(deadline)
        if outcome is None and self.finish is not None:
            outcome = self.finish.relax(deadline - time.perf_counter())
        view.answer(SOLVED if outcome is None else outcome)

    def _set_up(self) -> None:
        """Start afresh, so that no step size or scaling is left from an earlier solve."""
        view = self.view
        self.cost = view.typical_cost(view.size)
        self.correction = FixedCorrection(view, self.cost, self.settings.correction == "euclidean")
        self.solver = osqp.OSQP()
        self.solver.setup(
            _with_short_indices(sparse.triu(view.unit_P / self.cost)),
            view.q * view.size / self.cost,
            _with_short_indices(self.C),
            *self._limits(*view.bounds()),
            rho=self.settings.rho or _FIRST_RHO,
            adaptive_rho_interval=_RUN,  # by count: the default may read the clock
            eps_abs=1e-13,
            eps_rel=1e-13,
            eps_prim_inf=1e-6,
            eps_dual_inf=1e-9,
            verbose=False,
        )

    def _limits(self, lo: Vec, hi: Vec) -> tuple[Vec, Vec]:
        row_lo, row_hi = self.view.row_limits()
        lower, upper = np.concatenate([lo[self.bounded], row_lo]), np.concatenate([hi[self.bounded], row_hi])
        return lower / self.unit, upper / self.unit

    def _start_from_node(self, lo: Vec, hi: Vec) -> None:
        view = self.view
        lower, upper = self._limits(lo, hi)
        self.solver.update(l=lower, u=upper)
        y = np.concatenate([-view.node.reduced[self.bounded], view.y]) * self.unit / self.cost
        self.solver.warm_start(x=view.x / view.size, y=y)

    def _run(self, iterations: int) -> tuple[str, Vec, Vec]:
        """Return OSQP's status, its x, and its y or its certificate of infeasibility."""
        self.solver.update_settings(max_iter=min(iterations, self.view.iterations_left()))
        result = self.solver.solve(raise_error=False)
        self.view.node.exchange.iterations += result.info.iter
        if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # OSQP takes the signal for itself
            raise KeyboardInterrupt
        y = result.prim_inf_cert if "primal infeasible" in result.info.status else result.y
        return result.info.status, result.x * self.view.size, y * self.cost / self.unit

    def _relax(self, deadline: float) -> int | None:
        """Return the node's outcome, or None if OSQP has stalled."""
        view, node, count = self.view, self.view.node, self.bounded.size
        self._start_from_node(*view.bounds())
        last_x, last_y, bound_dual = view.x.copy(), view.y.copy(), np.zeros(view.n)
        view.certify(last_x, last_y)
        view.publish(last_x)
        for _ in range((LONGEST_NODE if self.finish is None else _PATIENCE) // _RUN):
            if view.iterations_left() <= 0 or time.perf_counter() >= deadline:
                return SOLVED
            status, x, y = self._run(_RUN)
            if "infeasible" in status or not np.isfinite(x).all():
                if "primal" in status and refute_closely(view, y[count:]):
                    return EMPTY
                view.certify(last_x, last_y)
                view.publish(last_x)
                return None
            bound_dual[self.bounded], y = y[:count], y[count:]
            if view.proves_empty(y - last_y):
                return EMPTY
            last_x, last_y = x, y
            if self.correction.certify(x, y, bound_dual) == -math.inf and self.finish is None:
                certify_closely(view, x, y, -np.finfo(float).max)
            view.publish(x)
            if view.has_converged():
                return SOLVED
            if node.budget.early_termination and node.bound >= node.cutoff:
                node.exchange.early_terminations += 1
                return SOLVED
        return None

    def _penalise(self) -> None:
        """The Boolean penalty, as in ``_penalty.py``."""
        view, integer = self.view, self.view.problem.integer
        lo, hi = view.bounds()
        x = np.clip(view.x, lo, hi)
        below, above = np.where(integer, np.floor(x), lo), np.where(integer, np.ceil(x), hi)
        for j, levels in view.problem.levels.items():
            below[j], above[j] = levels[levels <= x[j]].max(), levels[levels >= x[j]].min()
        self._start_from_node(below, above)
        q, slope = view.q * view.size / self.cost, np.zeros(view.n)
        for step in range(PENALTY_ROUNDS):
            if view.iterations_left() <= 0:
                break
            slope[integer] = 1.001 * above[integer] + 0.999 * below[integer] - 2 * x[integer]
            self.solver.update(q=q + PENALTY_START * PENALTY_GROWTH**step * slope / view.size)
            status, point, _ = self._run(5 * ITERATIONS_PER_ROUND)
            if "infeasible" in status or not np.isfinite(point).all():
                break
            x = np.clip(point, below, above)
        self.solver.update(q=q)
        view.publish(x)


def _with_short_indices(matrix: sparse.sparray) -> sparse.csc_matrix:
    result = sparse.csc_matrix(matrix)
    result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return result
