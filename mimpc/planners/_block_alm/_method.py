"""The entry point of the block augmented Lagrangian method."""

import numpy as np

from mimpc._arrays import as_count, as_number
from mimpc._errors import InputError, suggestion
from mimpc.planners._block_alm._problem import Decomposable
from mimpc.planners._block_alm._refinement import compile_refinement
from mimpc.planners._block_alm._run import Run
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import Plan, PlanResult
from mimpc.solver import Status

_METHODS = ("alm-c", "alm-p")
_REFINEMENTS = ("sweep", "pack")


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
    makes a plan of every iterate, and improves the Lagrangian bound, whose multipliers serve for restarts.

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
        The penalty at the start, in cost per squared violation. By default it comes from the data.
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
            Run(parts, monitor, random, first_rho, bool(polish)).solve(rounds, pack=refinement == "pack")
    return monitor.result()
