"""The settings as compiled code reads them, and the rules that both searches share."""

import math

from mimpc._jit import inlined
from mimpc._struct import Struct
from mimpc.solver._exchange import FEASIBLE, INFEASIBLE, OPTIMAL, UNKNOWN, Exchange

UNLIMITED = 2**62


class Budget(Struct):
    abs_gap: float
    rel_gap: float
    max_nodes: int
    max_iterations: int
    early_termination: bool
    boolean_penalty: bool
    inherited_bounds: bool
    penalty_only: bool
    is_counted: bool  # a count, not a proof, may end the search
    # A search pauses after about this many multiplications, so that Python can look at signals and the clock.
    work_per_slice: int
    resume: bool = False  # carry on with the paused search


@inlined
def cutoff_for(budget: Budget, objective: float, rounding: float) -> float:
    """Return the bound at which a node cannot improve enough on an incumbent."""
    return objective - max(budget.abs_gap, budget.rel_gap * abs(objective), rounding)


@inlined
def conclude(exchange: Exchange, bound: float, cutoff: float, rounding: float) -> int:
    """Report the lowest bound of all nodes, open or closed, and return the status that it proves."""
    if exchange.objective == math.inf:
        exchange.bound = bound
        return INFEASIBLE if bound == math.inf else UNKNOWN
    exchange.bound = exchange.objective if bound >= exchange.objective - rounding else bound
    return OPTIMAL if bound >= cutoff else FEASIBLE


@inlined
def begin(exchange: Exchange) -> bool:
    """Clear the last answer; return whether the guess, if any, is finite."""
    exchange.objective, exchange.nodes, exchange.iterations, exchange.early_terminations = math.inf, 0, 0, 0
    is_finite = True
    for j in range(exchange.n if exchange.has_guess else 0):
        is_finite &= abs(exchange.guess[j]) < math.inf
    return is_finite
