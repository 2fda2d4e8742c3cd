"""Chooses the next ``z``. Cheap linear cuts screen the candidates before any block MILP is solved."""

import math

import numpy as np

from mimpc._arrays import Vec
from mimpc.planners._l1_alm._decomposition import Decomposition
from mimpc.planners._milp import FEASIBILITY

_ROOT_ROUNDS = 300
_STEP = 0.2
_PATIENCE = 10
_EARLY_PLAN_ROUND = 4  # of the root
_FIRST_PLAN_ROUND = 16
_ROUGH = 0.01  # the relative accuracy of a plan that is only a fallback


class Proposer:
    """Solves the master until the blocks' relaxations cannot refute its choice."""

    def __init__(self, parts: Decomposition, linear_cuts: bool) -> None:
        self._parts = parts
        self._screens = linear_cuts and parts.has_relaxations
        self._seen: set[bytes] = set()
        self._next_plan_round = _FIRST_PLAN_ROUND
        self._best: tuple[float, Vec | None] = (math.inf, None)
        if self._screens:
            self._cut_the_root()

    def next(self) -> Vec:
        """Return the point to visit."""
        parts = self._parts
        while True:
            z, estimate = parts.propose()
            if not self._screens or z.tobytes() in self._seen:
                return z
            self._seen.add(z.tobytes())
            relaxed_cost = parts.linearise(z)
            if (
                relaxed_cost <= estimate + parts.tolerance
                and parts.monitor.objective > relaxed_cost + parts.tolerance
            ):
                return z
            self._keep_a_plan_at_hand(z, relaxed_cost)
            parts.monitor.record(phase="linear cuts")

    def _cut_the_root(self) -> None:
        """Gather the first cuts with a master that is only an LP.

        Cuts at the corners that such a master picks are steep and say little about other points. So they are
        taken between its choice and a centre that trails it, until the bound stops rising.
        """
        parts, monitor = self._parts, self._parts.monitor
        with parts.relaxed_master():
            centre, idle = (parts.shared.lb + parts.shared.ub) / 2, 0
            for done in range(int(min(_ROOT_ROUNDS, monitor.max_iterations / 4))):
                before = parts.bound
                z, estimate = parts.propose()
                idle += estimate <= before + parts.tolerance / 10
                centre = np.where(np.isfinite(centre), centre, z)
                point = z if idle >= _PATIENCE else centre + _STEP * (z - centre)
                relaxed_cost = parts.linearise(point)
                centre = point
                if done == _EARLY_PLAN_ROUND and monitor.plan is None:  # in case Ctrl-C comes soon
                    self._rough_plan(parts.shared.snap(z), relaxed_cost)
                monitor.record(phase="linear cuts")
                if relaxed_cost <= estimate + parts.tolerance or monitor.seconds > monitor.time_limit / 4:
                    break

    def _keep_a_plan_at_hand(self, z: Vec, relaxed_cost: float) -> None:
        """Screening seldom finds plans: now and then, and before a limit, make one from its best point."""
        monitor = self._parts.monitor
        if relaxed_cost < self._best[0]:
            self._best = (relaxed_cost, z)
        near_limit = (
            monitor.seconds > monitor.time_limit / 4 or len(monitor.history) + 1 >= monitor.max_iterations
        )
        cost, point = self._best
        is_due = len(self._seen) >= self._next_plan_round or (near_limit and monitor.plan is None)
        if is_due and point is not None and cost < monitor.objective - _ROUGH * abs(cost):
            self._next_plan_round = 4 * len(self._seen)
            self._best = (math.inf, None)
            self._rough_plan(point, cost)

    def _rough_plan(self, z: Vec, cost: float) -> None:
        if math.isfinite(cost) and self._parts.shared.violation(z) <= FEASIBILITY:
            self._parts.make_plan(z, _ROUGH * abs(cost))
