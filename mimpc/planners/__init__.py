"""Offline planners: decomposition methods for problems too large for the real-time solver."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mimpc.planners._result import PlanResult as PlanResult
    from mimpc.planners._result import Progress as Progress
    from mimpc.planners._result import StopReason as StopReason
    from mimpc.planners._smps import read_smps as read_smps
    from mimpc.planners._two_stage import Scenario as Scenario
    from mimpc.planners._two_stage import TwoStagePlan as TwoStagePlan
    from mimpc.planners._two_stage import TwoStageProblem as TwoStageProblem

# Names load on first use: each method has its own heavy imports.
_HOMES = {
    "PlanResult": "_result",
    "Progress": "_result",
    "Scenario": "_two_stage",
    "read_smps": "_smps",
    "StopReason": "_result",
    "TwoStagePlan": "_two_stage",
    "TwoStageProblem": "_two_stage",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'mimpc.planners' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"mimpc.planners.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
