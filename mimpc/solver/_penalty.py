"""The Boolean penalty: Stage II of Han, Du, Johansson and Rikos, "Mix-CALADIN", between any two levels.

Each variable is confined to the two levels around its relaxed value. The concave penalty
weight (x - below)(above - x) is linearised at the last point, so it changes only the linear cost.
"""

from mimpc._jit import inlined

RELAXATION = 1.6  # ADMM's alpha
PENALTY_START = 0.05  # the first weight, as a share of the variable's rho
PENALTY_GROWTH = 1.5
PENALTY_ROUNDS = 12
ITERATIONS_PER_ROUND = 2


@inlined
def penalty_slope(x: float, below: float, above: float) -> float:
    """Return the slope of (x - below)(above - x); at the midpoint it leans towards ``below``."""
    slope = below + above - 2.0 * x
    lean = 1e-3 * (above - below)
    return lean if abs(slope) < lean else slope
