"""The fixed part of a problem as the tree and its relaxations read it, in the user's units and order."""

import math

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc._jit import inlined
from mimpc._simd import padded
from mimpc._struct import Struct
from mimpc.problem._miqp import MIQP
from mimpc.solver._sparse import Sparse, compress
from mimpc.solver._tolerances import row_tolerances

_HONEST_BOUND = 1e5  # a larger bound may stand for "none", so it says little about a variable's size
_LARGEST_FLOOR = 1e3
_SIZE_PASSES = 4
_LARGEST_INVERSE = 1000
_CONVEXITY_SHARE = 1e-3


class Model(Struct):
    n: int
    m: int
    P: Sparse
    A: Sparse
    A_transposed: Sparse
    lb: Vec
    ub: Vec
    integer_count: int
    integers: IntVec
    is_integer: IntVec
    level_start: IntVec  # (n + 1) into levels; an integer without levels takes any whole value
    levels: Vec
    curvature: Vec  # moving x_j by d costs at least curvature_j d^2 / 2 more than the tangent says
    convexity: Vec  # and on top of that, the sum of convexity_k d_k^2 / 2 over all continuous variables
    size: Vec  # the order of magnitude of each variable
    cost_size: float  # and of a small term of the cost
    cost_floor: float  # the same for judging precision, capped since sizes may be far too large
    tolerance: Vec  # the violation allowed in each bound
    row_tolerance: Vec


def build_model(problem: MIQP) -> Model:
    """Compress the problem and estimate its scales."""
    n, A = problem.n, sparse.csr_array(problem.A)
    A.eliminate_zeros()
    magnitudes, counts = abs(A), np.zeros(n, dtype=np.int64)
    lb, ub = problem.lb.copy(), problem.ub.copy()
    for j, levels in problem.levels.items():
        counts[j], lb[j], ub[j] = len(levels), max(lb[j], levels[0]), min(ub[j], levels[-1])
    size = _variable_sizes(problem, magnitudes, lb, ub)
    row_tolerance = row_tolerances(magnitudes @ size)
    # Clipping or rounding a variable must not break a row, however large its coefficient.
    tolerance = row_tolerances(size)
    np.minimum.at(tolerance, A.indices, 0.1 * np.repeat(row_tolerance, np.diff(A.indptr)) / magnitudes.data)
    terms = np.abs(problem.q) * size + problem.P.diagonal() * size**2
    cost_size = float(np.quantile(terms[terms > 0], 0.25, method="lower")) if terms.any() else 1.0
    curvature, convexity = _curvatures(problem)
    return Model(
        n=n,
        m=problem.m,
        P=compress(problem.P),
        A=compress(A),
        A_transposed=compress(A.T),
        lb=padded(lb),
        ub=padded(ub),
        integer_count=int(problem.integer.sum()),
        integers=np.flatnonzero(problem.integer).astype(np.int64),
        is_integer=problem.integer.astype(np.int64),
        level_start=np.concatenate([[0], np.cumsum(counts)]),
        levels=np.concatenate([np.zeros(0), *(problem.levels[j] for j in sorted(problem.levels))]),
        curvature=padded(curvature),
        convexity=padded(convexity),
        size=padded(size),
        cost_size=cost_size,
        cost_floor=min(cost_size, _LARGEST_FLOOR),
        tolerance=padded(np.maximum(tolerance, 1e-15 * size)),
        row_tolerance=padded(row_tolerance),
    )


def _curvatures(problem: MIQP) -> tuple[Vec, Vec]:
    """Split P, where it is definite on the variables with a quadratic cost, into the two fields."""
    curvature, convexity = np.zeros((2, problem.n))
    curved = np.flatnonzero(problem.P.diagonal() > 0)
    if isinstance(problem.P, np.ndarray) and 0 < curved.size <= _LARGEST_INVERSE:
        diagonal = problem.P.diagonal()[curved]
        values, vectors = np.linalg.eigh(
            problem.P[np.ix_(curved, curved)] / np.sqrt(np.outer(diagonal, diagonal))
        )
        least = max(values[0] - 1e-15 * values[-1], 0.0)  # less its rounding error
        convexity[curved] = _CONVEXITY_SHARE * least * diagonal * ~problem.integer[curved]
        if values[0] > 1e-8:
            curvature[curved] = (1 - 2 * _CONVEXITY_SHARE) * diagonal / (vectors**2 @ (1 / values))
    return curvature, convexity


def _variable_sizes(problem: MIQP, magnitudes: sparse.csr_array, lb: Vec, ub: Vec) -> Vec:
    """Take each size from the bounds, or else from the rows, or else from the cost."""
    reach = np.maximum(np.abs(lb), np.abs(ub))
    is_known = reach <= _HONEST_BOUND
    size = np.where(is_known, reach, 0.0)
    limits = np.abs([problem.l, problem.u])
    limits = np.where(np.isfinite(limits), limits, 0.0).max(axis=0)
    # A row with integers may be a big-M row, whose limit and integer terms say little: ask those last.
    is_mixed = magnitudes @ problem.integer > 0
    row, column = magnitudes.tocoo().coords
    for trusts_all in (False, True):
        for _ in range(_SIZE_PASSES):
            row_size = np.maximum(
                limits * (trusts_all | ~is_mixed), magnitudes @ (size * (trusts_all | ~problem.integer))
            )
            tells = ~is_known[column] & (row_size[row] > 0)
            logs = np.bincount(
                column[tells], np.log(row_size[row[tells]] / magnitudes.data[tells]), problem.n
            )
            counts = np.bincount(column[tells], minlength=problem.n)
            size = np.where(counts > 0, np.exp(logs / np.maximum(counts, 1)), size)
            is_known |= counts > 0
    curvature = problem.P.diagonal()
    size = np.where(
        ~is_known & (curvature > 0), np.abs(problem.q) / np.where(curvature > 0, curvature, 1), size
    )
    size = np.minimum(size, reach)
    size = np.maximum(size, np.maximum(np.maximum(lb, -ub), 0.0))
    is_whole = problem.integer.copy()
    is_whole[list(problem.levels)] = False
    return np.where((size == 0) | (is_whole & (size < 1)), 1.0, size)


@inlined
def level_below(model: Model, j: int, value: float) -> float:
    """Return the largest allowed value of integer variable j that is at most ``value``."""
    if model.level_start[j] == model.level_start[j + 1]:
        return float(np.floor(value))
    below = -math.inf
    for k in range(model.level_start[j], model.level_start[j + 1]):
        if model.levels[k] <= value:
            below = model.levels[k]
    return below


@inlined
def level_above(model: Model, j: int, value: float) -> float:
    """Return the smallest allowed value of integer variable j that is at least ``value``."""
    if model.level_start[j] == model.level_start[j + 1]:
        return float(np.ceil(value))
    for k in range(model.level_start[j], model.level_start[j + 1]):
        if model.levels[k] >= value:
            return float(model.levels[k])
    return math.inf
