"""The customised augmented Lagrangian method (Algorithm 4), in rounds with the bound and the packing."""

import math
from collections.abc import Sequence
from typing import Generic

import numpy as np

from mimpc._arrays import Vec, as_count, as_number
from mimpc._errors import InputError, suggestion
from mimpc.planners._block_alm._block import BaseBlock
from mimpc.planners._block_alm._bound import LagrangianBound
from mimpc.planners._block_alm._descent import Descent
from mimpc.planners._block_alm._pool import Candidate, Pool
from mimpc.planners._block_alm._problem import Decomposable, Decomposition
from mimpc.planners._block_alm._refinement import Refinement, compile_refinement
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import Plan, PlanResult
from mimpc.solver import Status

_METHODS = ("alm-c", "alm-p")
_REFINEMENTS = ("sweep", "pack")
_FIRST_RHO = 0.05  # times the typical cost of a unit of load
_RHO_GROWTH = 1.2
_ALM_STEPS = 25  # in one round
_BOUND_STEPS = 60
_PASSES = 3


def block_alm(
    problem: Decomposable[Plan],
    method: str = "alm-c",
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    refinement: str = "pack",
    polish: bool = True,
    rho: float | None = None,
    patience: int = 5,
    seed: int = 0,
) -> PlanResult[Plan]:
    """Plan by the augmented Lagrangian method for integer programmes whose blocks share a few linear rows.

    Each round minimises the augmented Lagrangian block by block while the multipliers and the penalty rise,
    makes a plan of every iterate, and improves the Lagrangian bound, whose multipliers start the next round.

    Parameters
    ----------
    problem
        A `BlockProblem`, a `RoutingProblem` or a `TimetableProblem`. Each says what its plan is.
    method
        ``"alm-c"`` for the classical block update, or ``"alm-p"`` for the proximal linear one.
    time_limit
        In s, counted once the code is compiled. The best plan so far is returned, as it is on Ctrl-C.
    max_iterations
        The most entries in the history: one per multiplier update, step of the bound and packing.
    rel_gap
        Stop, as optimal, once the bound is within this fraction of the objective.
    progress
        Called with the `Progress` of each iteration.
    refinement
        ``"sweep"`` makes plans only from single iterates; ``"pack"`` also combines the points of all of them.
    polish
        Whether to improve each plan by local search.
    rho
        The penalty at the start of a round, in cost per squared violation. By default it comes from the data.
    patience
        Stop after this many rounds in a row that improve neither the plan nor the bound.
    seed
        Fixes the order of the blocks and the local search. Without a time limit, a run repeats exactly.
    """
    if not isinstance(problem, Decomposable):
        kinds = "a BlockProblem, a RoutingProblem or a TimetableProblem"
        raise TypeError(f"problem must be {kinds}, found {type(problem).__name__}")
    for name, value, known in (("method", method, _METHODS), ("refinement", refinement, _REFINEMENTS)):
        if value not in known:
            raise InputError(f"unknown {name} {value!r}. {suggestion(str(value), known)}")
    first_rho = None if rho is None else as_number(rho, "rho", minimum=0, strict=True)
    rounds = as_count(patience, "patience", minimum=1)
    random = np.random.default_rng(as_count(seed, "seed"))

    def new_monitor() -> Monitor[Plan]:
        return Monitor(
            method, time_limit=time_limit, max_iterations=max_iterations, rel_gap=rel_gap, progress=progress
        )

    new_monitor()  # refuses bad limits before the wait for the compiler
    parts = problem._decompose(random, bool(polish))
    compile_refinement()
    with new_monitor() as monitor:
        if parts.obstacle:
            monitor.conclude(Status.INFEASIBLE, parts.obstacle)
        else:
            _Run(parts, monitor, random, first_rho, bool(polish)).solve(rounds, pack=refinement == "pack")
    return monitor.result()


class _Run(Generic[Plan]):
    def __init__(
        self,
        parts: Decomposition[Plan],
        monitor: Monitor[Plan],
        random: np.random.Generator,
        rho: float | None,
        polish: bool,
    ) -> None:
        self._rows, self._monitor, self._random = parts.rows, monitor, random
        self._pool = Pool(parts.blocks)
        scale = _cost_scale(parts.blocks)
        self._first_rho = _FIRST_RHO * scale if rho is None else rho
        self._hard_rho = 1e3 * scale + 10 * max(np.abs(block.cost).max() for block in parts.blocks)
        self._descent = Descent(self._pool, parts.rows, monitor)
        self._refinement = Refinement(parts, self._pool, monitor, self._hard_rho, polish)
        self._bound = LagrangianBound(parts, self._pool, monitor, scale)

    def solve(self, patience: int, *, pack: bool) -> None:
        monitor = self._monitor
        if not self._start():
            return
        multipliers, idle = np.zeros(self._pool.m), 0
        while idle < patience and not monitor.done:
            objective, bound = monitor.objective, monitor.bound
            self._augmented_steps(multipliers)
            self._bound_steps()
            multipliers = self._bound.multipliers
            if pack and not monitor.done:
                self._refinement.pack(self._descent.chosen, multipliers, self._bound.relaxation.weights)
                monitor.record(phase="pack", candidates=len(self._pool.candidates))
            improved = monitor.objective < objective or monitor.bound > bound + 1e-4 * abs(monitor.bound)
            idle = 0 if improved else idle + 1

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

    def _augmented_steps(self, multipliers: Vec) -> None:
        """Algorithm 4, until an iterate is feasible."""
        monitor, descent = self._monitor, self._descent
        rho = self._first_rho
        order = self._random.permutation(len(descent.chosen)).tolist()
        for _ in range(_ALM_STEPS):
            if monitor.done:
                return
            descent.run(order, multipliers, rho, _PASSES, proximal=monitor.method == "alm-p")
            self._refinement.sweep(descent.chosen, multipliers)
            residual = float(np.linalg.norm(self._rows.excess(descent.load)))
            monitor.record(residual, "alm", rho=rho)
            if self._rows.hold(descent.load):
                return
            # (13a) and (13b) with the step rho, and the growth of rho capped as in the paper's experiments.
            multipliers = self._rows.ascend(multipliers, descent.load, 0.5 * rho)
            rho = min(rho + rho / 4 * residual**2, _RHO_GROWTH * rho, self._hard_rho)

    def _bound_steps(self) -> None:
        monitor, bound = self._monitor, self._bound
        for step in range(1, _BOUND_STEPS + 1):
            if monitor.done or bound.finished:
                return
            bound.step()
            if step == _BOUND_STEPS and not bound.finished:
                bound.certify()
            monitor.record(phase="bound", relaxation=bound.relaxation.value)


def _cost_scale(blocks: Sequence[BaseBlock]) -> float:
    """Return a variable's typical cost over its typical squared load: the unit of rho."""
    costs = np.abs(np.concatenate([block.cost for block in blocks]))
    loads = np.concatenate([block.A.power(2).sum(axis=0) for block in blocks])
    return float(
        (costs[costs > 0].mean() if costs.any() else 1.0) / (loads[loads > 0].mean() if loads.any() else 1.0)
    )
