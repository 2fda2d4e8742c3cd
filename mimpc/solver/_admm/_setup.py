"""Sets ADMM up to solve whole nodes."""

import numpy as np
from scipy import linalg

from mimpc._arrays import BoolVec, IntVec, Mat
from mimpc._simd import padded, zeros
from mimpc.problem._miqp import MIQP
from mimpc.solver._admm._ancestors import build_ancestors
from mimpc.solver._admm._correction import build_correction
from mimpc.solver._admm._relaxation import Splitting
from mimpc.solver._admm._sets import Sets, is_boxed
from mimpc.solver._dense._admm import Admm
from mimpc.solver._dense._setup import as_dense, build_admm
from mimpc.solver._settings import Settings

PUBLISHED_INTERVAL = 25
LONGEST_NODE = 10_000  # iterations; then the tree goes on with whatever bound the node has


def build_splitting(
    problem: MIQP,
    settings: Settings,
    sets: Sets,
    group: IntVec,
    interval: int = PUBLISHED_INTERVAL,
    patience: int = LONGEST_NODE,
) -> Splitting:
    """Factorise ADMM and its corrections. Rows that are projected together have the same ``group``."""
    node, n, m = sets.node, problem.n, problem.m
    P, A, model = as_dense(problem.P), as_dense(problem.A), node.model
    admm = build_admm(problem, P, A, node, settings.rho)
    if sets.has_cones:
        _share_weights(admm, P, A, group)
    boxed: BoolVec = is_boxed(model.lb[:n], model.ub[:n], model.size[:n])
    rows_boxed = is_boxed(problem.l, problem.u, sets.row_size)
    return Splitting(
        node=node,
        admm=admm,
        sets=sets,
        ancestors=build_ancestors(node),
        correction=build_correction(P, A, admm, boxed, rows_boxed, settings.correction == "euclidean"),
        ray_correction=build_correction(0 * P, A, admm, boxed, rows_boxed, False),
        interval=interval,
        patience=patience,
        row_dual=zeros(m),
        bound_dual=zeros(n),
        residual=zeros(n),
        corrected_x=zeros(n),
    )


def _share_weights(admm: Admm, P: Mat, A: Mat, group: IntVec) -> None:
    """Give the rows of each cone one weight, since its projection is Euclidean, and factorise again."""
    m, n = A.shape
    rho, is_used = admm.rho[:n], A.any(axis=1)
    lengths = np.bincount(group, is_used / admm.row_rho[:m]) / np.maximum(np.bincount(group, is_used), 1)
    row_rho = 1 / np.where(lengths > 0, lengths, 1.0)[group]
    metric = np.diag(rho) + A.T @ (row_rho[:, None] * A)
    scale = np.sqrt(metric.diagonal())
    unit = 1 / np.outer(scale, scale)
    eigenvalues, vectors = linalg.eigh(P * unit, metric * unit)
    vectors /= scale[:, None]
    admm.row_rho, admm.eigenvalue = padded(row_rho), padded(np.maximum(eigenvalues, 0.0))
    admm.U, admm.U_transposed = padded(vectors.T), padded(vectors)
