"""Two-stage stochastic programmes with linear costs and integers in either stage."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mimpc._arrays import MatrixLike, Vec, as_number, as_vector
from mimpc._errors import InputError, UnsupportedError
from mimpc.planners._checks import as_sparse
from mimpc.planners._milp import FEASIBILITY, Milp, as_milp
from mimpc.problem import MIQP

MAX_SCENARIOS = 100_000
PROBABILITY_ROUNDING = 1e-3  # how far from one the probabilities may sum


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenario:
    """One outcome, and the decisions ``y`` that are taken once it is known.

    Parameters
    ----------
    probability
        Its weight in the expected cost, above zero.
    recourse
        An `MIQP` in ``y`` with a linear cost. Its rows become ``l <= T x + A y <= u``.
    T
        The coefficients of the first-stage variables ``x`` in those rows.
    name
        What messages call it; by default its index.
    """

    probability: float
    recourse: Milp
    T: sparse.csr_array
    name: str

    def __init__(self, probability: float, recourse: MIQP | Milp, T: MatrixLike, name: str = "") -> None:
        milp = as_milp(recourse, "recourse")
        if not (isinstance(recourse, Milp) and sparse.issparse(T)):  # the readers' data is already checked
            T = as_sparse(T, "T", milp.m, None)
        probability = as_number(probability, "probability", minimum=0, strict=True)
        vars(self).update(probability=probability, recourse=milp, T=sparse.csr_array(T), name=str(name))

    def _given(self, x: Vec) -> Milp:
        """Return the problem in ``y`` that is left once the first stage is ``x``."""
        shift = self.T @ x
        return replace(self.recourse, l=self.recourse.l - shift, u=self.recourse.u - shift)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, probability {self.probability:g}, {self.recourse.n} variables)"


@dataclass(frozen=True, eq=False)
class TwoStagePlan:
    """A first-stage decision with a feasible answer to it in every scenario.

    Attributes
    ----------
    first_stage
        The decision ``x``.
    second_stage
        The decisions ``y``, one vector per scenario.
    objective
        The expected cost, in the problem's own sense.
    """

    first_stage: Vec
    second_stage: tuple[Vec, ...]
    objective: float


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TwoStageProblem:
    """Minimise the cost of ``x`` plus the expected cost of each scenario's best answer ``y`` to it.

    Parameters
    ----------
    first_stage
        An `MIQP` in ``x`` with a linear cost: what is decided before the outcome is known.
    scenarios
        The outcomes. Their probabilities are used as given and must sum to one, within 0.001.
    names
        A name for each first-stage variable; by default those of ``first_stage``, or x0, x1, ...
    maximize
        Marks the negative of a maximisation, as read from a file: results report ``-objective``.
    """

    first_stage: Milp
    scenarios: tuple[Scenario, ...]
    probabilities: Vec
    names: tuple[str, ...]
    maximize: bool

    def __init__(
        self,
        first_stage: MIQP | Milp,
        scenarios: Iterable[Scenario],
        *,
        names: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> None:
        first, outcomes = as_milp(first_stage, "first_stage", allow_maximize=True), tuple(scenarios)
        if len(outcomes) > MAX_SCENARIOS:
            raise UnsupportedError(f"scenarios has {len(outcomes):,} entries; the limit is {MAX_SCENARIOS:,}")
        for s, scenario in enumerate(outcomes):
            if not isinstance(scenario, Scenario):
                raise TypeError(f"scenarios[{s}] must be a Scenario, found {type(scenario).__name__}")
            if scenario.T.shape[1] != first.n:
                raise InputError(f"scenarios[{s}].T must have {first.n} columns, found {scenario.T.shape[1]}")
        probabilities = np.array([scenario.probability for scenario in outcomes])
        if abs(probabilities.sum() - 1) > PROBABILITY_ROUNDING * (1 + 1e-9):
            raise InputError(f"the scenarios' probabilities must sum to 1, found {probabilities.sum():g}")
        names = getattr(first_stage, "names", None) if names is None else names
        labels = tuple(f"x{i}" for i in range(first.n)) if names is None else tuple(map(str, names))
        if len(labels) != first.n:
            raise InputError(f"names must have {first.n} entries, found {len(labels)}")
        vars(self).update(
            first_stage=first,
            scenarios=outcomes,
            probabilities=probabilities,
            names=labels,
            maximize=bool(maximize or getattr(first_stage, "maximize", False)),
        )

    def evaluate(self, first_stage: ArrayLike) -> TwoStagePlan:
        """Return the plan that answers ``first_stage`` best in every scenario, with its expected cost.

        Raises `InputError`, naming the scenario, if one of them has no answer.
        """
        from mimpc.planners._highs import HighsModel

        x = as_vector(first_stage, "first_stage", self.first_stage.n)
        if (violation := self.first_stage.violation(x)) > FEASIBILITY:
            raise InputError(f"first_stage violates its own constraints by {violation:g}")
        answers = []
        for s, scenario in enumerate(self.scenarios):
            solution = HighsModel(scenario._given(x)).solve()
            if solution.x is None:
                raise InputError(f"{self._label(s)} is {solution.status} for this first_stage")
            answers.append(solution.x)
        plan = self._checked_plan(x, answers)
        if plan is None:
            raise InputError("first_stage is feasible only within the solver's tolerance: rescale the rows")
        return plan

    def extensive_form(self) -> MIQP:
        """Return the whole problem as one `MIQP` in ``x`` and then each scenario's ``y``."""
        return self._whole().as_miqp(self.maximize)

    def _whole(self) -> Milp:
        return self._joined(range(len(self.scenarios)), 1.0, self.probabilities)

    def _scenario_milp(self, s: int) -> Milp:
        """Return scenario ``s`` alone, in ``(x, y)``. Weighted by probability, these sum to the whole."""
        return self._joined([s], 1 / self.probabilities.sum(), [1.0])

    def _joined(self, chosen: Iterable[int], first_weight: float, weights: Iterable[float]) -> Milp:
        scenarios = [self.scenarios[s] for s in chosen]
        parts = [self.first_stage, *(scenario.recourse for scenario in scenarios)]
        weighted = list(zip([first_weight, *weights], parts, strict=True))
        left = sparse.vstack([self.first_stage.A, *(scenario.T for scenario in scenarios)])
        right = sparse.block_diag([sparse.csr_array((self.first_stage.m, 0)), *(p.A for p in parts[1:])])
        l, u, lb, ub, integer = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("l", "u", "lb", "ub", "integer")
        )
        q = np.concatenate([weight * part.q for weight, part in weighted])
        offset = math.fsum(weight * part.offset for weight, part in weighted)
        return Milp(q, sparse.csr_array(sparse.hstack([left, right])), l, u, lb, ub, integer, offset)

    def _checked_plan(self, x: Vec, answers: Iterable[Vec]) -> TwoStagePlan | None:
        """Check a full solution against the original data and cost it there; None if it is infeasible."""
        second_stage = tuple(answers)
        if not self.first_stage.violation(x) <= FEASIBILITY:
            return None
        costs = [self.first_stage.objective(x)]
        for scenario, y in zip(self.scenarios, second_stage, strict=True):
            if not scenario._given(x).violation(y) <= FEASIBILITY:
                return None
            costs.append(scenario.probability * scenario.recourse.objective(y))
        return TwoStagePlan(x.copy(), second_stage, -math.fsum(costs) if self.maximize else math.fsum(costs))

    def _cost(self, plan: TwoStagePlan) -> float:
        """Return the figure that the methods minimise."""
        return -plan.objective if self.maximize else plan.objective

    def _label(self, s: int) -> str:
        return f"scenario {self.scenarios[s].name or s}"

    def __repr__(self) -> str:
        return f"TwoStageProblem({self.first_stage.n} first-stage variables, {len(self.scenarios)} scenarios)"
