"""Lets code that knows only limits on rows work with cones.

For one point, projecting on a cone is the same as clipping to limits that are both at the projection.
For one dual y, the cone's support function is that of limits that are both at a maximiser of y'z.
So the limits of a cone's rows are pinned before each use, and ADMM and the certificates stay as they are.
"""

import math

import numpy as np

from mimpc._arrays import Vec
from mimpc._jit import entry, kernel
from mimpc._simd import copy, zeros
from mimpc._struct import Call, Struct, invoke
from mimpc.solver._intervals import clip
from mimpc.solver._tree._certificates import FAR
from mimpc.solver._tree._model import Model
from mimpc.solver._tree._node import Node

ROUGH = 1e-4  # the relative error at which a node is solved well enough to branch


class Sets(Struct):
    node: Node
    has_cones: bool
    point: Vec
    project: Call  # pins the limits at the projection of `point`
    support: Call  # moves the node's y into the polar cones, and pins the limits at the maximisers
    row_size: Vec


def boxes(node: Node) -> Sets:
    """Return the sets of a node without cones."""
    idle = Call(do_nothing, node)
    point, row_size = zeros(node.model.m), row_sizes(node.model)
    return Sets(node=node, has_cones=False, point=point, project=idle, support=idle, row_size=row_size)


def row_sizes(model: Model) -> Vec:
    """Return the order of magnitude of each row's value."""
    row = np.repeat(np.arange(model.m), np.diff(model.A.row_start))
    size = np.bincount(row, np.abs(model.A.value) * model.size[model.A.column], model.m)
    return np.where(size > 0, size, 1.0)


def is_boxed(lo: Vec, hi: Vec, size: Vec) -> np.ndarray:
    """Return where both limits are near enough for a dual of either sign to cost little."""
    return np.asarray(hi - lo <= FAR * size)


@entry
def do_nothing(_: Node) -> int:
    return 0


@kernel
def pin_at_projection(sets: Sets, point: Vec) -> None:
    if sets.has_cones:
        copy(sets.point, point, sets.node.model.m)
        invoke(sets.project)


@kernel
def make_dual_feasible(sets: Sets) -> None:
    """Move the node's y to where the support function is finite, ready for a certificate."""
    node = sets.node
    if sets.has_cones:
        invoke(sets.support)
    for r in range(node.model.m):
        if abs(node.row_hi[r] if node.y[r] > 0.0 else node.row_lo[r]) == math.inf:
            node.y[r] = 0.0


@kernel
def is_within(sets: Sets, rows: Vec, first: int, tolerances: float, share: float) -> bool:
    """Return whether the rows from ``first`` on hold to so many tolerances plus a share of their size."""
    node = sets.node
    pin_at_projection(sets, rows)
    for r in range(first, node.model.m):
        allowed = tolerances * node.model.row_tolerance[r] + share * sets.row_size[r]
        allowed += min(1e-14 * abs(rows[r]), 1e-7)  # rounding, where a row is far larger than expected
        if not abs(rows[r] - clip(rows[r], node.row_lo[r], node.row_hi[r])) <= allowed:
            return False
    return True
