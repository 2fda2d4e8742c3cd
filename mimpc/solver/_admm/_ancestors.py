"""Warm starts: the answers of the solved nodes that contain the node in hand."""

from mimpc._arrays import Mat
from mimpc._jit import kernel
from mimpc._simd import copy, fill, zeros
from mimpc._struct import Struct
from mimpc.solver._tree._node import Node

_DEEPEST = 64  # below this the last entry is overwritten


class Ancestors(Struct):
    """A stack with the root at the bottom. After a jump in the tree its top is the common ancestor."""

    node: Node
    capacity: int
    depth: int = 0
    lo: Mat  # of the integer variables
    hi: Mat
    x: Mat
    y: Mat
    reduced: Mat


def build_ancestors(node: Node) -> Ancestors:
    """Allocate the stack."""
    model = node.model
    capacity = min(2 * model.integer_count + 1, _DEEPEST)
    return Ancestors(
        node=node,
        capacity=capacity,
        lo=zeros(capacity, model.integer_count),
        hi=zeros(capacity, model.integer_count),
        x=zeros(capacity, model.n),
        y=zeros(capacity, model.m),
        reduced=zeros(capacity, model.n),
    )


@kernel
def forget(path: Ancestors) -> None:
    """Begin a solve from the origin."""
    node = path.node
    path.depth = 0
    fill(node.x, 0.0, node.model.n)
    fill(node.reduced, 0.0, node.model.n)
    fill(node.y, 0.0, node.model.m)


@kernel
def drop_strangers(path: Ancestors) -> bool:
    """Pop until the top contains the node in hand; return whether it is that very node."""
    node, model = path.node, path.node.model
    while path.depth > 0:
        lo, hi = path.lo[path.depth - 1], path.hi[path.depth - 1]
        contains = is_same = True
        for k in range(model.integer_count):
            j = model.integers[k]
            contains &= lo[k] <= node.lo[j] and node.hi[j] <= hi[k]
            is_same &= lo[k] == node.lo[j] and node.hi[j] == hi[k]
        if contains:
            return is_same
        path.depth -= 1
    return False


@kernel
def recall(path: Ancestors) -> None:
    """Give the node the x, y and reduced costs of its nearest ancestor, if there is one."""
    node = path.node
    drop_strangers(path)
    if path.depth > 0:
        copy(node.x, path.x[path.depth - 1], node.model.n)
        copy(node.reduced, path.reduced[path.depth - 1], node.model.n)
        copy(node.y, path.y[path.depth - 1], node.model.m)


@kernel
def remember(path: Ancestors) -> None:
    node, model = path.node, path.node.model
    if not drop_strangers(path) and path.depth < path.capacity:
        path.depth += 1
    top = path.depth - 1
    for k in range(model.integer_count):
        path.lo[top, k], path.hi[top, k] = node.lo[model.integers[k]], node.hi[model.integers[k]]
    copy(path.x[top], node.x, model.n)
    copy(path.reduced[top], node.reduced, model.n)
    copy(path.y[top], node.y, model.m)
