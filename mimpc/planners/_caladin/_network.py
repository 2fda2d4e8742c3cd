"""The coordinator's view of the agents, wherever they run."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc._parallel import Pool
from mimpc.planners._caladin._agent import Agent
from mimpc.planners._caladin._newton import Expansion, newton
from mimpc.planners._caladin._problem import ConsensusProblem

Answer = TypeVar("Answer")


class Network:
    """Sends each question to all agents, in one job per worker."""

    def __init__(
        self, problem: ConsensusProblem, pool: Pool[list[Agent]], check_time: Callable[[], None]
    ) -> None:
        self.size, self.continuous = len(problem._agents), problem.continuous
        self._pool, self._check_time = pool, check_time

    def expand(self, z: Vec) -> list[Expansion]:
        """Return each agent's expansion at ``z``."""
        return self._ask(Agent.expand, [(z,)] * self.size)

    def total(self, z: Vec) -> Expansion:
        """Return the expansion of the total cost at ``z``."""
        return summed(self.expand(z))

    def value(self, z: Vec) -> float:
        """Return the total cost at ``z``."""
        return sum(self._ask(Agent.value, [(z,)] * self.size))

    def solve_local(self, z: Vec, multipliers: Mat, rho: float) -> tuple[Mat, list[Expansion]]:
        """Return the solutions of the local problems (3), one a row, and each agent's expansion there."""
        answers = self._ask(_solve_and_expand, [(z, multiplier, rho) for multiplier in multipliers])
        return np.array([x for x, _ in answers]), [expansion for _, expansion in answers]

    def polish(self, plan: Vec) -> Vec:
        """Return the plan with its continuous variables at a local minimum for its Booleans."""
        k = self.continuous

        def restricted(y: Vec) -> Expansion:
            value, gradient, hessian = self.total(np.concatenate([y, plan[k:]]))
            return Expansion(value, gradient[:k], hessian[:k, :k])

        return np.concatenate([newton(restricted, plan[:k]), plan[k:]]) if k else plan

    def _ask(self, question: Callable[..., Answer], arguments: list[tuple[Any, ...]]) -> list[Answer]:
        self._check_time()
        shares = np.array_split(np.arange(self.size), min(self._pool.workers, self.size))
        jobs = [[(question, i, arguments[i]) for i in share] for share in shares]
        return [answer for answers in self._pool.map(_answer, jobs) for answer in answers]


def summed(expansions: list[Expansion]) -> Expansion:
    """Return the expansion of a sum."""
    with np.errstate(invalid="ignore", over="ignore"):  # callers test is_finite
        values, gradients, hessians = zip(*expansions, strict=True)
        return Expansion(sum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0))


def curvature(expansions: list[Expansion]) -> float:
    """Estimate the agents' Lipschitz constant L; for linear costs, their slope stands in."""
    largest = max(float(np.abs(np.linalg.eigvalsh(part.hessian)).max()) for part in expansions)
    return largest or max(float(np.abs(part.gradient).max()) for part in expansions) or 1.0


def _answer(agents: list[Agent], questions: list[Any]) -> list[Any]:
    return [question(agents[i], *arguments) for question, i, arguments in questions]


def _solve_and_expand(agent: Agent, z: Vec, multiplier: Vec, rho: float) -> tuple[Vec, Expansion]:
    x = agent.solve_local(z, multiplier, rho)
    return x, agent.expand(x)
