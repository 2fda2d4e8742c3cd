"""The baseline: consensus ADMM that rounds the Booleans in its projection step."""

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_number
from mimpc.planners._caladin._network import curvature, summed
from mimpc.planners._caladin._newton import Expansion
from mimpc.planners._caladin._problem import ConsensusProblem
from mimpc.planners._caladin._run import Run
from mimpc.planners._checks import as_weight
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult


def projection_admm(
    problem: ConsensusProblem,
    *,
    guess: ArrayLike | None = None,
    rho: float | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    max_iterations: int | None = 200,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> PlanResult[Vec]:
    """Run the rounding heuristic that `mix_caladin` is measured against. It may cycle rather than converge.

    Parameters
    ----------
    problem
        The agents' costs.
    guess
        The starting point. By default the continuous variables are 0 and the Booleans 0.5.
    rho
        The penalty on disagreement, in cost per squared variable; by default from the curvature.
    tolerance
        The run ends when the step and the disagreement are this small, relative to the point.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`.

    Returns
    -------
    PlanResult
        Its plan is the best iterate, polished. The residual is the agents' largest disagreement.
    """
    rho = as_weight(rho, "rho")
    tolerance = as_number(tolerance, "tolerance", minimum=0, strict=True)
    monitor = Monitor[Vec]("projection-admm", time_limit, max_iterations, rel_gap, progress)
    run = Run(problem, guess, monitor)
    with monitor, run.connected(workers, scheduler) as network:
        rho = rho or _default_rho(network.expand(run.z))
        multipliers = np.zeros((network.size, problem.n))
        while not monitor.done:
            x, _ = network.solve_local(run.z, multipliers, rho)
            previous, run.z = run.z, problem._rounded((x + multipliers / rho).mean(axis=0))
            multipliers += rho * (x - run.z)
            run.offer(run.z)
            monitor.record(disagreement := float(np.abs(x - run.z).max()), "admm")
            if max(disagreement, np.abs(run.z - previous).max()) <= tolerance * max(1, np.abs(run.z).max()):
                break
        run.finish(network)
    return monitor.result()


def _default_rho(expansions: list[Expansion]) -> float:
    """Take a low curvature of the mean cost: well above it, the Booleans stay at their first rounding."""
    curvatures = np.abs(np.linalg.eigvalsh(summed(expansions).hessian)) / len(expansions)
    return max(float(np.quantile(curvatures, 0.25)), 1e-3 * curvature(expansions))
