"""Factorises a problem for the dense relaxations."""

import numpy as np
from scipy import linalg

from mimpc._arrays import Mat, Vec
from mimpc._simd import padded, whole_blocks, zeros
from mimpc._struct import arrays
from mimpc.problem._checks import Matrix
from mimpc.problem._miqp import MIQP
from mimpc.solver._dense._active_set import ActiveSet
from mimpc.solver._dense._admm import Admm
from mimpc.solver._dense._factor import Factor
from mimpc.solver._dense._relaxation import Dense
from mimpc.solver._tree._node import Node

PROXIMAL = 1e-7  # the proximal weight, as a share of the cost's own curvature or slope
_QUADRATIC, _LEAST_PIVOT = 1e-4, 1e-12
_BIG_M_SHARE = 1e-3  # of the proximal weight
_OPENING_ITERATIONS = 8


def build_dense(problem: MIQP, node: Node, rho: float | None, proximal: float = PROXIMAL) -> Dense:
    """Allocate ADMM and the active set for a node."""
    P, A = as_dense(problem.P), as_dense(problem.A)
    active_set = _build_active_set(problem, P, A, node, proximal)
    return Dense(
        node=node,
        admm=build_admm(problem, P, A, node, rho),
        active_set=active_set,
        # If every continuous direction is curved, the steps find the active set with few detours.
        opening_iterations=_OPENING_ITERATIONS
        if active_set.weight[: problem.n][~problem.integer].any()
        else 0,
    )


def as_dense(matrix: Matrix) -> Mat:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _cost_scales(problem: MIQP, node: Node) -> Vec:
    """Return the curvature that would give each variable's cost over its size."""
    size = node.model.size[: problem.n]
    terms = np.abs(problem.q) * size + problem.P.diagonal() * size**2
    return np.asarray(
        np.where(terms > 0, np.maximum(terms, 1e-3 * node.model.cost_size), node.model.cost_size) / size**2
    )


def build_admm(problem: MIQP, P: Mat, A: Mat, node: Node, rho: float | None) -> Admm:
    """Weigh each constraint as if the cost had a unit diagonal and the rows unit length."""
    n, m, scales = problem.n, problem.m, _cost_scales(problem, node)
    is_free = np.isinf(node.model.lb[:n]) & np.isinf(node.model.ub[:n]) & ~problem.integer
    variable_rho = scales * np.where(is_free, 1e-4, 1.0)
    lengths = A**2 @ (1 / scales)
    row_rho = np.where(problem.l == problem.u, 100.0, 1.0) / np.where(lengths > 0, lengths, 1.0)
    unit = 1 / np.sqrt(np.outer(scales, scales))
    eigenvalues, vectors = linalg.eigh(
        P * unit, (np.diag(variable_rho) + A.T @ (row_rho[:, None] * A)) * unit
    )
    vectors /= np.sqrt(scales)[:, None]
    return Admm(
        node=node,
        U=padded(vectors.T),
        U_transposed=padded(vectors),
        eigenvalue=padded(np.maximum(eigenvalues, 0.0)),
        first_step=rho or 0.3,
        rho=padded(variable_rho),
        row_rho=padded(row_rho),
        **arrays("lo hi v linear work", zeros, n),
        **arrays("row_v row_work", zeros, m),
    )


def _build_active_set(problem: MIQP, P: Mat, A: Mat, node: Node, proximal: float) -> ActiveSet:
    n, m, model = problem.n, problem.m, node.model
    first_row, size = whole_blocks(n), model.size[:n]
    scales = _cost_scales(problem, node)
    weight = np.maximum(
        _proximal_weights(P, scales, proximal),
        _BIG_M_SHARE * proximal * _big_m_curvatures(problem, A, scales) - P.diagonal(),
    )
    lower = np.linalg.cholesky(P + np.diag(weight))
    factor = Factor(
        n=n,
        first_row=first_row,
        A=model.A,
        A_dense=padded(A),
        empty_basis=padded(np.tril(linalg.lapack.dtrtri(lower, lower=True)[0])),
        **arrays("basis inverse", zeros, first_row, n),
        **arrays("is_pinned active chosen", np.zeros, n + 1, np.int64),
        **arrays("multiplier side target length d z r lever work", zeros, n),
    )
    is_binary = problem.integer & (model.ub[:n] - model.lb[:n] == 1)

    def stacked(for_variables: Vec, for_rows: Vec) -> Vec:
        return padded(np.concatenate([padded(for_variables), for_rows]))

    lengths = np.sqrt(A**2 @ size**2)
    value = zeros(first_row + whole_blocks(m))
    return ActiveSet(
        node=node,
        factor=factor,
        is_loner=(np.count_nonzero(P, axis=0) == (P.diagonal() != 0)).astype(np.int64),
        weight=padded(weight),
        home=padded(np.where(is_binary, model.lb[:n] + 0.5, 0.0)),  # where big-M rows are slackest
        rows_lifetime=min(2 + 4 * int(np.count_nonzero(A)) // n**2, 8),
        count=first_row + m,
        value=value,
        x=value[:first_row],
        rows=value[first_row:],
        tolerance=0.25 * stacked(model.tolerance[:n], model.row_tolerance[:m]),
        price=stacked(1 / size, 1 / np.where(lengths > 0, lengths, np.inf)),
        **arrays("lo hi loose_lo loose_hi open_price", zeros, first_row + m),
        **arrays("centre residual shift previous", zeros, n),
    )


def _proximal_weights(P: Mat, scales: Vec, proximal: float) -> Vec:
    """Give a weight only to the variables that a pivoted Cholesky factorisation leaves over.

    Where the cost is mostly quadratic, even a small pivot is kept: proximal steps would crawl along it.
    """
    weight = proximal * scales
    least_pivot = np.where(P.diagonal() > _QUADRATIC * scales, _LEAST_PIVOT * scales, weight)
    scaled = P / np.sqrt(np.outer(least_pivot, least_pivot))
    _, pivots, rank, _ = linalg.lapack.dpstrf(scaled, tol=1.0)
    if scaled.diagonal().max() > 1.0:
        weight[pivots[:rank] - 1] = 0.0
    return weight


def _big_m_curvatures(problem: MIQP, A: Mat, scales: Vec) -> Vec:
    """Return the curvature at which an integer weighs as much in its rows as the continuous variables do.

    Far below it, the integer would hide them in rounding errors.
    """
    rest = A[:, ~problem.integer] ** 2 @ (1 / scales[~problem.integer])
    shares = A[rest > 0] ** 2 / rest[rest > 0, None]
    return np.asarray(shares.max(axis=0, initial=0.0) * problem.integer)
