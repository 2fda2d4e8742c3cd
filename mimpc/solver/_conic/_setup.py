"""Appends the rows of the cones to a problem."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc._errors import UnsupportedError
from mimpc._simd import zeros
from mimpc._struct import Call
from mimpc.problem._cones import (
    Ball,
    Cone,
    L1Ball,
    L2Ball,
    LInfBall,
    NonnegativeCone,
    SecondOrderCone,
    SemidefiniteCone,
    ZeroCone,
)
from mimpc.problem._miqp import MIQP
from mimpc.solver._admm._sets import Sets, boxes, row_sizes
from mimpc.solver._conic._cones import (
    L1_BALL,
    L2_BALL,
    SECOND_ORDER,
    SEMIDEFINITE,
    Cones,
    pin_projections,
    pin_supports,
)
from mimpc.solver._conic._lifted import Lifted, relax_lifted
from mimpc.solver._tolerances import row_tolerances
from mimpc.solver._tree._model import build_model
from mimpc.solver._tree._node import Node, build_node

LARGEST_ORDER = 100  # an interior-point step on a matrix of order k takes memory in proportion to k^4
_KINDS = {SecondOrderCone: SECOND_ORDER, SemidefiniteCone: SEMIDEFINITE, L1Ball: L1_BALL, L2Ball: L2_BALL}


@dataclass(frozen=True)
class Lifting:
    """A problem whose rows are [A; G], limited to the box around each cone, and a node for it."""

    problem: MIQP
    sets: Sets
    cones: Cones
    group: IntVec  # the first row of each row's cone, or else the row itself
    outer: Node
    lo: Vec
    hi: Vec

    def around(self, relax: Call) -> Call:
        """Return the relaxation for the tree's node, given one for the inner node."""
        inner = self.sets.node
        if inner is self.outer:
            return relax
        workspace = Lifted(
            outer=self.outer,
            inner=inner,
            sets=self.sets,
            relax=relax,
            h=self.cones.h,
            lo=self.lo,
            hi=self.hi,
            candidate_rows=zeros(self.problem.m),
        )
        return Call(relax_lifted, workspace)


def lift(problem: MIQP, outer: Node) -> Lifting:
    """Build the inner node. Without cones it is the tree's own."""
    limits = [np.array([problem.l, problem.u]), *map(_box_around, problem.cones)]
    lo, hi = np.hstack(limits)
    h = np.concatenate([np.zeros(problem.m), *(cone.h for cone in problem.cones)])
    lifted, inner = problem, outer
    if problem.cones:
        A = sparse.vstack([sparse.csr_array(part) for part in (problem.A, *(c.G for c in problem.cones))])
        lifted = _with_rows(problem, A, lo - h, hi - h)
        inner = _inner_node(problem, lifted, outer)
    cones = _compiled_cones(problem, inner, h)
    sets, group = boxes(inner), np.arange(lifted.m)
    if cones.count:
        sets.has_cones, sets.point = True, cones.point
        sets.project, sets.support = Call(pin_projections, cones), Call(pin_supports, cones)
    sizes = row_sizes(inner.model) * np.diff(inner.model.A.row_start).astype(bool)
    for kind, first, last, radius in zip(cones.kind, cones.first, cones.last, cones.radius, strict=True):
        size = max(sizes[first:last].max(), np.abs(h[first:last]).max(), radius) or 1.0
        size = radius if 0 < radius < size else size
        # The violation of a cone is at most this many times the largest distance in one row.
        spread = last - first if kind == L1_BALL else math.sqrt(2 * (last - first))
        tolerance = max(row_tolerances(np.array([size]))[0], 1e-14 * sizes[first:last].max())
        group[first:last], sets.row_size[first:last] = first, size
        inner.model.row_tolerance[first:last] = tolerance / spread
    return Lifting(lifted, sets, cones, group, outer, lo, hi)


def _box_around(cone: Cone) -> Vec:
    lo, hi = box = np.outer([-np.inf, np.inf], np.ones(len(cone.h)))
    if isinstance(cone, L1Ball | L2Ball | LInfBall):
        lo[:], hi[:] = -cone.radius, cone.radius
    elif isinstance(cone, ZeroCone):
        box[:] = 0.0
    elif isinstance(cone, NonnegativeCone):
        lo[:] = 0.0
    elif isinstance(cone, SecondOrderCone):
        lo[0] = 0.0
    elif isinstance(cone, SemidefiniteCone):
        if cone.order > LARGEST_ORDER:
            raise UnsupportedError(
                f"a semidefinite cone has order {cone.order}; the limit is {LARGEST_ORDER}"
            )
        lo[:: cone.order + 1] = 0.0
    else:
        raise UnsupportedError(f"cones of type {type(cone).__name__} are not supported")
    return box


def _with_rows(problem: MIQP, A: sparse.csr_array, l: Vec, u: Vec) -> MIQP:
    bounds = problem.lb, problem.ub
    return MIQP(problem.P, problem.q, A, l, u, *bounds, problem.integer, levels=problem.levels)


def _inner_node(problem: MIQP, lifted: MIQP, outer: Node) -> Node:
    # A variable's size is judged from the limits of its rows, so let each cone's largest constant be one.
    reach = [
        np.full(len(cone.h), max(np.abs(cone.h).max(), cone.radius if isinstance(cone, Ball) else 0.0))
        if _kind(cone) is not None
        else np.abs(cone.h) + (cone.radius if isinstance(cone, Ball) else 0.0)
        for cone in problem.cones
    ]
    l, u = np.concatenate([problem.l, *(-part for part in reach)]), np.concatenate([problem.u, *reach])
    model = build_model(_with_rows(problem, lifted.A, l, u))
    # The tree judges points by the same scales, which only the cones may reveal.
    for scale in ("size", "tolerance", "cost_size", "cost_floor"):
        setattr(outer.model, scale, getattr(model, scale))
    outer.model.row_tolerance[: problem.m] = model.row_tolerance[: problem.m]
    inner = build_node(outer.exchange, outer.budget, model)
    inner.lo, inner.hi, inner.x, inner.reduced = outer.lo, outer.hi, outer.x, outer.reduced
    inner.candidate = outer.candidate
    return inner


def _kind(cone: Cone) -> int | None:
    """Return the compiled kind of a cone, or None for a box."""
    return next((kind for family, kind in _KINDS.items() if isinstance(cone, family)), None)


def _compiled_cones(problem: MIQP, node: Node, h: Vec) -> Cones:
    ends = problem.m + np.cumsum([0, *(len(cone.h) for cone in problem.cones)], dtype=np.int64)
    curved = np.flatnonzero([_kind(cone) is not None for cone in problem.cones])
    chosen = [problem.cones[k] for k in curved]
    orders = [cone.order for cone in chosen if isinstance(cone, SemidefiniteCone)]
    largest = max(orders, default=0)
    return Cones(
        node=node,
        count=len(chosen),
        kind=np.array([_kind(cone) for cone in chosen], dtype=np.int64),
        first=ends[curved],
        last=ends[curved + 1],
        radius=np.array([cone.radius if isinstance(cone, Ball) else 0.0 for cone in chosen]),
        h=h,
        point=zeros(len(h)),
        cost=sum(10 * len(cone.h) for cone in chosen) + sum(60 * order**3 for order in orders),
        s=zeros(len(h)),
        matrix=zeros(largest, largest),
        eigenvectors=zeros(largest, largest),
    )
