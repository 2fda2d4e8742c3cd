"""Decides whether a problem suits the lattice search, and factorises it."""

from typing import Any

import numpy as np
from scipy import linalg

from mimpc._arrays import BoolVec, IntVec, Mat, Vec
from mimpc._simd import padded, zeros
from mimpc._struct import arrays
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import Budget
from mimpc.solver._exchange import Exchange
from mimpc.solver._lattice._workspace import Lattice
from mimpc.solver._tolerances import row_tolerances

_MAX_VARIABLES = 400
_MAX_LEVELS = 32
_ENUMERABLE = 2**14  # with so few points any search will do
_MAX_FRAMES = 8
_SINGULAR = 1e-3  # a pivot below this share of its diagonal entry gives too weak a bound
_NOISE = 1e-14  # of the largest curvature
_SHIFT = 0.01
_INDICATOR = 0.1
_LEAST_EIGENVALUE = 0.02  # the bounds hold the flat directions, so those must not make rho small


def lattice_levels(problem: MIQP) -> list[Vec] | None:
    """Return each variable's levels (none for a slack), or None if the general tree suits better."""
    P, A = problem.P, problem.A
    if (
        problem.cones
        or problem.n > _MAX_VARIABLES
        or not isinstance(A, np.ndarray)
        or not problem.integer.any()
    ):
        return None
    slack = ~problem.integer
    is_coupled = (np.count_nonzero(P[slack], axis=1) > (P.diagonal()[slack] != 0)).any()
    is_flat = ((P.diagonal() <= 0) & ~np.isfinite(problem.ub - problem.lb))[slack].any()
    if is_coupled or is_flat or (np.count_nonzero(A[:, slack], axis=1) > 1).any():
        return None
    levels = []
    for j, (lb, ub) in enumerate(zip(problem.lb, problem.ub, strict=True)):
        if slack[j]:
            levels.append(np.zeros(0))
            continue
        if j not in problem.levels and ub - lb >= _MAX_LEVELS:
            return None
        allowed = problem.levels[j] if j in problem.levels else np.arange(np.floor(lb), np.ceil(ub) + 1)
        levels.append(allowed[(allowed >= lb - 1e-9) & (allowed <= ub + 1e-9)] + 0.0)
        if not 0 < len(levels[-1]) <= _MAX_LEVELS:
            return None
    is_small = sum(np.log2(len(values)) for values in levels if len(values)) <= np.log2(_ENUMERABLE)
    is_curved = 2 * np.count_nonzero(P.diagonal()[~slack]) >= np.count_nonzero(~slack)
    return levels if is_small or is_curved else None


