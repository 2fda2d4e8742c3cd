"""The customised augmented Lagrangian method (Algorithm 4), in rounds with the bound and the packing."""

import math
from collections.abc import Iterator, Sequence
from typing import Generic

import numpy as np

from mimpc._arrays import Vec
from mimpc._parallel import Pool
from mimpc.planners._block_alm._block import BaseBlock
from mimpc.planners._block_alm._bound import LagrangianBound
from mimpc.planners._block_alm._candidates import Candidate, CandidatePool
from mimpc.planners._block_alm._descent import Descent
from mimpc.planners._block_alm._problem import Decomposition
from mimpc.planners._block_alm._refinement import Refinement
from mimpc.planners._block_alm._reinsertion import Reinsertion
from mimpc.planners._monitor import Monitor
from mimpc.planners._result import Plan, StopReason
from mimpc.solver import Status

_FIRST_RHO = 0.1  # times the typical cost of a unit of load
_RHO_GROWTH = 1.1  # at most, in one step
_REHEAT = 20  # a restart's rho is up to so many times the first
_STEP = 0.7  # alpha of (13), in units of rho
_PASSES = 3  # over the blocks, for one value of the multipliers
_RESTART_STEPS = 100  # at most, from one start
_ALM_STEPS = 40  # in one round
_POLISH_STEPS = 2000  # at most, in one round
_BOUND_STEPS = 60  # in one round


class Run(Generic[Plan]):
    """One solve. All that it finds goes to the monitor."""

    def __init__(
        self,
        parts: Decomposition[Plan],
        oracles: Pool[Sequence[BaseBlock]],
        monitor: Monitor[Plan],
        random: np.random.Generator,
        rho: float | None,
        polish: bool,
    ) -> None:
        self._rows, self._monitor, self._random = parts.rows, monitor, random
        self._pool = CandidatePool(parts.blocks)
        scale = _cost_scale(parts.blocks)
        self._first_rho = _FIRST_RHO * scale if rho is None else rho
        self._hard_rho = 1e3 * scale + 10 * max(np.abs(block.cost).max() for block in parts.blocks)
        self._descent = Descent(self._pool, parts.rows, monitor)
        self._refinement = Refinement(parts, self._pool, monitor, self._hard_rho, polish)
        self._reinsertion = (
            Reinsertion(self._pool, parts.rows, monitor, random, self._hard_rho)
            if polish and parts.sweep is None
            else None
        )
        self._bound = LagrangianBound(parts, self._pool, oracles, monitor, scale)

    def solve(self, patience: int, *, pack: bool) -> None:
        """Run rounds until the monitor is done, or ``patience`` of them in a row bring nothing."""
        monitor, bound = self._monitor, self._bound
        if not self._start():
            return
        steps, idle = self._restarted_steps(), 0
        while idle < patience and not monitor.done:
            before = monitor.objective, monitor.bound, bound.relaxation.value
            for _ in range(_ALM_STEPS):
                if not monitor.done:
                    residual, rho = next(steps)
                    monitor.record(residual, "alm", rho=rho)
            self._polish()
            self._bound_steps()
            if pack and not monitor.done:
                self._refinement.pack(self._descent.chosen, bound.multipliers, bound.relaxation.weights)
                monitor.record(phase="pack", candidates=len(self._pool.candidates))
            idle = 0 if self._has_improved(*before) else idle + 1
        if not monitor.done:
            monitor.stop(StopReason.STALLED)

    def _has_improved(self, objective: float, bound: float, relaxed: float) -> bool:
        """A falling relaxation counts too: the bound often follows only at the end of its fall."""
        new_bound, new_relaxed = self._monitor.bound, self._bound.relaxation.value
        return (
            self._monitor.objective < objective
            or new_bound - bound > 1e-4 * abs(new_bound)
            or relaxed - new_relaxed > 1e-4 * abs(new_relaxed)
        )

    def _start(self) -> bool:
        """Start each block at its own optimum; return False if one has no point."""
        chosen: list[Candidate] = []
        for j, block in enumerate(self._pool.blocks):
            self._monitor.check_time()
            answer = block._search(block.cost, count=1, exact=False, time_limit=self._monitor.remaining)
            if answer.bound == math.inf:
                self._monitor.conclude(Status.INFEASIBLE, f"block {j} has no feasible point")
            if not answer.points:
                return False
            chosen += [self._pool.add(j, answer.points[0])] * block.copies
        self._descent.start_at(chosen)
        self._refinement.sweep(chosen, np.zeros(self._pool.m))
        self._bound.start()
        self._monitor.record(float(np.linalg.norm(self._rows.excess(self._descent.load))), "start")
        return True

    def _restarted_steps(self) -> Iterator[tuple[float, float]]:
        """Restart from the best plan and multipliers. A higher penalty keeps more of the plan."""
        yield from self._augmented_steps(np.zeros(self._pool.m), self._first_rho)
        while True:
            self._descent.start_at(self._refinement.best or self._descent.chosen)
            rho = self._first_rho * _REHEAT ** self._random.random()
            yield from self._augmented_steps(self._bound.multipliers, rho)

    def _augmented_steps(self, multipliers: Vec, rho: float) -> Iterator[tuple[float, float]]:
        """Algorithm 4, until an iterate is feasible. Yields the residual and rho of each step."""
        descent = self._descent
        order = self._random.permutation(len(descent.chosen)).tolist()
        for _ in range(_RESTART_STEPS):
            descent.run(order, multipliers, rho, _PASSES, proximal=self._monitor.method == "alm-p")
            self._refinement.sweep(descent.chosen, multipliers)
            residual = float(np.linalg.norm(self._rows.excess(descent.load)))
            yield residual, rho
            if self._rows.hold(descent.load):
                return
            # (13a) and (13b), with the growth of rho capped as in the paper's experiments.
            multipliers = self._rows.ascend(multipliers, descent.load, _STEP * rho)
            rho = min(rho + _STEP * rho / 2 * residual**2, _RHO_GROWTH * rho, self._hard_rho)

    def _polish(self) -> None:
        if self._reinsertion and (plan := self._refinement.best) and not self._monitor.done:
            steps = min(len(plan) ** 2, _POLISH_STEPS)
            self._refinement.offer(self._reinsertion.improve(plan, self._bound.multipliers, steps))
            self._monitor.record(phase="polish")

    def _bound_steps(self) -> None:
        monitor, bound = self._monitor, self._bound
        for step in range(1, _BOUND_STEPS + 1):
            if monitor.done or bound.finished:
                return
            bound.step()
            if step == _BOUND_STEPS or bound.finished:
                bound.certify()
            monitor.record(phase="bound", relaxation=bound.relaxation.value)


def _cost_scale(blocks: Sequence[BaseBlock]) -> float:
    """Return a variable's typical cost over its typical squared load: the unit of rho."""
    costs = np.abs(np.concatenate([block.cost for block in blocks]))
    loads = np.concatenate([block.A.power(2).sum(axis=0) for block in blocks])
    return float(
        (costs[costs > 0].mean() if costs.any() else 1.0) / (loads[loads > 0].mean() if loads.any() else 1.0)
    )
