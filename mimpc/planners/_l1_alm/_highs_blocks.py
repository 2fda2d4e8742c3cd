"""Solves the blocks with HiGHS, in parallel if asked, and never solves the same thing twice."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc._parallel import Pool
from mimpc.planners._highs import NO_LIMIT, QUICK_SEARCH, HighsModel, MilpSolution
from mimpc.planners._l1_alm._coupling import Coupling
from mimpc.planners._l1_alm._diagnosis import Unbounded
from mimpc.planners._l1_alm._oracle import FIXED, Answers, Question
from mimpc.planners._l1_alm._problem import CoupledBlock
from mimpc.planners._monitor import Monitor, OutOfTime
from mimpc.solver import Status

_MAX_MODELS = 4096  # per process; further blocks are built for each solve
_MAX_REMEMBERED = 2**23  # numbers in the remembered solutions
_LARGEST_COST = 1e5
_NO_RESIDUAL = 1e-9


class SolverFailed(Exception):
    """HiGHS gave no answer although it had time."""


@dataclass(frozen=True, eq=False)
class _Job:
    """One block's part of a question. It may use ``share`` of the time that is left until ``deadline``."""

    block: int
    question: Question
    lowest: Vec
    highest: Vec
    guess: Vec | None
    deadline: float
    share: float


@dataclass(frozen=True, eq=False)
class _Reply:
    solution: MilpSolution
    residual: Vec
    prices: Vec


class BlockModels:
    """One model per block, in ``(x, over, under)`` with ``A x - over + under = target``."""

    def __init__(self, blocks: tuple[CoupledBlock, ...]) -> None:
        self._blocks = blocks
        self._models: dict[int, HighsModel] = {}

    def solve(self, job: _Job) -> _Reply:
        """Answer one job."""
        local, m = self._blocks[job.block].local, job.lowest.size
        residual, prices = np.zeros(m), np.zeros(m)
        if time.time() >= job.deadline:
            return _Reply(MilpSolution(Status.UNKNOWN, None, math.inf, -math.inf), residual, prices)
        unit = 1.0 if job.question.costless else _cost_unit(local.q)
        model = self._posed(job, unit)
        guess = None if job.guess is None else np.concatenate([job.guess, np.zeros(2 * m)])
        solution = model.solve(job.share * (job.deadline - time.time()), guess=guess)
        if solution.status is Status.UNKNOWN:  # a block without any point would waste the others' work
            model.set_options(mip_max_improving_sols=1, presolve="off")
            solution = model.solve(job.deadline - time.time())
        solution = replace(solution, objective=unit * solution.objective, bound=unit * solution.bound)
        if solution.x is None:
            return _Reply(solution, residual, prices)
        x, over, under = np.split(solution.x, [local.n, local.n + m])
        residual = np.where(np.abs(over - under) > _NO_RESIDUAL, over - under, 0.0)
        if job.question.relaxed:
            prices = -unit * model.duals()[0][local.m :]
        return _Reply(replace(solution, x=x), residual, prices)

    def _posed(self, job: _Job, unit: float) -> HighsModel:
        block, question = self._blocks[job.block], job.question
        local, target = block.local, question.target
        model = self._models.get(job.block) or _built(block)
        if len(self._models) < _MAX_MODELS:
            self._models[job.block] = model
        own, slacks = np.arange(local.n), local.n + np.arange(2 * target.size)
        model.set_integer(own, local.integer & (not question.relaxed))
        model.set_costs(own, 0.0 if question.costless else local.q / unit)
        model.set_row_limits(local.m + np.arange(target.size), target, target)
        if question.penalty == FIXED:
            model.set_costs(slacks, 0.0)
            model.set_bounds(slacks, 0.0, 0.0)
        else:
            slopes = question.penalty + np.concatenate([question.multipliers, -question.multipliers])
            model.set_costs(slacks, slopes / unit)
            room = np.concatenate([job.highest - target, target - job.lowest])
            # A bound on the slack must not bind a relaxed question, or its duals would not give a valid cut.
            unlimited = question.relaxed and question.costless
            model.set_bounds(slacks, 0.0, np.inf if unlimited else np.maximum(room, 0.0))
        presolve = "off" if question.relaxed else "on"
        model.set_options(
            mip_abs_gap=question.accuracy / unit, mip_max_improving_sols=NO_LIMIT, presolve=presolve
        )
        return model


