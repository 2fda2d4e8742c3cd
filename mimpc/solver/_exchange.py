"""What a caller and a compiled search pass to each other, in the user's units and variable order."""

from mimpc._arrays import Vec
from mimpc._struct import Struct

# What a search returns. The first five are the positions of the members of Status.
OPTIMAL, FEASIBLE, INFEASIBLE, UNBOUNDED, UNKNOWN = range(5)
PAUSED = 5  # not finished: Solver._finish() takes over in Python and returns one of the others
BAD_GUESS = 6  # the guess is not finite, and nothing was solved


class Exchange(Struct):
    """The vectors are padded for SIMD: only the first n or m entries count."""

    n: int
    m: int
    # Written by the caller, who vouches for them: no NaN, and only l and u may be infinite.
    q: Vec
    l: Vec
    u: Vec
    h: Vec  # the shifts of all cones, end to end
    offset: float
    guess: Vec  # any finite values; the search uses what it can of them
    has_guess: bool = False
    # Written by the search.
    x: Vec  # valid for OPTIMAL and FEASIBLE
    objective: float = 0.0
    bound: float = 0.0
    nodes: int = 0
    iterations: int = 0
    early_terminations: int = 0
