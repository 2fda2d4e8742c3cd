"""Global methods for two-block MILPs, from the l1 augmented Lagrangian and nonconvex cuts.

Sun, Sun and Yin, "Decomposition methods for global solution of mixed-integer linear programs".
Numbers in brackets are those of its equations.
"""

from mimpc.planners._l1_alm._admm import admm
from mimpc.planners._l1_alm._alm import alm
from mimpc.planners._l1_alm._problem import CoupledBlock, TwoBlockPlan, TwoBlockProblem

__all__ = ["CoupledBlock", "TwoBlockPlan", "TwoBlockProblem", "admm", "alm"]