def _cost_unit(costs: Vec) -> float:
    """Return the power of two that brings the costs down to a size that the simplex method copes with."""
    return float(2.0 ** math.ceil(math.log2(max(1.0, np.abs(costs).max() / _LARGEST_COST))))


def _built(block: CoupledBlock) -> HighsModel:
    model, m = HighsModel(replace(block.local, offset=0.0), mip_rel_gap=0.0, **QUICK_SEARCH), block.b.size
    if m:
        model.add_columns(np.zeros(2 * m), 0.0, 0.0)
        model.add_rows(sparse.hstack([block.A, -sparse.eye_array(m), sparse.eye_array(m)]), 0.0, 0.0)
    return model


class HighsBlocks:
    """Hands the blocks to a pool, and remembers the solutions that met their target."""

    def __init__(
        self,
        blocks: tuple[CoupledBlock, ...],
        coupling: Coupling,
        pool: Pool[BlockModels],
        monitor: Monitor[Any],
    ) -> None:
        self._offsets = np.array([block.local.offset for block in blocks])
        self._coupling, self._pool, self._monitor = coupling, pool, monitor
        self._known: dict[tuple[int, bytes], tuple[Question, _Reply]] = {}
        self._capacity = _MAX_REMEMBERED // (100 + max(block.local.n for block in blocks))

    def ask(self, question: Question, blocks: IntVec) -> Answers:
        """Put the question to the given blocks."""
        count, rows = self._offsets.size, question.target.size
        x: list[Vec | None] = [None] * count
        values, bounds = np.full(count, np.inf), np.full(count, np.inf)
        residual, prices = np.zeros(rows), np.zeros(rows)
        for p, reply in self._replies(question, blocks.tolist()).items():
            x[p], values[p], bounds[p] = reply.solution.x, reply.solution.objective, reply.solution.bound
            residual[self._coupling.rows(p)], prices[self._coupling.rows(p)] = reply.residual, reply.prices
        offsets = 0.0 if question.costless else self._offsets
        return Answers(x, values + offsets, bounds + offsets, residual, prices)

    def _replies(self, question: Question, blocks: list[int]) -> dict[int, _Reply]:
        replies, pending = {}, []
        for p in blocks:
            rows = self._coupling.rows(p)
            own = replace(question, target=question.target[rows], multipliers=question.multipliers[rows])
            known = None if own.relaxed or own.costless else self._known.get((p, own.target.tobytes()))
            if known is not None and _still_answers(*known, own):
                replies[p] = known[1]
            else:
                pending.append((p, own, None if known is None else known[1].solution.x))
        jobs = [self._job(*entry, left=len(pending) - k) for k, entry in enumerate(pending)]
        for index, reply in self._pool.stream(BlockModels.solve, jobs):
            self._accept(jobs[index], reply)
            replies[jobs[index].block] = reply
        return replies

    def _job(self, p: int, question: Question, guess: Vec | None, left: int) -> _Job:
        # Near the time limit each block settles for what it has, so that the round still yields a plan.
        share = 1.0 if question.relaxed else min(0.9, 1.5 * self._pool.workers / left)
        lowest, highest = (
            limits[self._coupling.rows(p)] for limits in (self._coupling.lowest, self._coupling.highest)
        )
        return _Job(p, question, lowest, highest, guess, self._monitor.deadline, share)

    def _accept(self, job: _Job, reply: _Reply) -> None:
        question, status = job.question, reply.solution.status
        if status is Status.UNBOUNDED:
            raise Unbounded
        if status is Status.UNKNOWN or (question.relaxed and status is Status.FEASIBLE):
            raise OutOfTime if time.time() >= job.deadline - 0.01 else SolverFailed
        if reply.solution.x is not None and not (
            question.relaxed or question.costless or reply.residual.any()
        ):
            if len(self._known) >= self._capacity:
                del self._known[next(iter(self._known))]
            self._known[job.block, question.target.tobytes()] = (question, reply)


def _still_answers(old: Question, reply: _Reply, new: Question) -> bool:
    """Whether a solution without residual stays optimal: it does if no other point has become cheaper."""
    if reply.solution.objective - reply.solution.bound > new.accuracy + 1e-12 * abs(reply.solution.objective):
        return False
    if new.penalty == FIXED:
        return old.penalty == FIXED
    return bool(new.penalty - old.penalty >= np.abs(new.multipliers - old.multipliers).max(initial=0.0))
