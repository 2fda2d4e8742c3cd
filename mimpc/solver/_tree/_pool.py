"""The open nodes."""

import math

from mimpc._jit import kernel
from mimpc._simd import copy
from mimpc.solver._tree._workspace import Tree


@kernel
def store(tree: Tree, kind: int, bound: float, is_next: bool) -> int:
    """Open a copy of the node in hand and return its slot, or -1 if memory is full.

    A node that ``is_next`` goes on the stack, which is served before the heap.
    """
    if tree.free_size > 0:
        tree.free_size -= 1
        slot = tree.free[tree.free_size]
    elif tree.slots_used < tree.capacity:
        slot = tree.slots_used
        tree.slots_used += 1
    else:
        tree.closed_bound = min(tree.closed_bound, bound)  # given up, so no proof can pass its bound
        return -1
    copy(tree.slot_lo[slot], tree.node.lo, tree.model.n)
    copy(tree.slot_hi[slot], tree.node.hi, tree.model.n)
    tree.slot_kind[slot], tree.slot_bound[slot] = kind, bound
    if is_next:
        tree.stack[tree.stack_size] = slot
        tree.stack_size += 1
    else:
        add_to_heap(tree, slot)
    return int(slot)


@kernel
def add_to_heap(tree: Tree, slot: int) -> None:
    at = tree.heap_size
    tree.heap_size += 1
    while at > 0 and tree.slot_bound[tree.heap[(at - 1) >> 1]] > tree.slot_bound[slot]:
        tree.heap[at] = tree.heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    tree.heap[at] = slot


@kernel
def take(tree: Tree) -> int:
    """Remove the next open node and return its slot, whose contents last until the next ``store``."""
    if tree.stack_size > 0:
        tree.stack_size -= 1
        slot = tree.stack[tree.stack_size]
    else:
        tree.heap_size -= 1
        slot, last, at = tree.heap[0], tree.heap[tree.heap_size], 0
        while 2 * at + 1 < tree.heap_size:
            child = 2 * at + 1
            if (
                child + 1 < tree.heap_size
                and tree.slot_bound[tree.heap[child + 1]] < tree.slot_bound[tree.heap[child]]
            ):
                child += 1
            if tree.slot_bound[tree.heap[child]] >= tree.slot_bound[last]:
                break
            tree.heap[at] = tree.heap[child]
            at = child
        tree.heap[at] = last
    tree.free[tree.free_size] = slot
    tree.free_size += 1
    return int(slot)


@kernel
def lowest_open_bound(tree: Tree) -> float:
    bound = tree.slot_bound[tree.heap[0]] if tree.heap_size > 0 else math.inf
    for at in range(tree.stack_size):
        bound = min(bound, tree.slot_bound[tree.stack[at]])
    return float(bound)
