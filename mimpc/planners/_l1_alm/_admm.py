"""ADMM with augmented-Lagrangian cuts (Algorithm 4.1): one loop, in which every cut stays."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimpc._arrays import as_count, as_number
from mimpc.planners._checks import as_weight
from mimpc.planners._l1_alm._decomposition import Decomposition, Finished
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._l1_alm._proposer import Proposer
from mimpc.planners._l1_alm._run import MAX_ITERATIONS, MAX_PENALTY_RATIO, default_penalty, run
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult
from mimpc.planners._two_stage import TwoStageProblem


@dataclass(frozen=True)
class _Settings:
    rho: float | None
    rho_growth: float
    dual_step: float
    inner_iterations: int
    linear_cuts: bool


def admm(
    problem: TwoBlockProblem | TwoStageProblem,
    *,
    rho: float | None = None,
    rho_growth: float = 2.0,
    dual_step: float = 0.05,
    inner_iterations: int = 100,
    linear_cuts: bool = True,
    time_limit: float | None = None,
    max_iterations: int | None = MAX_ITERATIONS,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> PlanResult[Any]:
    """Solve a two-block MILP globally by ADMM with augmented-Lagrangian cuts.

    Parameters
    ----------
    problem
        The problem. The plan is a `TwoBlockPlan` or a `TwoStagePlan` to match.
    rho
        The first penalty, in cost per unit of a coupling row; by default from the costs.
    rho_growth
        The factor by which the penalty rises; above 1.
    dual_step
        How far a residual as wide as its row's range moves the multiplier, as a multiple of the penalty.
    inner_iterations
        The penalty rises after this many iterations with a residual, and whenever it is shown to be too low.
    linear_cuts
        Also use Benders cuts from the blocks' relaxations. The paper does not.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. An iteration is one round over the blocks.
    """
    settings = _Settings(
        as_weight(rho, "rho"),
        as_number(rho_growth, "rho_growth", minimum=1, strict=True),
        as_number(dual_step, "dual_step", minimum=0),
        as_count(inner_iterations, "inner_iterations", minimum=1),
        bool(linear_cuts),
    )
    monitor = Monitor[Any](
        "admm", time_limit, max_iterations, rel_gap, progress, getattr(problem, "maximize", False)
    )
    return run(lambda parts: _iterate(parts, settings), problem, monitor, workers, scheduler)


def _iterate(parts: Decomposition, settings: _Settings) -> None:
    coupling = parts.coupling
    proposer, natural = Proposer(parts, settings.linear_cuts), default_penalty(parts)
    multipliers, penalty = np.zeros(coupling.b.size), settings.rho or natural
    highest = MAX_PENALTY_RATIO * max(natural, penalty)
    width = np.where(coupling.highest > coupling.lowest, coupling.highest - coupling.lowest, 1.0)
    misses = itertools.count(1)
    z = proposer.next()
    while penalty <= highest:
        visit = parts.visit(z, multipliers, penalty)  # (4.1)
        parts.monitor.record(parts.size_of(visit.residual), "admm", rho=penalty, lagrangian=visit.value)
        z = proposer.next()  # (4.2)
        # (4.4), with the residual at the new z. The box keeps penalty - |multipliers| up (Assumption 4.2).
        residual = visit.residual + coupling.B @ (z - visit.z)
        multipliers = np.clip(
            multipliers + settings.dual_step * penalty * residual / width, -penalty / 2, penalty / 2
        )
        if visit.residual.any():
            # An infeasible point that costs no more than the bound proves that the penalty is not exact.
            too_low = visit.value <= parts.bound + parts.tolerance or np.array_equal(z, visit.z)
            if too_low or next(misses) % settings.inner_iterations == 0:
                penalty *= settings.rho_growth  # (4.5)
    raise Finished
