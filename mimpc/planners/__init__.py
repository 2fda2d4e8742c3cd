"""Offline planners: decomposition methods for problems too large for the real-time solver."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mimpc.planners._block_alm._block import OracleBlock as OracleBlock
    from mimpc.planners._block_alm._method import block_alm as block_alm
    from mimpc.planners._block_alm._milp_block import MILPBlock as MILPBlock
    from mimpc.planners._block_alm._problem import BlockProblem as BlockProblem
    from mimpc.planners._caladin import ConsensusProblem as ConsensusProblem
    from mimpc.planners._caladin import mix_caladin as mix_caladin
    from mimpc.planners._caladin import projection_admm as projection_admm
    from mimpc.planners._consensus import pbgs as pbgs
    from mimpc.planners._consensus import ph as ph
    from mimpc.planners._dispatch import plan as plan
    from mimpc.planners._l1_alm import CoupledBlock as CoupledBlock
    from mimpc.planners._l1_alm import TwoBlockPlan as TwoBlockPlan
    from mimpc.planners._l1_alm import TwoBlockProblem as TwoBlockProblem
    from mimpc.planners._l1_alm import admm as admm
    from mimpc.planners._l1_alm import alm as alm
    from mimpc.planners._result import PlanResult as PlanResult
    from mimpc.planners._result import Progress as Progress
    from mimpc.planners._result import StopReason as StopReason
    from mimpc.planners._routing._problem import RoutingProblem as RoutingProblem
    from mimpc.planners._routing._solomon import read_solomon as read_solomon
    from mimpc.planners._smps import read_smps as read_smps
    from mimpc.planners._timetable._problem import TimetableProblem as TimetableProblem
    from mimpc.planners._timetable._problem import Train as Train
    from mimpc.planners._two_stage import Scenario as Scenario
    from mimpc.planners._two_stage import TwoStagePlan as TwoStagePlan
    from mimpc.planners._two_stage import TwoStageProblem as TwoStageProblem

# Names load on first use: each method has its own heavy imports.
_HOMES = {
    "ConsensusProblem": "_caladin",
    "mix_caladin": "_caladin",
    "projection_admm": "_caladin",
    "CoupledBlock": "_l1_alm",
    "TwoBlockProblem": "_l1_alm",
    "TwoBlockPlan": "_l1_alm",
    "admm": "_l1_alm",
    "alm": "_l1_alm",
    "OracleBlock": "_block_alm._block",
    "block_alm": "_block_alm._method",
    "BlockProblem": "_block_alm._problem",
    "MILPBlock": "_block_alm._milp_block",
    "PlanResult": "_result",
    "Progress": "_result",
    "pbgs": "_consensus",
    "ph": "_consensus",
    "plan": "_dispatch",
    "read_smps": "_smps",
    "read_solomon": "_routing._solomon",
    "RoutingProblem": "_routing._problem",
    "Scenario": "_two_stage",
    "StopReason": "_result",
    "TimetableProblem": "_timetable._problem",
    "Train": "_timetable._problem",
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
