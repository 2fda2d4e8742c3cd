"""What Gauss-Seidel, hedging and the polish share: sweeps over the scenarios, and checked plans."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mimpc._arrays import Mat, Vec
from mimpc._parallel import Pool
from mimpc.planners._consensus._subproblems import Answer, Effort, Penalty, Subproblems
from mimpc.planners._highs import HighsModel, MilpSolution, feasibility
from mimpc.planners._milp import FEASIBILITY
from mimpc.planners._monitor import Monitor, OutOfTime
from mimpc.planners._two_stage import TwoStagePlan
from mimpc.solver import Status

ELITE = 6  # plans kept for the polish
_PROPOSAL_NODES = 200
_ANSWER_NODES = 200
# The nodes for a second search, and by how much the plan must be able to beat the best to earn one.
_RETRY, _THOROUGH_RETRY = (1000, 1e-3), (20_000, 1e-7)
_TIGHT_RELAXATION = 0.03
_REPAIRS = 5


@dataclass(frozen=True)
class Trial:
    """What is known of one first stage: its cost, a bound on that, and the scenarios it fails in."""

    cost: float
    bound: float
    failed: tuple[int, ...] = ()


class Run:
    """One run on a two-stage problem. Sweeps raise `OutOfTime` at ``deadline``."""

    def __init__(self, pool: Pool[Subproblems], monitor: Monitor[TwoStagePlan]) -> None:
        self.pool, self.monitor = pool, monitor
        self.problem, self.binary = pool.context.problem, pool.context.binary
        self.first = self.problem.first_stage
        self.count = len(self.problem.scenarios)
        self.weights = self.problem.probabilities / self.problem.probabilities.sum()
        self.deadline = monitor.deadline
        self.relaxed = False
        self.spread = np.ones(self.first.n)  # the size of a large step in each first-stage variable
        self.elite: list[TwoStagePlan] = []
        self._trials: dict[bytes, Trial] = {}
        self._projection: HighsModel | None = None

    def effort(self, nodes: int, jobs: int) -> Effort:
        """Share out the time so that one hard scenario cannot starve the rest of its sweep."""
        remaining = self.check_time()
        return Effort(nodes, remaining * min(1.0, self.pool.workers / jobs) / 2, self.deadline)

    def check_time(self) -> float:
        """Return the seconds left, or raise `OutOfTime`."""
        if (remaining := self.deadline - time.time()) <= 0:
            raise OutOfTime
        return remaining

    def propose(self, penalties: Mapping[int, Penalty], relaxed: bool | None = None) -> list[MilpSolution]:
        """Let each listed scenario choose a first stage under its penalty."""
        effort = self.effort(_PROPOSAL_NODES, max(1, len(penalties)))
        jobs = [(s, p, self.relaxed if relaxed is None else relaxed, effort) for s, p in penalties.items()]
        solutions = self.pool.map(Subproblems.propose, jobs)
        if any(solution.status is Status.UNKNOWN for solution in solutions):
            self.check_time()
        return solutions

    def start(self, relax_recourse: bool | None) -> tuple[Mat, Vec] | None:
        """Return each scenario's own first stage and cost; None if one of them has none."""
        free = Penalty.tilt(np.zeros(self.first.n))
        if (probe := self.propose({0: free}, relaxed=True)[0]).x is not None:
            self.consider(probe.x, repairs=0)  # a plan at once, in case the time is short
            self.relaxed = self._should_relax(free) if relax_recourse is None else relax_recourse
        solutions = self.propose(dict.fromkeys(range(self.count), free))
        for s, solution in enumerate(solutions):
            if solution.status is Status.INFEASIBLE:
                self.monitor.conclude(Status.INFEASIBLE, self._why_infeasible(s))
                return None
        if any(solution.x is None for solution in solutions):
            return None
        self.raise_bound([solution.bound for solution in solutions])
        X = np.array([solution.x for solution in solutions])
        size = np.abs(X).max(axis=0)
        typical = np.median(size[size > 0]) if size.any() else 1.0
        spread = np.minimum(np.where(size > 1e-6 * typical, size, typical), self.first.ub - self.first.lb)
        spread = np.where(np.ptp(X, axis=0) > 0.01 * spread, np.ptp(X, axis=0), spread)
        self.spread = np.where(self.first.integer | (spread <= 0), np.maximum(spread, 1.0), spread)
        return X, np.array([solution.objective for solution in solutions])

    def raise_bound(self, bounds: ArrayLike) -> None:
        """Report the expectation of the scenarios' bounds."""
        self.monitor.raise_bound(float(self.problem.probabilities @ np.asarray(bounds)))

    def price(self, costs: Vec) -> Vec:
        """Return a cost per unit of each first-stage variable: its own, or a share of the typical one."""
        stakes = np.abs(self.first.q) * self.spread
        typical = stakes.mean() or (float(self.weights @ np.abs(costs)) or 1.0) / self.first.n
        return np.maximum(stakes, 0.1 * typical) / self.spread

    def disagreement(self, X: Mat, z: Vec) -> float:
        """Return the root of the expected ``|x_s - z|^2``, each variable in units of its spread."""
        return math.sqrt(self.weights @ np.sum(((X - z) / self.spread) ** 2, axis=1))

    def consider(self, z: Vec, repairs: int = _REPAIRS) -> None:
        """Try the nearest valid first stage. If a scenario cannot answer it, move it until that one can."""
        x = self._nearest_valid(z)
        for attempt in range(repairs + 1):
            if x is None or not (failed := self.evaluate(x).failed) or attempt == repairs:
                return
            scale = 1e3 * (np.abs(self.first.q) + max(1.0, self._finite_scale()) / self.spread)
            stay = Penalty.kinked(self.binary, x, scale, scale)
            moved = [r.x for r in self.propose(dict.fromkeys(failed, stay), relaxed=False) if r.x is not None]
            # The scenario that needs the longest move tends to need all that the others need.
            distances = [np.abs((point - x) / self.spread).sum() for point in moved]
            x = self._nearest_valid(moved[int(np.argmax(distances))]) if moved else None

    def evaluate(self, x: Vec, thorough: bool = False) -> Trial:
        """Answer a valid first stage in every scenario, and offer the plan. ``thorough`` searches anew."""
        key = (np.round(x, 10) + 0.0).tobytes()
        if key in self._trials and not thorough:
            return self._trials[key]
        answers = self._answers(x, range(self.count), _ANSWER_NODES)
        trial = self._judge(x, answers)
        # Often a few scenarios are far harder than the rest. Cut short, they can hide the best plan.
        nodes, doubt = _THOROUGH_RETRY if thorough else _RETRY
        unfinished = [s for s, answer in enumerate(answers) if answer.status is Status.FEASIBLE]
        if (
            unfinished
            and not trial.failed
            and self.monitor.objective - trial.bound > doubt * abs(trial.bound)
        ):
            for s, new in zip(unfinished, self._answers(x, unfinished, nodes), strict=True):
                better = min(new, answers[s], key=lambda answer: answer.cost)
                answers[s] = better._replace(bound=max(new.bound, answers[s].bound))
            trial = self._judge(x, answers)
        self._trials[key] = trial
        return trial

    def offer(self, plan: TwoStagePlan) -> None:
        """Keep a checked plan."""
        self.monitor.offer(plan, self.problem._cost(plan))
        self.elite = sorted([*self.elite, plan], key=self.problem._cost)[:ELITE]

    def _answers(self, x: Vec, scenarios: Sequence[int], nodes: int) -> list[Answer]:
        effort = self.effort(nodes, len(scenarios))
        return self.pool.map(Subproblems.answer, [(s, x, effort) for s in scenarios])

    def _judge(self, x: Vec, answers: list[Answer]) -> Trial:
        """Sum up the scenarios' answers, and offer the plan if each has one."""
        failed = tuple(s for s, answer in enumerate(answers) if answer.y is None)
        own, probabilities = self.first.objective(x), self.problem.probabilities
        bounds = np.array([answer.bound for answer in answers])
        bound = math.inf if np.isposinf(bounds).any() else own + float(probabilities @ bounds)
        cost = math.inf if failed else own + math.fsum(probabilities * [answer.cost for answer in answers])
        if failed:
            self.check_time()
        else:
            second_stage = tuple(answer.y for answer in answers if answer.y is not None)
            self.offer(TwoStagePlan(x, second_stage, -cost if self.problem.maximize else cost))
        return Trial(cost, bound, failed)

    def _finite_scale(self) -> float:
        return abs(self.monitor.bound) if math.isfinite(self.monitor.bound) else 1.0

    def _nearest_valid(self, z: Vec) -> Vec | None:
        """Project on the first stage's own constraints, which a coordinate-wise consensus can break."""
        x, n = self.first.snap(z), self.first.n
        if self.first.violation(x) <= 1e-3 * FEASIBILITY:
            return x
        if self._projection is None:
            self._projection = HighsModel(replace(self.first, q=np.zeros(n)), mip_rel_gap=1e-3)
            self._projection.add_columns(np.zeros(2 * n), 0.0, np.inf)
            eye = sparse.eye_array(n)
            self._projection.add_rows(sparse.hstack([eye, eye, -eye]), 0.0, 0.0)
        self._projection.set_costs(np.arange(n, 3 * n), np.tile(self.spread.max() / self.spread, 2))
        self._projection.set_row_limits(self.first.m + np.arange(n), z, z)
        if (nearest := self._projection.solve(self.check_time()).x) is None:
            return None
        x = self.first.snap(nearest[:n])
        return x if self.first.violation(x) <= FEASIBILITY else None

    def _should_relax(self, free: Penalty) -> bool:
        """Relax if, in a sample, integer recourse makes the search hard but hardly moves the bound."""
        sample = dict.fromkeys(range(0, self.count, -(-self.count // 3)), free)
        if not any(self.problem.scenarios[s].recourse.integer.any() for s in sample):
            return False
        for s in sample:
            (exact,), (relaxed,) = (self.propose({s: free}, relaxed=flag) for flag in (False, True))
            if not exact.bound - relaxed.bound <= _TIGHT_RELAXATION * abs(exact.bound):
                return False
            if exact.status is not Status.OPTIMAL or exact.iterations > 1000:
                return True
        return False

    def _why_infeasible(self, s: int) -> str:
        if feasibility(self.first, self.monitor.remaining) is Status.INFEASIBLE:
            return "the first-stage constraints are infeasible, whatever the scenario"
        return f"{self.problem._label(s)} is infeasible, whatever the first stage"
