"""Runs a planner by its name."""

import inspect
from importlib import import_module
from typing import Any

from mimpc._errors import InputError, suggestion
from mimpc.planners._checks import as_choice
from mimpc.planners._result import PlanResult

_BLOCK_PROBLEMS = ("BlockProblem", "RoutingProblem", "TimetableProblem")
# Each method's function, and the problems that it takes. A problem's first method is its default.
_METHODS = {
    "pbgs": ("pbgs", ("TwoStageProblem",)),
    "ph": ("ph", ("TwoStageProblem",)),
    "alm": ("alm", ("TwoStageProblem", "TwoBlockProblem")),
    "admm": ("admm", ("TwoStageProblem", "TwoBlockProblem")),
    "alm-c": ("block_alm", _BLOCK_PROBLEMS),
    "alm-p": ("block_alm", _BLOCK_PROBLEMS),
    "mix-caladin": ("mix_caladin", ("ConsensusProblem",)),
    "projection-admm": ("projection_admm", ("ConsensusProblem",)),
}


def plan(problem: object, method: str | None = None, **options: Any) -> PlanResult[Any]:
    """Solve a planning problem by the named method.

    Parameters
    ----------
    problem
        Any of the planners' problems.
    method
        ``"pbgs"``, ``"ph"``, ``"alm"`` or ``"admm"`` for a `TwoStageProblem`; ``"alm"`` or ``"admm"`` for a
        `TwoBlockProblem`; ``"alm-c"`` or ``"alm-p"`` for a `BlockProblem`, a `RoutingProblem` or a
        `TimetableProblem`; ``"mix-caladin"`` or ``"projection-admm"`` for a `ConsensusProblem`. The default
        is the first that fits.
    **options
        Those of the method's own function, and these, which every method takes:

        ``time_limit``
            In s, without the time to compile; None for no limit. At the limit, as on Ctrl-C, the best plan
            so far is returned. Without one, a run repeats exactly.
        ``max_iterations``
            The most iterations; None for no limit.
        ``rel_gap``
            The proven gap that counts as optimal, relative to ``max(1, |objective|)``.
        ``progress``
            A function that is called with a `Progress` after each iteration.
        ``workers``, ``scheduler``
            Solve independent subproblems in this many processes, or on the Dask cluster at this address.
    """
    # Going by the classes' names spares us importing every method, some of which take seconds.
    kinds = {kind.__name__ for kind in type(problem).__mro__ if kind.__module__.startswith("mimpc.")}
    fitting = [name for name, (_, accepted) in _METHODS.items() if kinds.intersection(accepted)]
    if not fitting:
        hint = "; read a file with read_smps or read_solomon"
        raise TypeError(f"problem must be a planning problem, found {type(problem).__name__}{hint}")
    chosen = fitting[0] if method is None else str(method).lower()
    if chosen in _METHODS and chosen not in fitting:
        raise InputError(
            f"method {method!r} does not fit a {type(problem).__name__}; use {', '.join(fitting)}"
        )
    function = getattr(import_module("mimpc.planners"), _METHODS[as_choice(chosen, "method", fitting)][0])
    known = set(inspect.signature(function).parameters) - {"problem"}
    for name in sorted(options.keys() - known):
        raise InputError(f"method {chosen!r} has no option {name!r}. {suggestion(name, known - {'method'})}")
    result: PlanResult[Any] = function(
        problem, **options, **({"method": chosen} if "method" in known else {})
    )
    return result
