"""Searches for better first stages with tangents of the relaxed recourse cost (Benders cuts)."""

import math

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc.planners._consensus._cost_models import MAX_TABLE_BINARIES, MilpModel, TableModel
from mimpc.planners._consensus._run import Run
from mimpc.planners._consensus._subproblems import Subproblems, Tangent
from mimpc.planners._milp import FEASIBILITY
from mimpc.solver import Status

_GROUPS = 20  # each group of scenarios has cuts of its own
_MAX_STEPS = 400
_NUDGE = 1e-4


class CutSearch:
    """Minimises a model of the cost that lies below the true one, and refines it at each minimiser.

    Near the best plan this is a local search that skips the neighbours which the model rules out. Over the
    whole first stage the model's minimum is a proven bound.
    """

    def __init__(self, run: Run) -> None:
        self.run, self._all_binary = run, bool(run.binary.all())
        groups, scenarios = min(_GROUPS, run.count), np.arange(run.count)
        self._grouping = sparse.csr_array((run.problem.probabilities, (scenarios % groups, scenarios)))
        self._model = (
            TableModel(run.first, groups)
            if self._all_binary and run.first.n <= MAX_TABLE_BINARIES
            else MilpModel(run.first, groups, run.binary, run.spread)
        )
        self._has_cuts = False
        self._excluded_bound = math.inf  # on the binary points that the model may no longer choose
        self._lowest_relaxed = math.inf
        self._centre: Vec | None = None

    def improve(self) -> None:
        """Search near the best plan, then everywhere."""
        if (plan := self.run.monitor.plan) is not None:
            self._visit(plan.first_stage)
            self._search(local=True)
        self._search(local=False)

    def _search(self, local: bool) -> None:
        monitor, idle, seen = self.run.monitor, 0, set()
        for _ in range(_MAX_STEPS):
            solution = self._model.minimise(self._centre if local else None, self.run.check_time())
            if not local and self._has_cuts:
                monitor.raise_bound(min(solution.bound, self._excluded_bound))
            if solution.x is None or monitor.done or idle >= self._model.patience:
                return
            # Unless visited points can be excluded, the model rises no higher than the relaxation.
            target = monitor.objective if self._all_binary else self._lowest_relaxed
            x = self.run.first.snap(solution.x[: self.run.first.n])
            if x.tobytes() in seen or (self._has_cuts and not _is_below(solution.objective, target, 1e-7)):
                return
            seen.add(x.tobytes())
            # A model that is still far below the known bound will not prove anything soon.
            is_hopeless = not local and solution.bound < monitor.bound - 0.1 * abs(monitor.bound)
            idle = 0 if self._visit(x) else idle + (3 if is_hopeless else 1)
            monitor.record(phase="polish")

    def _visit(self, x: Vec) -> bool:
        """Add the cuts at ``x``, and evaluate it if it looks promising. Return whether it is progress."""
        run, before = self.run, self.run.monitor.objective
        bound = self._add_cuts(x)
        if is_lowest := _is_below(bound, self._lowest_relaxed, 1e-9):
            self._lowest_relaxed, self._centre = bound, x
        is_valid = run.first.violation(x) <= FEASIBILITY
        if is_valid and bound <= before and bound < math.inf and (is_lowest or self._all_binary):
            bound = max(bound, run.evaluate(x).bound)
        if self._all_binary:
            self._model.restrict(2 * x - 1, x.sum() - 1)  # differ from x in at least one place
            self._excluded_bound = min(self._excluded_bound, bound)
            self._centre = x if run.monitor.plan is None else run.monitor.plan.first_stage
        return is_lowest or run.monitor.objective < before

    def _add_cuts(self, x: Vec) -> float:
        """Return the relaxed cost at ``x``: infinite if infeasible, and minus infinity if not known."""
        # A corner has many tangents. The one from just inside rules out the most (Magnanti and Wong).
        at = np.where(self.run.binary, x + _NUDGE * (0.5 - x), x)
        tangents = self._tangents(at)
        if (at != x).any() and any(tangent.status is not Status.OPTIMAL for tangent in tangents):
            at, tangents = x, self._tangents(x)
        if violated := [tangent for tangent in tangents if tangent.status is Status.INFEASIBLE]:
            for tangent in sorted(violated, key=lambda tangent: -tangent.value)[:_GROUPS]:
                self._model.restrict(tangent.slope, float(tangent.slope @ x) - tangent.value)
            return math.inf if max(tangent.value for tangent in violated) > FEASIBILITY else -math.inf
        if any(tangent.status is Status.UNKNOWN for tangent in tangents):
            self.run.check_time()
            return -math.inf
        slopes = self._grouping @ np.array([tangent.slope for tangent in tangents])
        intercepts = self._grouping @ np.array([tangent.value for tangent in tangents]) - slopes @ at
        self._model.add_cuts(slopes, intercepts)
        self._has_cuts = True
        return self.run.first.objective(x) + float(np.sum(intercepts + slopes @ x))

    def _tangents(self, x: Vec) -> list[Tangent]:
        effort = self.run.effort(0, self.run.count)
        return self.run.pool.map(Subproblems.tangent, [(s, x, effort) for s in range(self.run.count)])


def _is_below(value: float, target: float, margin: float) -> bool:
    return math.isfinite(value) and value + margin * max(1.0, abs(value)) < target
