"""Every point that an oracle has returned: the paper's sets V_j, and the columns of its problem (27)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc.planners._block_alm._block import BaseBlock, Point
from mimpc.planners._block_alm._rows import LinkingRows


@dataclass(eq=False, slots=True)
class Candidate:
    """A point of one block, stored sparse, with its cost and its load on the linking rows."""

    index: int  # in the pool; -1 until it is kept
    block: int
    variables: IntVec
    values: Point
    rows: IntVec
    load: Vec
    cost: float
    merit: float = math.inf  # the cost of the best feasible plan that has used it

    def priced(self, cost: Vec) -> float:
        """Return the point's cost under other prices for its block's variables."""
        return float(cost[self.variables] @ self.values)


class CandidatePool:
    """The distinct candidates, in order of arrival."""

    def __init__(self, blocks: Sequence[BaseBlock]) -> None:
        self.blocks = blocks
        self.m: int = blocks[0].A.shape[0]
        self.copies = np.array([block.copies for block in blocks], dtype=np.int64)
        self.candidates: list[Candidate] = []
        self._known: dict[tuple[int, bytes, bytes], Candidate] = {}
        self._columns = sparse.csc_array((self.m + len(blocks), 0))
        self._costs = np.zeros(0)

    def add(self, block: int, x: Point) -> Candidate:
        """Return the candidate for a point, which joins the pool if it is new."""
        return self.keep(self.describe(block, x))

    def describe(self, block: int, x: Point) -> Candidate:
        """Return the candidate for a point, but leave the pool as it is."""
        variables = np.flatnonzero(x)
        values, owner = x[variables], self.blocks[block]
        if known := self._known.get((block, variables.tobytes(), values.tobytes())):
            return known
        load = _combine(owner.A, variables, values)
        rows = np.flatnonzero(load != 0)
        return Candidate(
            -1, block, variables, values, rows, load[rows], float(owner.cost[variables] @ values)
        )

    def keep(self, candidate: Candidate) -> Candidate:
        """Return the pool's own candidate for the same point, which is this one if the point is new."""
        key = (candidate.block, candidate.variables.tobytes(), candidate.values.tobytes())
        if key not in self._known:
            candidate.index, self._known[key] = len(self.candidates), candidate
            self.candidates.append(candidate)
        return self._known[key]

    def point(self, candidate: Candidate) -> Point:
        """Return a candidate as a dense point."""
        x = np.zeros(self.blocks[candidate.block].cost.size, dtype=candidate.values.dtype)
        x[candidate.variables] = candidate.values
        return x

    def load(self, chosen: Iterable[Candidate]) -> Vec:
        """Return the joint load of some candidates."""
        load = np.zeros(self.m)
        for candidate in chosen:
            load[candidate.rows] += candidate.load
        return load

    def table(self) -> tuple[Vec, sparse.csc_array]:
        """Return the costs and columns of (27): the linking rows, then one per block to count its points."""
        if new := self.candidates[self._costs.size :]:
            rows = np.concatenate([part for c in new for part in (c.rows, [self.m + c.block])])
            values = np.concatenate([part for c in new for part in (c.load, [1.0])])
            starts = np.cumsum([0, *(c.rows.size + 1 for c in new)])
            added = sparse.csc_array((values, rows, starts), (self._columns.shape[0], len(new)))
            self._columns = sparse.hstack([self._columns, added], format="csc")
            self._costs = np.concatenate([self._costs, [c.cost for c in new]])
        return self._costs, self._columns

    def limits(self, rows: LinkingRows) -> tuple[Vec, Vec]:
        """Return the lower and upper limits of the rows of `table`."""
        copies = self.copies.astype(np.float64)
        return np.concatenate([rows.l, copies]), np.concatenate([rows.u, copies])

    def reduced_costs(self, multipliers: Vec) -> Vec:
        """Return each candidate's Lagrangian cost, less the least of its block."""
        costs, columns = self.table()
        values: Vec = costs + columns.T @ np.concatenate([multipliers, np.zeros(len(self.blocks))])
        owners = columns.indices[columns.indptr[1:] - 1] - self.m
        least = np.full(len(self.blocks), np.inf)
        np.minimum.at(least, owners, values)
        return np.asarray(values - least[owners])


def _combine(A: sparse.csc_array, columns: IntVec, weights: Point) -> Vec:
    """Return ``A[:, columns] @ weights``, without the overhead of SciPy's indexing."""
    starts = A.indptr[columns]
    sizes = A.indptr[columns + 1] - starts
    entries = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    terms = A.data[entries] * np.repeat(weights, sizes)
    return np.bincount(A.indices[entries], terms, A.shape[0]).astype(float, copy=False)
