"""Algorithm 1 of the paper: relax, then drive the Booleans to 0 and 1."""

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_number
from mimpc._errors import InputError
from mimpc.planners._caladin._boolean_penalty import penalty_steps
from mimpc.planners._caladin._bounds import lower_bound
from mimpc.planners._caladin._network import Network
from mimpc.planners._caladin._problem import ConsensusProblem
from mimpc.planners._caladin._relaxation import relaxation_steps
from mimpc.planners._caladin._run import Run
from mimpc.planners._checks import as_weight
from mimpc.planners._monitor import DEFAULT_REL_GAP, Monitor, ProgressCallback
from mimpc.planners._result import PlanResult


def mix_caladin(
    problem: ConsensusProblem,
    *,
    guess: ArrayLike | None = None,
    second_order: bool = True,
    accelerated: bool = True,
    rho1: float | None = None,
    rho2: float | None = None,
    alpha: float | None = None,
    alpha_growth: float = 2.0,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    max_iterations: int | None = 10_000,
    rel_gap: float = DEFAULT_REL_GAP,
    progress: ProgressCallback | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> PlanResult[Vec]:
    """Solve a consensus problem locally, without a mixed-integer solver.

    Equation numbers are those of Han, Du, Johansson and Rikos, "Mix-CALADIN: A Distributed Algorithm for
    Consensus Mixed-Integer Optimization".

    Parameters
    ----------
    problem
        The agents' costs.
    guess
        The starting point. By default the continuous variables are 0 and the Booleans 0.5.
    second_order
        Stage I coordinates with the agents' Hessians, (5) and (8). False selects (9), for convex costs.
    accelerated
        Stage II takes the step (16), with Hessians. False selects the gradient step (7).
    rho1, rho2
        The proximal weights of the two stages, in cost per squared variable; by default from the costs'
        curvature. Each is raised where a step would otherwise fail.
    alpha
        The first weight of the Boolean penalty, in units of cost; by default from the curvature.
    alpha_growth
        The factor by which that weight grows, above 1: the paper's beta.
    tolerance
        A loop ends when its step is this small, relative to the point.
    time_limit, max_iterations, rel_gap, progress, workers, scheduler
        As in `plan`. ``max_iterations`` is for both stages together.

    Returns
    -------
    PlanResult
        Its plan is the vector ``x``. The history has the phases "relaxation", "penalty" and "polish". The
        residual is the length of the step; the details are ``cost``, and ``alpha`` and ``energy`` (14).
    """
    rho1, rho2, alpha = as_weight(rho1, "rho1"), as_weight(rho2, "rho2"), as_weight(alpha, "alpha")
    alpha_growth = as_number(alpha_growth, "alpha_growth", minimum=1, strict=True)
    tolerance = as_number(tolerance, "tolerance", minimum=0, strict=True)
    monitor = Monitor[Vec]("mix-caladin", time_limit, max_iterations, rel_gap, progress)
    run = Run(problem, guess, monitor)
    with monitor, run.connected(workers, scheduler) as network:
        start = run.z
        _relax(run, network, rho1, second_order, tolerance)
        relaxed = run.z = _into_box(network, run.z, start)
        steps = penalty_steps(
            network,
            relaxed,
            rho=rho2,
            alpha=alpha,
            alpha_growth=alpha_growth,
            accelerated=accelerated,
            tolerance=tolerance,
        )
        while not monitor.done and (step := next(steps, None)):
            run.z = step.z
            monitor.record(step.change, "penalty", cost=step.cost, alpha=step.alpha, energy=step.energy)
        run.finish(network, relaxed)
    return monitor.result()


def _relax(run: Run, network: Network, rho: float | None, second_order: bool, tolerance: float) -> None:
    for step in relaxation_steps(network, run.z, rho, second_order, tolerance):
        run.z = step.z
        run.monitor.record(step.change, "relaxation", cost=step.cost)
        if run.monitor.done:
            break
    run.offer(run.z)
    run.monitor.raise_bound(lower_bound(run.problem, run.z, network.total(run.z), relaxed=True))


def _into_box(network: Network, z: Vec, start: Vec) -> Vec:
    """Clip the Booleans to [0, 1]; where a cost is undefined there, fall back towards the start."""
    k = network.continuous
    clipped, home = (np.concatenate([point[:k], point[k:].clip(0, 1)]) for point in (z, start))
    for share in (0.0, 1e-3, 0.1, 0.5, 1.0):
        point: Vec = (1 - share) * clipped + share * home
        if network.total(point).is_finite:
            return point
    raise InputError("the costs must be finite for Booleans between 0 and 1")
