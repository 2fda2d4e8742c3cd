"""The dual correction: the smallest change to an iterate that cancels its dual residual r.

With C the constraints whose duals may take any value, and R their weights in ADMM,

    minimise |dx|^2 / 2 + gamma dy' inverse(R) dy / 2   subject to   P dx + C'dy = -r,

where |dx|^2 is dx'D dx in (17), with D the scales of the cost, and dx'P dx in (25).
Its multiplier s gives dx = L s and dy = R C s / gamma,
with (P L + C'R C / gamma) s = -r, and L = inverse(D) P in (17) or L = I in (25). C holds the bounds of the
boxed variables. If some variable is not boxed it also holds two-sided rows and balls (section VI).
Where [P C'] lacks rank part of r remains, and ``certify`` gives no finite bound unless a limit absorbs it.
"""

import numpy as np
from scipy import linalg

from mimpc._arrays import BoolVec, Mat, Vec
from mimpc._jit import kernel
from mimpc._simd import add_rows, fill, padded, zeros
from mimpc._struct import Struct
from mimpc.solver._dense._admm import Admm
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._node import Node

GAMMA = 100.0  # the paper's gamma / alpha, here for the equilibrated problem


class Correction(Struct):
    to_x: Mat  # dx is r times this
    has_rows: bool
    to_multiplier: Mat  # and s is r times this
    row_weight: Vec
    multiplier: Vec
    row_work: Vec


def build_correction(
    P: Mat, A: Mat, admm: Admm, is_boxed: BoolVec, is_row_boxed: BoolVec, is_euclidean: bool
) -> Correction:
    """Invert the system of the correction, as far as its rank allows."""
    m, n = A.shape
    rho, has_rows = admm.rho[:n], bool(not is_boxed.all() and is_row_boxed.any())
    row_weight = has_rows * is_row_boxed * admm.row_rho[:m] / GAMMA
    L = P / np.maximum(rho, P.diagonal())[:, None] if is_euclidean else np.eye(n)
    system = P @ L + np.diag(is_boxed * rho / GAMMA) + A.T @ (row_weight[:, None] * A)
    scale = np.sqrt(np.where(system.diagonal() > 0, system.diagonal(), rho))
    unit = 1 / np.outer(scale, scale)
    to_multiplier = -linalg.pinvh(system * unit, rtol=1e-12) * unit
    return Correction(
        to_x=padded(to_multiplier @ L.T),
        has_rows=has_rows,
        to_multiplier=padded(to_multiplier) if has_rows else zeros(0, 0),
        row_weight=padded(row_weight),
        multiplier=zeros(n),
        row_work=zeros(m),
    )


@kernel
def correct_rows(correction: Correction, node: Node, residual: Vec) -> None:
    """Add dy to the node's y. The duals of the bounds need no update: the certificates derive them."""
    n, m = node.model.n, node.model.m
    if correction.has_rows:
        fill(correction.multiplier, 0.0, n)
        add_rows(correction.multiplier, residual, correction.to_multiplier, 0, n, 0, n)
        fill(correction.row_work, 0.0, m)
        add_product(correction.row_work, node.model.A, correction.multiplier)
        for r in range(m):
            node.y[r] += correction.row_weight[r] * correction.row_work[r]
