"""A HiGHS model that is built once and updated between solves."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from mimpc._arrays import MatrixLike, Vec
from mimpc._ctrl_c import on_ctrl_c
from mimpc._errors import UnsupportedError
from mimpc.planners._milp import Milp
from mimpc.solver import Status

_Outcome = highspy.HighsModelStatus
_DEFAULTS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,  # a fixed cost that dwarfs a small subproblem's solve
}
# Options for small models that are solved often, where these steps cost more than the search itself.
QUICK_SEARCH = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
NO_LIMIT = 2**31 - 1  # for HiGHS's counts


@dataclass(frozen=True, eq=False)
class MilpSolution:
    """One solve. ``x`` is None and ``objective`` infinite without a point; ``bound`` is always valid."""

    status: Status
    x: Vec | None
    objective: float
    bound: float
    iterations: int = 0  # of the simplex method: a measure of effort that needs no clock


class HighsModel:
    """A quiet, single-threaded MILP. ``options`` are HiGHS's own; by default it closes the gap.

    Where a method takes indices and values, one value serves for all the indices.
    """

    def __init__(self, milp: Milp, **options: bool | int | float | str) -> None:
        self._highs: Any = highspy.Highs()
        self.set_options(**{**_DEFAULTS, **options})
        self._integer = np.zeros(0, dtype=np.bool_)
        self.add_columns(milp.q, milp.lb, milp.ub, milp.integer)
        self.add_rows(milp.A, milp.l, milp.u)
        self._highs.changeObjectiveOffset(milp.offset)
        interrupts: list[int] = []
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(interrupts)))
        self._interrupts = interrupts

    @property
    def n(self) -> int:
        """The number of columns."""
        return self._integer.size

    @property
    def m(self) -> int:
        """The number of rows."""
        return int(self._highs.getNumRow())

    def set_options(self, **options: bool | int | float | str) -> None:
        """Set HiGHS options."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        """Change the costs of some columns."""
        _check(self._highs.changeColsCost(*_indexed(columns, costs)))

    def set_bounds(self, columns: ArrayLike, lb: ArrayLike, ub: ArrayLike) -> None:
        """Change the bounds of some columns."""
        _check(self._highs.changeColsBounds(*_indexed(columns, lb, ub)))

    def set_integer(self, columns: ArrayLike, integer: ArrayLike) -> None:
        """Make some columns integer or continuous."""
        count, indices, flags = _indexed(columns, integer)
        self._integer[indices] = flags
        _check(self._highs.changeColsIntegrality(count, indices, flags.astype(np.uint8)))

    def set_row_limits(self, rows: ArrayLike, l: ArrayLike, u: ArrayLike) -> None:
        """Change the limits of some rows."""
        for row, lower, upper in zip(*_indexed(rows, l, u)[1:], strict=True):
            _check(self._highs.changeRowBounds(row, lower, upper))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        """Change one entry of the matrix."""
        _check(self._highs.changeCoeff(row, column, value))

    def add_columns(
        self,
        costs: ArrayLike,
        lb: ArrayLike,
        ub: ArrayLike,
        integer: ArrayLike = False,
        A: sparse.csc_array | None = None,
    ) -> NDArray[np.int32]:
        """Append one column per cost, with the entries ``A`` or none; return their indices."""
        count, columns, q, lower, upper = _indexed(self.n + np.arange(np.size(costs)), costs, lb, ub)
        entries = sparse.csc_array((1, count)) if A is None else A
        _check(self._highs.addCols(count, q, lower, upper, *_compressed(entries)))
        self._integer = np.concatenate([self._integer, np.zeros(count, dtype=np.bool_)])
        if np.any(integer):
            self.set_integer(columns, integer)
        return np.asarray(columns)

    def add_rows(self, A: MatrixLike, l: ArrayLike, u: ArrayLike) -> NDArray[np.int32]:
        """Append ``l <= Ax <= u``, where ``A`` may leave out the last columns; return the rows' indices."""
        matrix = sparse.csr_array(A if sparse.issparse(A) else np.atleast_2d(A), dtype=np.float64)
        count, rows, lower, upper = _indexed(self.m + np.arange(matrix.shape[0]), l, u)
        _check(self._highs.addRows(count, lower, upper, *_compressed(matrix)))
        return np.asarray(rows)

    def solve(
        self, time_limit: float = math.inf, *, guess: Vec | None = None, warm: bool = False
    ) -> MilpSolution:
        """Solve within ``time_limit`` seconds, starting from ``guess`` if that is feasible.

        The answer does not depend on earlier solves, unless ``warm`` keeps their basis.
        """
        if time_limit <= 0:
            return MilpSolution(Status.UNKNOWN, None, math.inf, -math.inf)
        if not warm:
            self._highs.clearSolver()
        if guess is not None and self._integer.any():
            self._highs.setSolution(*_indexed(np.arange(guess.size), guess))
        outcome = self._run(time_limit)
        if outcome == _Outcome.kUnboundedOrInfeasible:
            outcome = self._unbounded_or_infeasible(time_limit)
            if outcome != _Outcome.kInfeasible and outcome != _Outcome.kUnbounded:
                return MilpSolution(Status.UNKNOWN, None, math.inf, -math.inf)
        if outcome == _Outcome.kInfeasible:
            return MilpSolution(Status.INFEASIBLE, None, math.inf, math.inf)
        if outcome == _Outcome.kUnbounded:
            return MilpSolution(Status.UNBOUNDED, None, -math.inf, -math.inf)
        return self._solution(outcome)

    def duals(self) -> tuple[Vec, Vec]:
        """Return the row duals and the reduced costs of the last solve, which must be of an LP."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def _run(self, time_limit: float) -> Any:
        # The simplex clock runs on from solve to solve; the tree search starts its own.
        spent = 0.0 if self._integer.any() else self._highs.getRunTime()
        self.set_options(time_limit=float(spent + time_limit))
        with _deferred_ctrl_c(self._interrupts):
            failed = self._highs.run() == highspy.HighsStatus.kError
            if failed and self._highs.getModelStatus() == _Outcome.kNotset:
                self.set_options(threads=0)  # other code has already chosen the size of HiGHS's thread pool
                self._highs.run()
        return self._highs.getModelStatus()

    def _unbounded_or_infeasible(self, time_limit: float) -> Any:
        """Tell the two apart by looking for any feasible point."""
        columns, costs = np.arange(self.n), np.array(self._highs.getLp().col_cost_)
        self.set_costs(columns, 0.0)
        outcome = self._run(time_limit)
        self.set_costs(columns, costs)
        return _Outcome.kUnbounded if outcome == _Outcome.kOptimal else outcome

    def _solution(self, outcome: Any) -> MilpSolution:
        info, solved = self._highs.getInfo(), outcome == _Outcome.kOptimal
        searched = solved or outcome in (_Outcome.kTimeLimit, _Outcome.kSolutionLimit)
        bound = info.mip_dual_bound if self._integer.any() and searched and info.valid else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible and not solved:
            return MilpSolution(
                Status.UNKNOWN, None, math.inf, bound if info.mip_node_count > 0 else -math.inf
            )
        x, objective = np.array(self._highs.getSolution().col_value), info.objective_function_value
        x[self._integer] = np.round(x[self._integer]) + 0.0
        bound = objective if solved and not self._integer.any() else min(bound, objective)
        status = Status.OPTIMAL if solved else Status.FEASIBLE
        return MilpSolution(status, x, objective, bound, info.simplex_iteration_count)


def feasibility(milp: Milp, time_limit: float) -> Status:
    """Look for any point, whatever its cost."""
    return HighsModel(replace(milp, q=np.zeros(milp.n))).solve(time_limit).status


@contextmanager
def _deferred_ctrl_c(interrupts: list[int]) -> Iterator[None]:
    """Note Ctrl-C in ``interrupts`` and raise it afterwards: HiGHS swallows errors in its callbacks."""
    interrupts.clear()
    with on_ctrl_c(lambda number, _: interrupts.append(number)):
        yield
    if interrupts:
        raise KeyboardInterrupt


def _indexed(indices: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
    """Return the count, the indices and one float array per value, as HiGHS takes them."""
    index = np.atleast_1d(np.asarray(indices, dtype=np.int32))
    return index.size, index, *(np.full(index.size, value, dtype=np.float64) for value in values)


def _compressed(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Any, ...]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise UnsupportedError("HiGHS refuses the model: a coefficient is beyond 1e15 or a limit beyond 1e20")
