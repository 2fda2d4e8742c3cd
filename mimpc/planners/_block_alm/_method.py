"""The entry point of the block augmented Lagrangian method."""

from contextlib import nullcontext
from typing import Literal, get_args

import numpy as np

from mimpc._arrays import as_count
from mimpc._parallel import Pool
from mimpc.planners._block_alm._problem import Decomposable
from mimpc.planners._block_alm._refinement import compile_refinement
from mimpc.planners._block_alm._run import Run
from mimpc.planners._checks import as_choice, as_weight
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import Plan, PlanResult
from mimpc.solver import Status

Method = Literal["alm-c", "alm-p"]
RefinementKind = Literal["sweep", "pack"]


def block_alm(
    problem: Decomposable[Plan],
    method: Method = "alm-c",
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    refinement: RefinementKind = "pack",
    polish: bool = True,
    rho: float | None = None,
    patience: int = 5,
    seed: int = 0,
) -> PlanResult[Plan]:
    """Plan by the augmented Lagrangian method for integer programmes whose blocks share a few linear rows.

    Each round minimises the augmented Lagrangian block by block while the multipliers and the penalty rise,
    makes a plan of every iterate, and improves the Lagrangian bound, whose multipliers serve for restarts.

    Parameters
    ----------
    problem
        A `BlockProblem`, a `RoutingProblem` or a `TimetableProblem`. Each says what its plan is.
    method
        ``"alm-c"`` for the classical block update, or ``"alm-p"`` for the proximal linear one.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. An iteration is a multiplier update, a step of the bound or a packing. Workers share
        the subproblems of the bound; a routing problem has only one, which stays in this process.
    refinement
        ``"sweep"`` makes plans only from single iterates; ``"pack"`` also combines the points of all of them.
    polish
        Whether to improve each plan by local search.
    rho
        The penalty at the start, in cost per squared violation. By default it comes from the data.
    patience
        Stop after this many rounds in a row that improve neither the plan nor the bound.
    seed
        Fixes the order of the blocks and the local search.
    """
    if not isinstance(problem, Decomposable):
        kinds = "a BlockProblem, a RoutingProblem or a TimetableProblem"
        raise TypeError(f"problem must be {kinds}, found {type(problem).__name__}")
    as_choice(method, "method", get_args(Method))
    pack = as_choice(refinement, "refinement", get_args(RefinementKind)) == "pack"
    first_rho, rounds = as_weight(rho, "rho"), as_count(patience, "patience", minimum=1)
    random = np.random.default_rng(as_count(seed, "seed"))
    monitor = Monitor[Plan](method, time_limit, max_iterations, rel_gap, progress)
    parts = problem._decompose(random, bool(polish))
    compile_refinement()
    oracles = Pool(parts.blocks, workers, scheduler)
    with monitor, oracles if len(parts.blocks) > 1 else nullcontext():
        if parts.obstacle:
            monitor.conclude(Status.INFEASIBLE, parts.obstacle)
        else:
            Run(parts, oracles, monitor, random, first_rho, bool(polish)).solve(rounds, pack=pack)
    return monitor.result()