def build_lattice(
    problem: MIQP, levels: list[Vec], exchange: Exchange, budget: Budget, rho: float | None
) -> Lattice:
    """Factorise the problem and allocate all that a solve needs."""
    n, order = problem.n, _search_order(problem)
    levels = [levels[j] for j in order]
    counts = np.array([len(values) for values in levels])
    lb, ub = problem.lb[order], problem.ub[order]
    for i in np.flatnonzero(counts):
        lb[i], ub[i] = levels[i][0], levels[i][-1]
    bounded = np.isfinite(ub - lb)
    finite_lb, finite_ub = np.where(bounded, lb, 0.0), np.where(bounded, ub, 0.0)
    size = np.maximum(np.abs(finite_lb), np.abs(finite_ub))

    P = problem.P[np.ix_(order, order)]
    shift = _convexifying_shift(P, problem.q[order], finite_ub - finite_lb, bounded)
    definite = P + 2 * np.diag(shift)
    V = _reverse_cholesky(definite)
    D, L = V.diagonal() ** 2, V / V.diagonal()[:, None]

    rows = _rows(problem.A[:, order], lb, ub, size)
    A = rows["A"][:, :n]
    variable_rho, row_rho = _step_sizes(definite, A, rho)
    W = _triangular_inverse(
        _reverse_cholesky(definite + np.diag(variable_rho) + A.T @ (row_rho[:, None] * A))
    )

    # Rounding each centre to its nearest level costs D step^2 / 24 on average.
    steps = (finite_ub - finite_lb) / np.maximum(counts - 1, 1) * (counts > 0)
    spacing = max(-(-n // _MAX_FRAMES), 3)
    frames, capacity, m = n // spacing + 2, 2 * (int(counts.sum()) + n), len(A)
    vectors = "q lo hi prefix gradient v relaxed work more_work cell_lo cell_hi x trunk target trial best"
    return Lattice(
        exchange=exchange,
        budget=budget,
        n=n,
        order=order,
        level_start=np.concatenate([[0], np.cumsum(counts)]),
        levels=np.concatenate(levels),
        lb=padded(lb),
        ub=padded(ub),
        P=padded(P),
        shift=padded(shift),
        shift_slope=padded(shift * (finite_lb + finite_ub)),
        shift_constant=padded(shift * finite_lb * finite_ub),
        L=padded(np.tril(L, -1)),
        L_inverse=padded(_triangular_inverse(L)),
        D=padded(D),
        D_inverse=padded(1 / D),
        quadratic_size=float(size @ np.abs(P) @ size / 2),
        rho=padded(variable_rho),
        row_rho=padded(row_rho),
        W=padded(W),
        W_transposed=padded(W.T),
        allowance=100 + 10 * n,
        far_gap=4 * float(D @ steps**2) / 24 if n > 6 else np.inf,
        frame_spacing=spacing,
        frame_depth=np.zeros(frames, dtype=np.int64),
        frame_row_y=zeros(frames, m),
        open_depth=np.zeros(capacity, dtype=np.int64),
        **rows,
        **arrays(vectors, zeros, n),
        **arrays("row_lo row_hi row_prefix row_v row_work", zeros, m),
        **arrays("frame_y frame_centre frame_slope frame_constant", zeros, frames, n),
        **arrays("open_value open_cost", zeros, capacity),
    )


def _search_order(problem: MIQP) -> IntVec:
    """Keep the variables in order, but let each slack or indicator follow the last one in its rows.

    An indicator comes last in all its rows and has little curvature: fixing it early shows its cost early.
    """
    position, curvature = np.arange(problem.n, dtype=np.float64), problem.P.diagonal()
    pattern = problem.A != 0
    for j in range(problem.n):
        is_partner = pattern[pattern[:, j]].any(axis=0) & problem.integer
        is_partner[j] = False
        partners = np.flatnonzero(is_partner)
        if not problem.integer[j]:
            position[j] = partners[-1] + 0.5 if partners.size else -0.5
        elif partners.size and partners[-1] < j and curvature[j] <= _INDICATOR * curvature[partners].max():
            position[j] = partners[-1] + 0.5
    return np.argsort(position, kind="stable").astype(np.int64)


def _convexifying_shift(P: Mat, q: Vec, width: Vec, bounded: BoolVec) -> Vec:
    """Return a shift for each variable whose pivot would otherwise be zero or nearly so."""
    n = len(P)
    width = np.where(width > 0, width, 1.0)
    swing = P.diagonal() * width**2
    is_flat = swing <= _NOISE * swing[bounded].max()
    swing[is_flat] = 0.0
    typical = swing[bounded].mean() if swing[bounded].any() else np.abs(q * width)[bounded].mean() or 1.0
    candidate = _SHIFT * np.where(swing > 0, np.minimum(swing, typical), typical) / width**2
    candidate = np.maximum(candidate, 1e-4 * P.diagonal())
    shift, remainder = np.zeros(n), P.copy()
    for i in reversed(range(n)):
        if bounded[i] and (is_flat[i] or remainder[i, i] <= _SINGULAR * P[i, i]):
            shift[i] = candidate[i]
        column = remainder[i, :i]
        remainder[:i, :i] -= np.outer(column, column / (remainder[i, i] + 2 * shift[i]))
    return shift


def _reverse_cholesky(matrix: Mat) -> Mat:
    """Return the lower triangular V with V'V = matrix."""
    return np.asarray(np.linalg.cholesky(matrix[::-1, ::-1]).T[::-1, ::-1], dtype=np.float64)


def _triangular_inverse(lower: Mat) -> Mat:
    return np.asarray(np.tril(linalg.lapack.dtrtri(lower, lower=True)[0]))


def _step_sizes(P: Mat, A: Mat, rho: float | None) -> tuple[Vec, Vec]:
    """Return rho for each bound and each row: one value, once P has a unit diagonal and rows unit length."""
    diagonal = P.diagonal()
    if rho is None:
        eigenvalues = np.linalg.eigvalsh(P / np.sqrt(np.outer(diagonal, diagonal)))
        rho = float(np.sqrt(max(eigenvalues[0], _LEAST_EIGENVALUE) * eigenvalues[-1]))
    return rho * diagonal, rho / (A**2 @ (1 / diagonal))


def _rows(A: Mat, lb: Vec, ub: Vec, size: Vec) -> dict[str, Any]:
    """Return the workspace's row fields."""
    n = A.shape[1]
    lengths = np.count_nonzero(A, axis=1)
    last = np.where(lengths > 0, n - 1 - np.argmax(A[:, ::-1] != 0, axis=1), -1)
    source = np.lexsort((last, lengths < 2))
    m, last = int(np.count_nonzero(lengths >= 2)), last[source]
    scale = 1 / np.where(last >= 0, A[source, last], 1.0)
    linking = A[source[:m]] * scale[:m, None]
    row, variable = np.nonzero((linking != 0) & (np.arange(n) < last[:m, None]))
    tolerance = np.full(n + 1, np.inf)  # the last entry takes the empty rows
    row_tolerance = row_tolerances(np.abs(A[source]) @ size) * np.abs(scale)
    np.minimum.at(tolerance, last, row_tolerance)
    ends = [linking * np.where(linking != 0, bound, 0.0) for bound in (lb, ub)]
    return {
        "m": m,
        "row_count": len(A),
        "row_source": source.astype(np.int64),
        "row_scale": scale,
        "row_variable": last.astype(np.int64),
        "row_least": np.minimum(*ends).sum(axis=1) - row_tolerance[:m],
        "row_most": np.maximum(*ends).sum(axis=1) + row_tolerance[:m],
        "tolerance": np.where(np.isfinite(tolerance), tolerance, 0.0)[:n],
        "row_start": np.searchsorted(last[:m], np.arange(n + 1)).astype(np.int64),
        "entry_start": np.searchsorted(row, np.arange(m + 1)).astype(np.int64),
        "entry_variable": variable.astype(np.int64),
        "entry_value": linking[row, variable],
        "A": padded(linking),
        "A_transposed": padded(linking.T),
    }
