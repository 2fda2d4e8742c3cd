"""The consensus problem: agents with their own costs agree on one vector."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_count, as_vector
from mimpc._errors import InputError
from mimpc.planners._caladin._agent import Agent, Objective

MAX_VARIABLES = 2_000
MAX_HESSIAN_ENTRIES = 50_000_000  # over all agents


class ConsensusProblem:
    """Minimise ``sum_i f_i(x)``, where ``x`` holds free continuous variables and then Booleans.

    Parameters
    ----------
    objectives
        Each agent's cost ``f_i``: a ``casadi.Function`` of ``x``, or a Python function that builds the
        cost from a CasADi vector. It must be twice differentiable, also for Booleans between 0 and 1.
    continuous, boolean
        The number of variables of each kind.
    convex
        Your promise that the sum is convex, which lets results carry a bound. A convex quadratic is
        recognised without it.

    Examples
    --------
    >>> problem = ConsensusProblem([lambda x: (x[0] - 3 * x[1]) ** 2, lambda x: (x[0] - 2) ** 2], 1, 1)
    >>> problem.objective([2.5, 1])
    0.5
    """

    def __init__(
        self, objectives: Iterable[Objective], continuous: int, boolean: int, *, convex: bool = False
    ) -> None:
        self.continuous = as_count(continuous, "continuous")
        self.boolean = as_count(boolean, "boolean")
        self.convex = bool(convex)
        n = as_count(self.n, "continuous + boolean", minimum=1, maximum=MAX_VARIABLES)
        if callable(objectives):
            raise TypeError("objectives must be a list with one function per agent, found one function")
        costs = list(objectives)
        if not costs:
            raise InputError("objectives must hold at least one agent's cost")
        as_count(len(costs) * n * n, "agents times variables squared", maximum=MAX_HESSIAN_ENTRIES)
        self._agents = [Agent(cost, n, f"objectives[{i}]") for i, cost in enumerate(costs)]

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.continuous + self.boolean

    def objective(self, x: ArrayLike) -> float:
        """Return the total cost of a point.

        Parameters
        ----------
        x
            The continuous variables and then the Booleans, which may lie between 0 and 1.
        """
        point = as_vector(x, "x", self.n)
        return sum(agent.value(point) for agent in self._agents)

    def _rounded(self, z: Vec) -> Vec:
        return np.concatenate([z[: self.continuous], z[self.continuous :] > 0.5])

    def _start(self, guess: ArrayLike | None) -> Vec:
        middle = np.concatenate([np.zeros(self.continuous), np.full(self.boolean, 0.5)])
        z = middle if guess is None else as_vector(guess, "guess", self.n)
        for i, agent in enumerate(self._agents):
            if not agent.expand(z).is_finite:
                raise InputError(
                    f"objectives[{i}] or its derivatives are not finite at the start: give another guess, "
                    "and build the cost from casadi's functions rather than math's"
                )
        return z

    def __repr__(self) -> str:
        sizes = f"{self.continuous} continuous, {self.boolean} Boolean"
        return f"ConsensusProblem({len(self._agents)} agents, {sizes})"
