"""Writes a node as Clarabel takes it: M x + s = b with s in a product of cones."""

import math
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from mimpc._arrays import BoolVec, IntVec, Vec
from mimpc.solver._conic._cones import L1_BALL, L2_BALL, SECOND_ORDER, SEMIDEFINITE
from mimpc.solver._served._view import NodeView


@dataclass(frozen=True)
class _Block:
    """One cone: s = T (G x + h) + E t + radius * constant, with extra variables t."""

    cone: Any
    T: Any
    E: Any
    constant: Vec
    centre: Vec  # a direction into the cone


@dataclass(frozen=True)
class Program:
    """The arguments for Clarabel, and what turns its answer back."""

    P: sparse.csc_matrix
    q: Vec
    M: sparse.csc_matrix
    b: Vec
    cones: list[Any]
    centre: Vec
    origin: Vec
    cost: float
    column_scale: Vec  # zero for what is left out
    row_scale: Vec


class ConicForm:
    """Holds every row that a node could need: equalities, upper limits, lower limits, then the cones."""

    def __init__(self, view: NodeView, boosts: Vec) -> None:
        self.view, n, m, cones = view, view.n, view.m, view.cones
        self.blocks = [
            _block(*cone) for cone in zip(cones.kind, cones.last - cones.first, boosts, strict=True)
        ]
        every, nothing = sparse.eye_array(n + m, format="csr"), sparse.csr_array((0, 0))
        on_cones = sparse.block_diag([nothing, *(block.T for block in self.blocks)], format="csr")
        self.T = sparse.vstack([every, -every, every, on_cones @ every[n + np.flatnonzero(view.is_curved)]])
        self.T_transposed = sparse.csr_array(self.T.T[n:])
        self.first_cone_row = 3 * (n + m)
        E = sparse.block_diag([sparse.csr_array((self.first_cone_row, 0)), *(b.E for b in self.blocks)])
        M = sparse.hstack([self.T @ sparse.vstack([sparse.eye_array(n), view.A]), E], format="csc")
        M.eliminate_zeros()
        M.sort_indices()
        self.M, self.P = (-M).tocoo(), sparse.triu(view.P, format="csc").tocoo()
        self.extra_size = np.repeat(view.row_size[cones.first], [block.E.shape[1] for block in self.blocks])
        lengths = np.array([len(block.centre) for block in self.blocks], dtype=np.int64)
        self.block_of_row = np.repeat(np.arange(cones.count), lengths)
        self.block_start = np.cumsum(lengths) - lengths
        constants = (radius * block.constant for radius, block in zip(cones.radius, self.blocks, strict=True))
        self.constant = np.concatenate([np.zeros(0), *constants])
        self.centre = np.concatenate(
            [np.zeros(n + m), np.ones(2 * (n + m)), *(b.centre for b in self.blocks)]
        )

    def program(self, lo: Vec, hi: Vec, origin: Vec, size: Vec, is_needed: BoolVec, cost: float) -> Program:
        """Return the node in the variables (x - origin) / size, without fixed ones and needless rows."""
        view, start = self.view, self.first_cone_row
        row_lo, row_hi = view.row_limits()
        lower, upper = np.concatenate([lo, row_lo]), np.concatenate([hi, row_hi])
        is_kept = np.concatenate([lo < hi, is_needed])
        is_equality = lower == upper
        is_block_kept = is_needed[view.cones.first]
        keep = np.concatenate(
            [
                is_kept & is_equality,
                is_kept & ~is_equality & (upper < math.inf),
                is_kept & ~is_equality & (lower > -math.inf),
                is_block_kept[self.block_of_row],
            ]
        )
        values = np.concatenate([origin, view.A @ origin + view.cones.h * view.is_curved])
        b = np.where(keep, self.T @ values + np.concatenate([-lower, upper, -lower, self.constant]), 0.0)

        column_scale = np.concatenate([size * (lo < hi), self.extra_size])
        reach = np.bincount(self.M.row, np.abs(self.M.data) * column_scale[self.M.col], b.size)
        reach = np.maximum(reach, np.abs(b))
        if self.blocks:
            reach[start:] = np.maximum.reduceat(reach[start:], self.block_start)[self.block_of_row]
        row_scale = keep / np.where(reach > 0, reach, 1.0)

        equalities, inequalities = int(keep[: start // 3].sum()), int(keep[start // 3 : start].sum())
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
        cones += [block.cone for block, is_used in zip(self.blocks, is_block_kept, strict=True) if is_used]
        slope = np.pad(view.q + view.P @ origin, (0, self.extra_size.size))
        return Program(
            P=_scaled(self.P, column_scale / cost, column_scale),
            q=(slope * column_scale / cost)[column_scale > 0],
            M=_scaled(self.M, row_scale, column_scale),
            b=(b * row_scale)[keep],
            cones=cones,
            centre=self.centre[keep],
            origin=origin,
            cost=cost,
            column_scale=column_scale,
            row_scale=row_scale,
        )

    def recover(self, program: Program, solution: Any) -> tuple[Vec, Vec]:
        """Return x and the duals of the rows."""
        x, z = program.column_scale.copy(), program.row_scale * program.cost
        x[x > 0] *= solution.x
        z[z > 0] *= solution.z
        return program.origin + x[: self.view.n], -(self.T_transposed @ z)


def _scaled(matrix: sparse.coo_array, row_scale: Vec, column_scale: Vec) -> sparse.csc_matrix:
    """Scale a matrix whose entries are in column order, and delete what has scale zero."""
    values = matrix.data * row_scale[matrix.row] * column_scale[matrix.col]
    is_entry, has_row, has_column = values != 0, row_scale > 0, column_scale > 0
    rows: IntVec = (np.cumsum(has_row) - 1)[matrix.row[is_entry]]
    counts = np.bincount(matrix.col[is_entry], minlength=column_scale.size)[has_column]
    starts = np.concatenate([[0], np.cumsum(counts)])
    return sparse.csc_matrix((values[is_entry], rows, starts), shape=(has_row.sum(), counts.size))


def balancing_boosts(view: NodeView, x: Vec) -> Vec:
    """Return the factor for each second-order cone that makes s[0] + s[1] equal to s[0] - s[1] at x.

    Dividing one and multiplying the other maps the cone onto itself. Without it, a constraint x^2 <= t
    loses as many digits as t has.
    """
    cones, s = view.cones, view.A @ x + view.cones.h
    has_two = (cones.kind == SECOND_ORDER) & (cones.last - cones.first > 2)
    head, second = s[cones.first], s[cones.first + has_two] * has_two
    floor = 1e-10 * np.abs(head) + 1e-300
    boosts = np.sqrt(np.maximum(head + second, floor) / np.maximum(head - second, floor))
    return np.where(np.abs(np.log10(boosts)) > 1, boosts, 1.0)


def _block(kind: int, size: int, boost: float) -> _Block:
    identity = sparse.eye_array(size)
    if kind == L1_BALL:  # t >= |s| and radius >= sum t
        T = sparse.vstack([sparse.csr_array((1, size)), identity, -identity])
        E = sparse.vstack([sparse.csr_array(-np.ones((1, size))), identity, identity])
        head = np.eye(1, 2 * size + 1)[0]
        return _Block(clarabel.NonnegativeConeT(2 * size + 1), T, E, head, head)
    if kind == SEMIDEFINITE:  # the upper triangle by columns, with sqrt(2) off the diagonal
        order = math.isqrt(size)
        column, row = np.tril_indices(order)
        index, weight = np.arange(row.size), np.where(row == column, 0.5, math.sqrt(0.5))
        entries = np.concatenate([row * order + column, column * order + row])
        T = sparse.csr_array((np.tile(weight, 2), (np.tile(index, 2), entries)))
        cone, centre = clarabel.PSDTriangleConeT(order), 1.0 * (row == column)
    else:
        T = sparse.eye_array(size + 1, size, k=-1) if kind == L2_BALL else identity
        if boost != 1:
            cosh, sinh = (boost + 1 / boost) / 2, (boost - 1 / boost) / 2
            T = sparse.block_diag([np.array([[cosh, -sinh], [-sinh, cosh]]), sparse.eye_array(size - 2)])
        cone, centre = clarabel.SecondOrderConeT(T.shape[0]), np.eye(1, T.shape[0])[0]
    return _Block(cone, T, sparse.csr_array((T.shape[0], 0)), centre * (kind == L2_BALL), centre)
