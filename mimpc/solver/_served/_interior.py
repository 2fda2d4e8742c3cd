"""Finishes a node with Clarabel's interior-point method."""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import clarabel
import numpy as np

from mimpc._arrays import BoolVec, Vec
from mimpc.solver._served._conic_form import ConicForm, Program, balancing_boosts
from mimpc.solver._served._correction import certify_closely, refute_closely
from mimpc.solver._served._view import NodeView
from mimpc.solver._tree._node import EMPTY, PENALISE, REFINE, SOLVED

_MAX_STEPS = 100
_MARGINS = (0.0, 1e-11, 1e-10, 1e-9, 1e-8)  # by which the equilibrated cones shrink until a point is inside
# Tried in turn until the answer can be certified: the tolerance, the regularisation, and whether to boost.
_ATTEMPTS = ((1e-10, 1e-8, False), (1e-13, 1e-10, True), (1e-13, 1e-12, False), (1e-13, 1e-12, True))


@dataclass(frozen=True)
class _Answer:
    x: Vec
    bound: float
    tangent_point: Vec  # with y, it proves the bound
    y: Vec
    form: ConicForm


class Interior:
    """Serves the tasks of a node. It keeps nothing from one to the next."""

    def __init__(self, view: NodeView) -> None:
        self.view, self.deadline = view, math.inf
        self.positive, self.negative = view.A.maximum(0), view.A.minimum(0)
        for part in (self.positive, self.negative):
            part.eliminate_zeros()  # a stored zero times an absent bound is NaN

    @cached_property
    def plain_form(self) -> ConicForm:
        return ConicForm(self.view, np.ones(self.view.cones.count))

    def serve(self, seconds: float) -> None:
        """Do the node's task. The Boolean penalty leaves x as it is, for the tree to round."""
        self.view.answer(SOLVED if self.view.node.task == PENALISE else self.relax(seconds))

    def relax(self, seconds: float) -> int:
        """Solve the node, and return its outcome."""
        view, node = self.view, self.view.node
        self.deadline = time.perf_counter() + seconds
        lo, hi = view.bounds()
        view.certify(view.x, view.y)  # the warm start, in case nothing better comes
        best = self._answer(view.x.copy(), self.plain_form)
        is_needed = self._needed_rows(lo, hi)
        if is_needed is None:
            return EMPTY
        origin = np.clip(0.0, lo, hi)
        if (lo == hi).all():
            view.certify(origin, np.zeros(view.m))
            view.publish(origin)
            return SOLVED

        x, size, cost = origin, view.size, view.typical_cost(view.size)
        for tolerance, regularisation, is_boosted in _ATTEMPTS:
            if self._is_spent():
                break
            form = ConicForm(view, balancing_boosts(view, x)) if is_boosted else self.plain_form
            program = form.program(lo, hi, origin, size, is_needed, cost)
            status, point, y = self._solve(form, program, tolerance, regularisation)
            if "Solved" not in status and refute_closely(view, y):
                return EMPTY
            if "Infeasible" in status or not np.isfinite(point).all() or not np.isfinite(y).all():
                continue
            x = point
            view.certify(x, y)
            wanted = min(node.objective - self._precision(x), node.cutoff)
            bound = certify_closely(view, x, y, wanted)
            is_done = bound >= node.cutoff or (bound >= wanted and "Solved" in status)
            if is_done or bound >= best.bound:
                best = self._answer(x, form)
            if is_done:
                break
            # The sizes were guesses: try again with those of this answer.
            size, cost = np.maximum(np.abs(x), 0.01 * view.size), 0.01 * view.cost_magnitude(x)
        x = self._point_on_levels(best) if node.task == REFINE and best.bound < node.cutoff else best.x
        view.certify(best.tangent_point, best.y)
        view.publish(x)
        return SOLVED

    def _answer(self, x: Vec, form: ConicForm) -> _Answer:
        view = self.view
        return _Answer(x, view.node.bound, view.handover.tangent_point[: view.n].copy(), view.y.copy(), form)

    def _precision(self, x: Vec) -> float:
        """Return the gap that will do. The node's own magnitude may be inflated by needlessly large duals."""
        node, magnitude = self.view.node, self.view.cost_magnitude(x)
        if node.task != REFINE and node.objective < node.cutoff - 1e-6 * magnitude:
            return 1e-6 * magnitude
        gap = max(node.budget.abs_gap, min(node.budget.rel_gap, 1e-6) * abs(node.objective))
        return max(0.2 * gap, 2e-12 * magnitude)

    def _point_on_levels(self, answer: _Answer) -> Vec:
        """Return the best feasible point with the integers of the tree's candidate, or else the answer's."""
        view, x = self.view, answer.x
        lo, hi = view.bounds()
        integer = view.problem.integer
        lo[integer] = hi[integer] = np.clip(view.node.candidate[: view.n], lo, hi)[integer]
        is_needed = self._needed_rows(lo, hi)
        if is_needed is None or (lo == hi).all():
            return x
        size, cost = np.maximum(np.abs(x), 0.1 * view.size), 0.01 * view.cost_magnitude(x)
        program = answer.form.program(lo, hi, np.clip(x, lo, hi), size, is_needed, cost)
        for margin in _MARGINS:
            if self._is_spent():
                break
            status, point, _ = self._solve(answer.form, program, 1e-13, 1e-10, margin)
            if "Infeasible" in status:
                break
            view.publish(point)
            if view.is_feasible():
                return point
        return x

    def _needed_rows(self, lo: Vec, hi: Vec) -> BoolVec | None:
        """Return the rows and cones that the bounds do not settle, or None if they break one.

        What is settled with equality would leave the method no interior.
        """
        view, node = self.view, self.view.node
        least, most = self.positive @ lo + self.negative @ hi, self.positive @ hi + self.negative @ lo
        row_lo, row_hi = view.row_limits()
        is_varying = np.bincount(view.group, least != most, view.m)[view.group] > 0
        if not is_varying.all():
            view.publish(np.clip(0.0, lo, hi))
            view.pin_at_rows()
            rows, tolerance = node.rows[: view.m], node.model.row_tolerance[: view.m]
            excess = np.abs(rows - np.clip(rows, node.row_lo[: view.m], node.row_hi[: view.m]))
            if (~is_varying & (excess > tolerance + np.minimum(1e-14 * np.abs(rows), 1e-7))).any():
                return None
        return np.asarray(is_varying & (view.is_curved | (least < row_lo) | (most > row_hi)))

    def _is_spent(self) -> bool:
        return self.view.iterations_left() <= 0 or time.perf_counter() >= self.deadline

    def _solve(
        self, form: ConicForm, program: Program, tolerance: float, regularisation: float, margin: float = 0.0
    ) -> tuple[str, Vec, Vec]:
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.max_threads, settings.max_iter = 1, min(_MAX_STEPS, self.view.iterations_left())
        settings.time_limit = self.deadline - time.perf_counter()
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.tol_infeas_rel, settings.static_regularization_constant = tolerance, regularisation
        b = program.b - margin * program.centre
        solution = clarabel.DefaultSolver(program.P, program.q, program.M, b, program.cones, settings).solve()
        self.view.node.exchange.iterations += solution.iterations
        return str(solution.status), *form.recover(program, solution)
