"""Real-time mixed-integer model predictive control of power converters and hybrid systems."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mimpc._errors import InputError as InputError
    from mimpc._errors import UnsupportedError as UnsupportedError
    from mimpc.codegen import CompiledMPC as CompiledMPC
    from mimpc.codegen import generate_c as generate_c
    from mimpc.control import MPC as MPC
    from mimpc.control import Constraint as Constraint
    from mimpc.control import KalmanObserver as KalmanObserver
    from mimpc.control import LinearModel as LinearModel
    from mimpc.control import MLDModel as MLDModel
    from mimpc.control import Mode as Mode
    from mimpc.control import NonlinearModel as NonlinearModel
    from mimpc.control import PWAModel as PWAModel
    from mimpc.control import Step as Step
    from mimpc.control import SwitchingProblem as SwitchingProblem
    from mimpc.control import Tail as Tail
    from mimpc.problem import MIQP as MIQP
    from mimpc.problem import L1Ball as L1Ball
    from mimpc.problem import L2Ball as L2Ball
    from mimpc.problem import LInfBall as LInfBall
    from mimpc.problem import NonnegativeCone as NonnegativeCone
    from mimpc.problem import SecondOrderCone as SecondOrderCone
    from mimpc.problem import SemidefiniteCone as SemidefiniteCone
    from mimpc.problem import ZeroCone as ZeroCone
    from mimpc.problem import read_problem as read_problem
    from mimpc.sim import Case as Case
    from mimpc.sim import load_case as load_case
    from mimpc.sim import simulate as simulate
    from mimpc.solver import Result as Result
    from mimpc.solver import Settings as Settings
    from mimpc.solver import Solver as Solver
    from mimpc.solver import Status as Status
    from mimpc.solver import solve as solve
    from mimpc.tuning import tune as tune

__version__ = "0.1.0"

# Names load on first use, so that `import mimpc` and `mimpc --help` stay quick.
_HOMES = {
    "InputError": "_errors",
    "UnsupportedError": "_errors",
    "CompiledMPC": "codegen",
    "generate_c": "codegen",
    "MPC": "control",
    "Constraint": "control",
    "KalmanObserver": "control",
    "LinearModel": "control",
    "MLDModel": "control",
    "Mode": "control",
    "NonlinearModel": "control",
    "PWAModel": "control",
    "Step": "control",
    "SwitchingProblem": "control",
    "Tail": "control",
    "Case": "sim",
    "load_case": "sim",
    "simulate": "sim",
    "MIQP": "problem",
    "Result": "solver",
    "Settings": "solver",
    "Solver": "solver",
    "Status": "solver",
    "solve": "solver",
    "L1Ball": "problem",
    "L2Ball": "problem",
    "LInfBall": "problem",
    "NonnegativeCone": "problem",
    "SecondOrderCone": "problem",
    "SemidefiniteCone": "problem",
    "ZeroCone": "problem",
    "read_problem": "problem",
    "tune": "tuning",
}
_SUBPACKAGES = ("codegen", "control", "hil", "planners", "plants", "problem", "sim", "solver", "tuning")

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return import_module(f"mimpc.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'mimpc' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"mimpc.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, *_SUBPACKAGES]
