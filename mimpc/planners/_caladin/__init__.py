"""Mix-CALADIN (Han, Du, Johansson and Rikos) and its baseline, for consensus problems with Booleans."""

from mimpc.planners._caladin._mix_caladin import mix_caladin
from mimpc.planners._caladin._problem import ConsensusProblem
from mimpc.planners._caladin._projection_admm import projection_admm

__all__ = ["ConsensusProblem", "mix_caladin", "projection_admm"]
