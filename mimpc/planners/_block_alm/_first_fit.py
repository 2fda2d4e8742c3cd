"""The compiled core of sweeping and packing."""

from mimpc._arrays import IntVec, Vec
from mimpc._jit import entry


@entry
def first_fit(starts: IntVec, rows: IntVec, values: Vec, order: IntVec, room: Vec, taken: IntVec) -> int:
    """Take, in ``order``, each column of a CSC matrix as often as it fits in ``room``; return how many.

    Two columns conflict when together they do not fit, so the ones in ``taken`` are a maximal independent set
    of the conflict graph, which is never built. ``room`` is used up.
    """
    count = 0
    for column in order:
        fits = True
        while fits and count < taken.size:
            for k in range(starts[column], starts[column + 1]):
                if values[k] > 0 and values[k] > room[rows[k]]:
                    fits = False
                    break
            if fits:
                for k in range(starts[column], starts[column + 1]):
                    room[rows[k]] -= values[k]
                taken[count] = column
                count += 1
    return count
