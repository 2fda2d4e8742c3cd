"""Models, and the controller that turns them into one parametric mixed-integer problem."""

from mimpc.control._constraint import Constraint
from mimpc.control._linear import LinearModel
from mimpc.control._mld import MLDModel
from mimpc.control._mpc import MPC
from mimpc.control._nonlinear import NonlinearModel
from mimpc.control._observer import KalmanObserver
from mimpc.control._pwa import Mode, PWAModel
from mimpc.control._step import Plan, Rejected, Step
from mimpc.control._switching import SwitchingProblem
from mimpc.control._tail import Tail

__all__ = [
    "MPC",
    "Constraint",
    "KalmanObserver",
    "LinearModel",
    "MLDModel",
    "Mode",
    "NonlinearModel",
    "PWAModel",
    "Plan",
    "Rejected",
    "Step",
    "SwitchingProblem",
    "Tail",
]
