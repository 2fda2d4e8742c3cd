"""The one-scenario problems. Each method of `Subproblems` that takes a job runs on a worker."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimpc._arrays import BoolVec, Mat, Vec
from mimpc.planners._highs import NO_LIMIT, QUICK_SEARCH, HighsModel, MilpSolution
from mimpc.planners._milp import FEASIBILITY, Milp
from mimpc.planners._two_stage import TwoStageProblem
from mimpc.solver import Status

_KEPT_MODELS = 2000  # per worker; further models are built for each solve, which bounds the memory


class Effort(NamedTuple):
    """A search ends after ``nodes`` or ``seconds``, if it has a point by then, and always at ``deadline``."""

    nodes: int
    seconds: float
    deadline: float

    @property
    def remaining(self) -> float:
        return self.deadline - time.time()


@dataclass(frozen=True)
class Penalty:
    """``linear'x`` plus a convex piecewise-linear function of each ``x_i - centre_i``.

    Row i of ``widths`` holds the lengths of the pieces, outwards from the centre; the last is infinite.
    ``below`` and ``above`` hold their slopes on either side.
    """

    linear: Vec
    centre: Vec
    widths: Mat
    below: Mat
    above: Mat

    @classmethod
    def tilt(cls, linear: Vec) -> "Penalty":
        """Return the penalty that is only linear."""
        nothing = np.zeros((linear.size, 0))
        return cls(linear, np.zeros(linear.size), nothing, nothing, nothing)

    @classmethod
    def kinked(cls, binary: BoolVec, centre: Vec, below: Vec, above: Vec) -> "Penalty":
        """Return ``below'[centre - x]+ + above'[x - centre]+``, which is linear in a binary."""
        linear = np.where(binary, above * (1 - centre) - below * centre, 0.0)
        return cls(linear, centre, np.full((centre.size, 1), np.inf), below[:, None], above[:, None])


class Answer(NamedTuple):
    """A scenario's checked answer ``y`` to a first stage, its cost, and a bound on the best answer's cost."""

    status: Status
    y: Vec | None
    cost: float
    bound: float


class Tangent(NamedTuple):
    """``value + slope'(x' - x)`` is below the relaxed recourse cost; if infeasible, it must not exceed 0."""

    status: Status
    value: float
    slope: Vec


class Subproblems:
    """Builds each HiGHS model on first use and updates it from then on."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        first = problem.first_stage
        self.binary = first.integer & (first.lb > -1) & (first.ub < 2)
        self._first = np.arange(first.n)
        self._cost = first.q / problem.probabilities.sum()
        self._models: dict[object, HighsModel] = {}

    def propose(self, job: tuple[int, Penalty, bool, Effort]) -> MilpSolution:
        """Return the first stage that scenario s prefers under a penalty, perhaps with ``y`` relaxed."""
        s, penalty, relaxed, effort = job
        if effort.remaining <= 0:
            return MilpSolution(Status.UNKNOWN, None, math.inf, -math.inf)
        wide = np.flatnonzero(~self.binary)
        pieces = penalty.widths.shape[1] if wide.size else 0
        model = self._model((s, pieces, relaxed), lambda: self._proposal_model(s, wide, pieces, relaxed))
        model.set_costs(self._first, self._cost + penalty.linear)
        if pieces:
            columns = np.arange(model.n - 2 * wide.size * pieces, model.n)
            model.set_costs(columns, np.append(penalty.below[wide], penalty.above[wide]))
            model.set_bounds(columns, 0.0, np.append(penalty.widths[wide], penalty.widths[wide]))
            rows = np.arange(model.m - wide.size, model.m)
            model.set_row_limits(rows, penalty.centre[wide], penalty.centre[wide])
        solution = _search(model, effort)
        return solution if solution.x is None else replace(solution, x=solution.x[self._first])

    def answer(self, job: tuple[int, Vec, Effort]) -> Answer:
        """Return scenario s's best answer to the first stage ``x``, checked against the original data."""
        s, x, effort = job
        if effort.remaining <= 0:
            return Answer(Status.UNKNOWN, None, math.inf, -math.inf)
        model = self._model((s, "answer"), lambda: HighsModel(self._recourse(s)))
        model.set_bounds(self._first, x, x)
        original = self.problem.scenarios[s]._given(x)
        for tolerance in (1e-7, 1e-10):  # rounding an almost whole number can break a big-M row
            model.set_options(
                mip_feasibility_tolerance=tolerance, primal_feasibility_tolerance=tolerance, mip_rel_gap=1e-7
            )
            solution = _search(model, effort)
            if solution.x is None:
                return Answer(solution.status, None, math.inf, solution.bound)
            y = original.snap(solution.x[x.size :])
            if original.violation(y) <= FEASIBILITY:
                return Answer(solution.status, y, original.objective(y), solution.bound)
        return Answer(Status.UNKNOWN, None, math.inf, solution.bound)

    def tangent(self, job: tuple[int, Vec, Effort]) -> Tangent:
        """Return the Benders cut of scenario s's linear relaxation at ``x``."""
        s, x, effort = job
        for kind, build in ((Status.OPTIMAL, self._relaxed), (Status.INFEASIBLE, self._distance)):
            if effort.remaining <= 0:
                break
            model = self._model((s, kind), lambda: HighsModel(build(s)))  # noqa: B023 (called at once)
            model.set_bounds(self._first, x, x)
            solution = model.solve(effort.remaining)
            if solution.status is Status.OPTIMAL:
                return Tangent(kind, solution.objective, model.duals()[1][self._first])
            if solution.status is not Status.INFEASIBLE:
                break
        return Tangent(Status.UNKNOWN, math.nan, x)

    def _model(self, key: object, build: Callable[[], HighsModel]) -> HighsModel:
        model = self._models.get(key) or build()
        if len(self._models) < _KEPT_MODELS:
            self._models[key] = model
        return model

    def _proposal_model(self, s: int, wide: np.ndarray, pieces: int, relaxed: bool) -> HighsModel:
        milp = self.problem._scenario_milp(s)
        if relaxed:
            milp = replace(milp, integer=milp.integer & (np.arange(milp.n) < self._first.size))
        model = HighsModel(milp, mip_rel_gap=1e-5, **QUICK_SEARCH)
        if pieces:  # x_i + (its pieces below) - (its pieces above) = centre_i
            model.add_columns(np.zeros(2 * wide.size * pieces), 0.0, np.inf)
            sums = sparse.kron(sparse.eye_array(wide.size), np.ones((1, pieces)))
            model.add_rows(sparse.hstack([sparse.eye_array(milp.n, format="csr")[wide], sums, -sums]), 0, 0)
        return model

    def _recourse(self, s: int) -> Milp:
        """Return the second stage in ``(x, y)``, where bounds will fix ``x``."""
        scenario, zeros = self.problem.scenarios[s], np.zeros(self._first.size)
        y = scenario.recourse
        q, lb, ub = (np.append(zeros, part) for part in (y.q, y.lb, y.ub))
        A = sparse.hstack([scenario.T, y.A], format="csr")
        return Milp(q, A, y.l, y.u, lb, ub, np.append(zeros > 0, y.integer), y.offset)

    def _relaxed(self, s: int) -> Milp:
        return self._recourse(s).relaxed()

    def _distance(self, s: int) -> Milp:
        """Return the LP for the l1 distance from ``x`` to the first stages that scenario s can answer."""
        milp, T = self._recourse(s), self.problem.scenarios[s].T
        ones = np.ones(2 * self._first.size)
        q, lb, ub = (
            np.append(0 * milp.q, ones),
            np.append(milp.lb, 0 * ones),
            np.append(milp.ub, np.inf * ones),
        )
        return Milp(q, sparse.hstack([milp.A, T, -T], format="csr"), milp.l, milp.u, lb, ub, q < 0)


def _search(model: HighsModel, effort: Effort) -> MilpSolution:
    model.set_options(mip_max_nodes=effort.nodes, mip_max_improving_sols=NO_LIMIT)
    solution = model.solve(min(effort.seconds, effort.remaining))
    if solution.status is Status.UNKNOWN and effort.remaining > 0:
        model.set_options(mip_max_nodes=NO_LIMIT, mip_max_improving_sols=1)
        solution = model.solve(effort.remaining)
    return solution
