"""The generic oracle: a block that is a small MILP, solved by HiGHS."""

from functools import cached_property

import numpy as np
from scipy import sparse

from mimpc._arrays import MatrixLike, Vec
from mimpc._errors import InputError, UnsupportedError
from mimpc.planners._block_alm._block import Answer, BaseBlock
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._highs import HighsModel, MilpSolution
from mimpc.planners._milp import FEASIBILITY, Milp, as_milp
from mimpc.problem import MIQP
from mimpc.solver import Status

# HiGHS has no integer quadratics, so a squared violation is interpolated between these numbers of units.
_BREAKS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 256], dtype=np.float64)


class MILPBlock(BaseBlock):
    """A block whose own constraints are those of a mixed-integer linear programme.

    Parameters
    ----------
    problem
        An `MIQP` with a linear cost and no offset. The variables in the linking rows need finite bounds.
    A
        The block's coefficients in the linking rows, (m, n).
    copies
        How many identical blocks this one stands for.
    """

    def __init__(self, problem: MIQP, A: MatrixLike, *, copies: int = 1) -> None:
        milp = self._milp = as_milp(problem, "problem")
        super().__init__(milp.q, A, copies)
        if milp.offset != 0:
            raise UnsupportedError("problem must have no offset")
        if (free := (np.diff(self.A.indptr) > 0) & np.isinf(milp.ub - milp.lb)).any():
            raise InputError(f"variable {free.argmax()} is in a linking row, so it needs finite bounds")
        self._integer = milp.integer
        self._binary = milp.integer & (milp.lb >= 0) & (milp.ub <= 1)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not isinstance(value, HighsModel)}

    def _search(self, cost: Vec, *, count: int, exact: bool, time_limit: float) -> Answer:
        self._plain.set_costs(np.arange(cost.size), cost)
        return self._answer(self._plain.solve(time_limit))

    def _classical(
        self, prices: Vec, others: Vec, rows: LinkingRows, rho: float, time_limit: float
    ) -> Answer:
        """Minimise (15a) itself: exactly for whole violations up to 4 units, and by chords beyond."""
        slopes = rho / 2 * np.outer(self._units, _BREAKS[1:] + _BREAKS[:-1]).ravel()
        model = self._penalised
        model.set_costs(np.arange(model.n), np.concatenate([self._priced(prices), slopes, slopes]))
        model.set_row_limits(self._milp.m + np.arange(others.size), rows.l - others, rows.u - others)
        return self._answer(model.solve(time_limit))

    def _contains(self, x: Vec) -> bool:
        return self._milp.violation(x) <= FEASIBILITY

    def _answer(self, solution: MilpSolution) -> Answer:
        if solution.status is Status.UNBOUNDED:
            raise UnsupportedError("a block's own cost is unbounded below; give its variables finite bounds")
        return Answer(
            [] if solution.x is None else [self._milp.snap(solution.x[: self._milp.n])], solution.bound
        )

    @cached_property
    def _units(self) -> Vec:
        """The unit of each row's violation: 1, or less where the coefficients are small or continuous."""
        linking = sparse.csr_array(self._transpose.T)
        span = np.where(self._integer, 1.0, (self._milp.ub - self._milp.lb) / 16)
        steps = np.abs(linking.data) * span[linking.indices]
        return np.clip(np.minimum.reduceat(steps, linking.indptr[:-1]), 1e-6, 1.0)

    @cached_property
    def _plain(self) -> HighsModel:
        return HighsModel(self._milp)

    @cached_property
    def _penalised(self) -> HighsModel:
        """The block and its linking rows, each with pieces of violation above and below its limits."""
        milp: Milp = self._milp
        widths = np.outer(self._units, [*np.diff(_BREAKS[:-1]), np.inf]).ravel()
        pieces = sparse.kron(sparse.eye_array(self._rows.size), np.ones((1, _BREAKS.size - 1)))
        model = HighsModel(milp)
        model.add_columns(np.zeros(2 * widths.size), 0.0, np.tile(widths, 2))
        model.add_rows(sparse.hstack([self._transpose.T, -pieces, pieces]), -np.inf, np.inf)
        return model
