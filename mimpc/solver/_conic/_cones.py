"""The cones as compiled code reads them, and the limits that stand for them in the node's rows."""

import math

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry, kernel
from mimpc._struct import Struct
from mimpc.solver._conic._projections import (
    norm,
    project_l1,
    project_l2,
    project_second_order,
    project_semidefinite,
)
from mimpc.solver._tree._node import Node

SECOND_ORDER, SEMIDEFINITE, L1_BALL, L2_BALL = range(4)


class Cones(Struct):
    """The sets that are not boxes. Cone k holds rows[r] + h[r] for first[k] <= r < last[k]."""

    node: Node
    count: int
    kind: IntVec
    first: IntVec
    last: IntVec
    radius: Vec
    h: Vec  # by row
    point: Vec
    cost: int  # of projecting on all of them, in multiplications
    s: Vec
    matrix: Mat
    eigenvectors: Mat


@kernel
def project_one(cones: Cones, k: int) -> None:
    kind, first, last = cones.kind[k], cones.first[k], cones.last[k]
    if kind == SECOND_ORDER:
        project_second_order(cones.s, first, last)
    elif kind == SEMIDEFINITE:
        project_semidefinite(cones.s, first, last, cones.matrix, cones.eigenvectors)
    elif kind == L1_BALL:
        project_l1(cones.s, first, last, cones.radius[k])
    else:
        project_l2(cones.s, first, last, cones.radius[k])


@entry
def pin_projections(cones: Cones) -> int:
    """Set both limits of the cones' rows to the projection of ``point``."""
    node, point, s, h = cones.node, cones.point, cones.s, cones.h
    for k in range(cones.count):
        for r in range(cones.first[k], cones.last[k]):
            s[r] = point[r] + h[r]
        project_one(cones, k)
        for r in range(cones.first[k], cones.last[k]):
            # In this order an entry that has not moved comes back exactly.
            node.row_lo[r] = node.row_hi[r] = point[r] + (s[r] - (point[r] + h[r]))
    node.work += cones.cost
    return 0


@entry
def pin_supports(cones: Cones) -> int:
    """Project the node's y on the polar cones, and set both limits to a point that maximises y'z."""
    node, y, s = cones.node, cones.node.y, cones.s
    for k in range(cones.count):
        first, last, kind = cones.first[k], cones.last[k], cones.kind[k]
        if kind <= SEMIDEFINITE:  # both are self-dual, and their apex is a maximiser
            for r in range(first, last):
                s[r] = -y[r]
            project_one(cones, k)
            for r in range(first, last):
                y[r], s[r] = -s[r], 0.0
        else:
            length, largest = norm(y, first, last), first
            for r in range(first, last):
                s[r] = cones.radius[k] * y[r] / length if kind == L2_BALL and length > 0.0 else 0.0
                if abs(y[r]) > abs(y[largest]):
                    largest = r
            if kind == L1_BALL:
                s[largest] = math.copysign(cones.radius[k], y[largest])
        for r in range(first, last):
            node.row_lo[r] = node.row_hi[r] = s[r] - cones.h[r]
    node.work += cones.cost
    return 0
