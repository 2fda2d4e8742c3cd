"""What counts as feasible, in the user's units."""

import numpy as np

from mimpc._arrays import Vec


def row_tolerances(size: Vec) -> Vec:
    """Return the violation allowed in rows whose terms add up to ``size``.

    That is 1e-9 of the size, but at most 1e-7, unless rounding alone would exceed it.
    """
    size = np.where(size > 0, size, 1.0)
    return np.maximum(np.minimum(1e-9 * size, 1e-7), 1e-14 * size)
