"""What ALM and ADMM share: the master, the blocks, and the plans and bounds that come from them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimpc._arrays import IntVec, Vec
from mimpc._parallel import Pool
from mimpc.planners._l1_alm._box import Box
from mimpc.planners._l1_alm._coupling import Coupling, Cuts
from mimpc.planners._l1_alm._diagnosis import Infeasible, Unbounded
from mimpc.planners._l1_alm._highs_blocks import BlockModels, HighsBlocks, SolverFailed
from mimpc.planners._l1_alm._listed_blocks import list_blocks
from mimpc.planners._l1_alm._master import ListedMaster, Master, MilpMaster, Proposal
from mimpc.planners._l1_alm._oracle import FIXED, Answers, Oracle, Question
from mimpc.planners._l1_alm._polish import Polisher, can_polish
from mimpc.planners._l1_alm._source import Source
from mimpc.planners._lattice import ROUNDING, count_points
from mimpc.planners._monitor import Monitor
from mimpc.solver import Status

MAX_MASTER_POINTS = 2**17
_MAX_POINTS_WITH_LISTED_BLOCKS = 2**12  # listed blocks give no linear cuts, so most points may be visited
_MAX_MASTER_ENTRIES = 2**21
_MAX_GROUPS = 256
_MILP_GROUPS = 20
_WORTH_POLISHING = 0.05  # how far behind the best a plan may be, relatively
_MAX_FEASIBILITY_CUTS = 20  # per round


class Finished(Exception):
    """The search of the box is over: it is solved, a limit is reached, or rounding prevents progress."""


@dataclass(frozen=True, eq=False)
class Visit:
    """The x-subproblem's outcome at one ``z``: the augmented Lagrangian, ``A x + B z - b``, and the cuts."""

    z: Vec
    value: float
    residual: Vec
    cuts: Cuts


