"""The augmented Lagrangian method of section 3: AUSAL inside, and a choice of dual updates outside."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from mimpc._arrays import Vec, as_count, as_number
from mimpc.planners._checks import as_choice, as_weight
from mimpc.planners._l1_alm._decomposition import Decomposition, Finished, Visit
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._l1_alm._proposer import Proposer
from mimpc.planners._l1_alm._run import MAX_ITERATIONS, MAX_PENALTY_RATIO, default_penalty, run
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult
from mimpc.planners._two_stage import TwoStageProblem

DualUpdate = Literal["geometric", "subgradient", "finite", "penalty"]
CutReuse = Literal["keep", "shift", "drop"]


@dataclass(frozen=True)
class _Settings:
    rho: float | None
    rho_growth: float
    dual_update: DualUpdate
    dual_step: float
    inner_iterations: int
    cut_reuse: CutReuse
    linear_cuts: bool


def alm(
    problem: TwoBlockProblem | TwoStageProblem,
    *,
    rho: float | None = None,
    rho_growth: float = 2.0,
    dual_update: DualUpdate = "geometric",
    dual_step: float = 1.0,
    inner_iterations: int = 100,
    cut_reuse: CutReuse = "keep",
    linear_cuts: bool = True,
    time_limit: float | None = None,
    max_iterations: int | None = MAX_ITERATIONS,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> PlanResult[Any]:
    """Solve a two-block MILP globally by the l1 augmented Lagrangian method with reverse-norm cuts.

    Parameters
    ----------
    problem
        The problem. The plan is a `TwoBlockPlan` or a `TwoStagePlan` to match.
    rho
        The first penalty, in cost per unit of a coupling row; by default from the costs.
    rho_growth
        The factor on the penalty at each ``"geometric"`` or ``"penalty"`` update; above 1.
    dual_update
        ``"subgradient"`` takes shrinking steps (Algorithm 3.2 of Sun, Sun and Yin) and ``"finite"`` equal
        ones (Algorithm 3.3). ``"geometric"`` moves the multipliers like the first but multiplies the
        penalty. ``"penalty"`` leaves the multipliers at zero.
    dual_step
        The length of the first dual step, as a multiple of the first penalty.
    inner_iterations
        The most iterations between two dual updates.
    cut_reuse
        What becomes of the cuts at a dual update. ``"keep"`` leaves them, each with its own multipliers;
        ``"shift"`` lowers them to hold for the new multipliers (equation 5.2); ``"drop"`` discards them.
    linear_cuts
        Also use Benders cuts from the blocks' relaxations. The paper does not.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. An iteration is one round over the blocks.
    """
    settings = _Settings(
        as_weight(rho, "rho"),
        as_number(rho_growth, "rho_growth", minimum=1, strict=True),
        as_choice(dual_update, "dual_update", get_args(DualUpdate)),
        as_number(dual_step, "dual_step", minimum=0, strict=True),
        as_count(inner_iterations, "inner_iterations", minimum=1),
        as_choice(cut_reuse, "cut_reuse", get_args(CutReuse)),
        bool(linear_cuts),
    )
    monitor = Monitor[Any](
        "alm", time_limit, max_iterations, rel_gap, progress, getattr(problem, "maximize", False)
    )
    return run(lambda parts: _iterate(parts, settings), problem, monitor, workers, scheduler)


def ausal(
    parts: Decomposition, proposer: Proposer, multipliers: Vec, penalty: float, steps: int
) -> list[Visit]:
    """Minimise the augmented Lagrangian over ``x`` and ``z`` (Algorithm 3.1); return the points visited.

    It ends when the best of them is within the tolerance of the bound. That point then costs no more than the
    optimum (Lemma 3.5), so either it is feasible and optimal, or the multipliers and the penalty must move.
    """
    visits: dict[bytes, Visit] = {}
    least = math.inf
    while len(visits) < steps:
        z = proposer.next()
        if least <= parts.bound + parts.tolerance or z.tobytes() in visits:
            break
        visit = visits[z.tobytes()] = parts.visit(z, multipliers, penalty)
        least = min(least, visit.value)
        parts.monitor.record(parts.size_of(visit.residual), "ausal", rho=penalty, lagrangian=visit.value)
    return list(visits.values())


def dual_step(
    rule: DualUpdate, multipliers: Vec, penalty: float, direction: Vec, step: float, growth: float, k: int
) -> tuple[Vec, float]:
    """Return the multipliers and the penalty after update ``k``; ``direction`` is the unit residual."""
    if rule == "penalty":
        return multipliers, growth * penalty
    if rule == "finite":
        multipliers = multipliers + step * direction
        return multipliers, max(float(np.abs(multipliers).max()), penalty + step)
    # tau_k = step / sqrt(k) tends to zero and has no finite sum, as Algorithm 3.2 asks.
    length = step / math.sqrt(2 * k)
    return multipliers + length * direction, penalty + length if rule == "subgradient" else growth * penalty


def _iterate(parts: Decomposition, settings: _Settings) -> None:
    proposer, natural = Proposer(parts, settings.linear_cuts), default_penalty(parts)
    multipliers, penalty = np.zeros(parts.coupling.b.size), settings.rho or natural
    step, highest = settings.dual_step * penalty, MAX_PENALTY_RATIO * max(natural, penalty)
    updates, cuts = itertools.count(1), []
    while penalty <= highest:
        visits = ausal(parts, proposer, multipliers, penalty, settings.inner_iterations)
        if settings.cut_reuse == "shift":
            cuts += [visit.cuts for visit in visits]
        residual = min(visits, key=lambda visit: visit.value).residual
        if not residual.any():
            continue
        # In the paper's terms the weights are part of A and B.
        direction = parts.coupling.row_weights * residual / parts.size_of(residual)
        old = multipliers
        multipliers, penalty = dual_step(
            settings.dual_update, old, penalty, direction, step, settings.rho_growth, next(updates)
        )
        if settings.cut_reuse != "keep":
            cuts = [parts.coupling.shifted(entry, old, multipliers, penalty) for entry in cuts]
            parts.replace_cuts(cuts)
    raise Finished
