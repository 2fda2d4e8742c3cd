"""What both consensus methods do around their iterations."""

import contextlib
import math
from collections.abc import Iterator

from numpy.typing import ArrayLike

from mimpc._arrays import Vec
from mimpc._parallel import Pool
from mimpc.planners._caladin._bounds import lower_bound
from mimpc.planners._caladin._network import Network
from mimpc.planners._caladin._problem import ConsensusProblem
from mimpc.planners._monitor import Monitor


class Run:
    """Holds the latest consensus point ``z``, whose rounding is a plan however the run ends."""

    def __init__(self, problem: ConsensusProblem, guess: ArrayLike | None, monitor: Monitor[Vec]) -> None:
        if not isinstance(problem, ConsensusProblem):
            raise TypeError(f"problem must be a ConsensusProblem, found {type(problem).__name__}")
        self.problem, self.monitor = problem, monitor
        self.z = problem._start(guess)

    @contextlib.contextmanager
    def connected(self, workers: int, scheduler: str | None) -> Iterator[Network]:
        """Give the agents' network. Enter the monitor first, which ends a run on Ctrl-C or out of time."""
        self.offer(self.z)
        try:
            with Pool(self.problem._agents, workers, scheduler) as pool:
                yield Network(self.problem, pool, self.monitor.check_time)
        finally:
            self.offer(self.z)

    def offer(self, z: Vec) -> None:
        """Round a point and cost it on the original problem."""
        plan = self.problem._rounded(z)
        if math.isfinite(cost := self.problem.objective(plan)):
            self.monitor.offer(plan, cost)

    def finish(self, network: Network, *points: Vec) -> None:
        """Polish the roundings of the points and the best plan, and take a bound at each."""
        self.offer(self.z)
        candidates = [*points, self.z] + ([] if self.monitor.plan is None else [self.monitor.plan])
        for plan in {
            self.problem._rounded(z).tobytes(): self.problem._rounded(z) for z in candidates
        }.values():
            self.offer(polished := network.polish(plan))
            self.monitor.raise_bound(lower_bound(self.problem, polished, network.total(polished)))
        for z in points:
            self.monitor.raise_bound(lower_bound(self.problem, z, network.total(z)))
        if len(self.monitor.history) < self.monitor.max_iterations:
            self.monitor.record(phase="polish")