class Decomposition:
    """A problem split into master and blocks, within one box.

    Every cut, whatever its multipliers, lies below the true cost of its blocks. So the master's minimum is
    always a bound on the problem itself.
    """

    def __init__(self, source: Source, box: Box, pool: Pool[BlockModels], monitor: Monitor[Any]) -> None:
        problem, shared = source.problem, box.shared
        self.problem, self.shared, self.monitor = problem, shared, monitor
        self.bound = -math.inf
        self._source, self._outside = source, box.outside
        self._everyone = np.arange(len(problem.blocks))
        points = count_points(shared)
        self._is_listed = points * max(1, (shared.n + shared.m) // 32) <= MAX_MASTER_POINTS
        groups = (
            min(_MAX_GROUPS, _MAX_MASTER_ENTRIES // max(1, int(points))) if self._is_listed else _MILP_GROUPS
        )
        self.coupling = Coupling(problem, shared, min(groups, len(problem.blocks)))
        few_points = points <= _MAX_POINTS_WITH_LISTED_BLOCKS
        listed = list_blocks(problem, self.coupling, monitor) if few_points else None
        self.has_relaxations = listed is None
        self._oracle: Oracle = listed or HighsBlocks(problem.blocks, self.coupling, pool, monitor)
        self._polisher = Polisher(problem, shared) if can_polish(problem) else None
        self._zero = np.zeros(self.coupling.b.size)
        self._floors = self._least_costs()
        self._lasting_cuts: list[Cuts] = []
        self._refusers: dict[int, None] = {}
        self._met: dict[bytes, float] = {}
        self.master = self._new_master()

    @property
    def tolerance(self) -> float:
        """The accuracy that the present gap deserves: a tenth of it, down to what the user asked for."""
        objective = self.monitor.objective
        size = max(
            1.0, abs(objective if objective < math.inf else self.bound if self.bound > -math.inf else 1)
        )
        gap = min(objective - self.bound, (0.05 if objective < math.inf else 0.01) * size)
        return max(0.1 * gap, 0.5 * max(self.monitor.rel_gap, 1e-12) * size)

    def propose(self) -> tuple[Vec, float]:
        """Solve the master; return its ``z`` and the cost that it predicts."""
        self.check_limits()
        # Until there is a plan, the master must leave time to make one.
        share = 0.25 if self.monitor.plan is None else 1.0
        best = self.master.solve(share * self.monitor.remaining, self.tolerance / 2, self.monitor.objective)
        if best.status is Status.UNKNOWN:
            best = self.master.solve(self.monitor.remaining, self.tolerance / 2, self.monitor.objective)
        self._check_outcome(best)
        self.bound = max(self.bound, best.bound)
        self.monitor.raise_bound(min(self.bound, self._outside))
        self.check_limits()
        if best.z is None:
            raise SolverFailed
        return best.z + 0.0, best.estimate

    def check_limits(self) -> None:
        """Raise `Finished` if the monitor is done, or the box holds nothing better than the best plan."""
        objective = self.monitor.objective
        enough = objective - max(self.monitor.rel_gap, 1e-12) * max(1.0, abs(objective))
        if self.monitor.done or self.bound >= enough:
            raise Finished

    def visit(self, z: Vec, multipliers: Vec, penalty: float) -> Visit:
        """Minimise the augmented Lagrangian over ``x``, cut the master, and make a plan if it may pay."""
        accuracy = self._block_accuracy()
        question = Question(self.coupling.target(z), multipliers, penalty, accuracy)
        answers = self._oracle.ask(question, self._everyone)
        if (empty := np.flatnonzero(answers.values == math.inf)).size:
            self._refuse_everything(empty)
        # A block that was cut short may have no bound of its own.
        bounds = np.where(answers.bounds > -math.inf, answers.bounds, self._floors_for(question))
        cuts = self.coupling.cost_cuts(z, self.coupling.per_group(bounds), multipliers, penalty)
        self.master.add(cuts)
        if self.total(z, bounds) < self.monitor.objective:
            self._complete(z, answers, accuracy)
        if not answers.residual.any() and (answers.values - bounds).max() <= 2 * accuracy:
            self._note_met(z, accuracy)
        return Visit(z, self.total(z, answers.values), answers.residual, cuts)

    def linearise(self, z: Vec) -> float:
        """Add the Benders cuts of the blocks' relaxations at ``z``; return the relaxed cost of ``z``."""
        question = Question(self.coupling.target(z), self._zero, FIXED, relaxed=True)
        answers = self._oracle.ask(question, self._everyone)
        refused = answers.values == math.inf
        heights = self.coupling.per_group(np.where(refused, self._floors, answers.bounds))
        self._add_lasting(self.coupling.cost_cuts(z, heights, answers.prices, 0.0))
        self._exclude(z, np.flatnonzero(refused), relaxed=True)
        pairs = zip(self.problem.blocks, answers.x, strict=True)
        if all(x is not None and _is_whole(x[block.local.integer]) for block, x in pairs):
            self._offer(z, answers.values, list(answers.x))
        return self.total(z, answers.values)

    def make_plan(self, z: Vec, accuracy: float) -> None:
        """Solve every block with ``z`` fixed, to within ``accuracy`` in all."""
        self._solve_fixed(z, self._everyone, None, accuracy / self.coupling.weights.sum())

    @contextmanager
    def relaxed_master(self) -> Iterator[None]:
        """Let ``z`` be continuous inside the block; the linear cuts made there stay."""
        self.master = MilpMaster(self.shared.relaxed(), self.coupling.per_group(self._floors))
        yield
        self.replace_cuts([])

    def replace_cuts(self, cuts: list[Cuts]) -> None:
        """Put ``cuts`` in the place of those that `visit` made."""
        self.master = self._new_master()
        self._met.clear()
        for entry in self._lasting_cuts + cuts:
            self.monitor.check_time()
            self.master.add(entry)

    def total(self, z: Vec, block_costs: Vec) -> float:
        """Return the cost of ``z`` with the given cost of each block."""
        return self.shared.objective(z) + float(self.coupling.weights @ block_costs)

    def size_of(self, residual: Vec) -> float:
        """Return the l1 norm that the penalty multiplies: each block's rows count with its weight."""
        return float(self.coupling.row_weights @ np.abs(residual))

    def _new_master(self) -> Master:
        return (ListedMaster if self._is_listed else MilpMaster)(
            self.shared, self.coupling.per_group(self._floors)
        )

    def _least_costs(self) -> Vec:
        """Return a bound on each block's cost for any ``z``."""
        question = Question(self.coupling.lowest, self._zero, 0.0, relaxed=True)
        floors = self._oracle.ask(question, self._everyone).bounds
        if (floors == math.inf).any():
            raise Infeasible(*np.flatnonzero(floors == math.inf).tolist())
        return floors

    def _floors_for(self, question: Question) -> Vec:
        room = np.maximum(self.coupling.highest - question.target, question.target - self.coupling.lowest)
        gain = np.maximum(np.abs(question.multipliers) - question.penalty, 0.0) * room
        return self._floors - self.coupling.per_block(gain)

    def _block_accuracy(self) -> float:
        return self.tolerance / 4 / float(self.coupling.weights.sum())

    def _check_outcome(self, best: Proposal) -> None:
        if best.status is Status.UNBOUNDED:
            raise Unbounded
        if best.status is Status.INFEASIBLE:
            self._refuse_everything(np.array(list(self._refusers), dtype=np.int64))

    def _refuse_everything(self, blocks: IntVec) -> None:
        raise Infeasible(*blocks.tolist()) if self.monitor.plan is None else SolverFailed

    def _note_met(self, z: Vec, accuracy: float) -> None:
        """Stop if the master returns to a point whose cuts are already as tight as they can be."""
        if accuracy >= self._met.get(z.tobytes(), math.inf):
            raise Finished
        self._met[z.tobytes()] = accuracy

    def _complete(self, z: Vec, answers: Answers, accuracy: float) -> None:
        """Turn penalised answers into a plan: blocks that missed their target solve again without leeway."""
        missed = np.flatnonzero(self.coupling.per_block(np.abs(answers.residual)))
        if not self._solve_fixed(z, missed, answers, accuracy) and missed.size < self._everyone.size:
            # Within HiGHS's tolerances a big-M row can pass for met when it is not.
            self._solve_fixed(z, self._everyone, None, accuracy)

    def _solve_fixed(self, z: Vec, blocks: IntVec, others: Answers | None, accuracy: float) -> bool:
        """Offer the plan for ``z``, or cut off ``z`` if a block refuses. False if the check fails."""
        fixed = self._oracle.ask(Question(self.coupling.target(z), self._zero, FIXED, accuracy), blocks)
        if (refusing := blocks[fixed.values[blocks] == math.inf]).size:
            self._exclude(z, refusing, relaxed=False)
            if others is not None:  # cuts alone only approach a continuous z's feasible set from outside
                self._polish(z, list(others.x))
            return True
        rest = others or fixed
        x = [old if new is None else new for new, old in zip(fixed.x, rest.x, strict=True)]
        return self._offer(z, np.where(fixed.values < math.inf, fixed.values, rest.values), x)

    def _offer(self, z: Vec, block_costs: Vec, x: list[Any]) -> bool:
        """Hand over a plan that may be the best, as it is and polished. False if it fails its check."""
        margin = 0.0 if self._polisher is None else _WORTH_POLISHING * abs(self.bound)
        if self.total(z, block_costs) >= self.monitor.objective + margin:
            return True
        if not self._hand_over(z, x):
            return False
        self._polish(z, x)
        return True

    def _polish(self, z: Vec, x: list[Any]) -> None:
        if self._polisher and (polished := self._polisher.improved(z, x, self.monitor.remaining)):
            self._hand_over(*polished)

    def _hand_over(self, z: Vec, x: list[Vec]) -> bool:
        snapped = [block.local.snap(own) for block, own in zip(self.problem.blocks, x, strict=True)]
        return self._source.offer(self.shared.snap(z), snapped)

    def _exclude(self, z: Vec, blocks: IntVec, *, relaxed: bool) -> None:
        """Cut off the neighbourhood of ``z`` in which the given blocks cannot meet their target."""
        if not blocks.size:
            return
        blocks = blocks[:: -(-blocks.size // _MAX_FEASIBILITY_CUTS)]
        question = Question(self.coupling.target(z), self._zero, 1.0, relaxed=relaxed, costless=True)
        answers = self._oracle.ask(question, blocks)
        if (empty := blocks[answers.values[blocks] == math.inf]).size:
            self._refuse_everything(empty)
        blocks = blocks[answers.bounds[blocks] > ROUNDING]
        self._refusers.update(dict.fromkeys(blocks.tolist()))
        if blocks.size:
            cuts = self.coupling.feasibility_cuts(
                z, blocks, answers.bounds[blocks], answers.prices, float(not relaxed)
            )
            self._add_lasting(cuts)

    def _add_lasting(self, cuts: Cuts) -> None:
        self._lasting_cuts.append(cuts)
        self.master.add(cuts)


def _is_whole(values: Vec) -> bool:
    return bool((np.abs(values - np.round(values)) <= 1e-9).all())
