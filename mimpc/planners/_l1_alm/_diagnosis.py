"""Says why a problem has no optimum."""

from collections.abc import Sequence
from typing import Any

from mimpc.planners._highs import feasibility
from mimpc.planners._l1_alm._source import Source
from mimpc.planners._monitor import Monitor
from mimpc.solver import Status

_MOST_NAMES = 5


class Infeasible(Exception):
    """No point is feasible. The arguments are the blocks that took part in the proof."""


class Unbounded(Exception):
    """The relaxation has a ray of falling cost, so the problem is unbounded if it is feasible."""


def conclude_infeasible(source: Source, suspects: Sequence[int], monitor: Monitor[Any]) -> None:
    """Record a proof of infeasibility, and name what is at fault."""
    names = [source.problem._label(p) for p in suspects]
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    parts = f"all of {', '.join(names[:_MOST_NAMES])}{more}" if names else "all the parts at once"
    monitor.conclude(Status.INFEASIBLE, f"no {source.shared_name} suits {parts}")
    look_for_culprit(source, suspects, monitor)


def look_for_culprit(source: Source, suspects: Sequence[int], monitor: Monitor[Any]) -> None:
    """Conclude that the problem is infeasible if the shared part is, alone or with one block."""
    problem = source.problem
    if feasibility(problem.shared, monitor.remaining) is Status.INFEASIBLE:
        monitor.conclude(Status.INFEASIBLE, f"no {source.shared_name} satisfies its own constraints")
        return
    for p in dict.fromkeys([*suspects, *range(len(problem.blocks))]):
        monitor.check_time()
        if feasibility(problem._joined([problem.blocks[p]]), monitor.remaining) is Status.INFEASIBLE:
            monitor.conclude(
                Status.INFEASIBLE, f"{problem._label(p)} is infeasible for every {source.shared_name}"
            )
            return


def conclude_unbounded(source: Source, monitor: Monitor[Any]) -> None:
    """Settle a problem whose relaxation is unbounded, by looking for any feasible point."""
    status = feasibility(source.problem._joined(source.problem.blocks), monitor.remaining)
    if status is Status.INFEASIBLE:
        conclude_infeasible(source, (), monitor)
    elif status is not Status.UNKNOWN:
        monitor.conclude(Status.UNBOUNDED, "the objective improves without limit")
