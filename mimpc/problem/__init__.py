"""Mixed-integer quadratic and conic problems, and the files that hold them."""

from mimpc.problem._cones import (
    Cone,
    L1Ball,
    L2Ball,
    LInfBall,
    NonnegativeCone,
    SecondOrderCone,
    SemidefiniteCone,
    ZeroCone,
)
from mimpc.problem._draft import ProblemFileWarning
from mimpc.problem._miqp import MIQP
from mimpc.problem._read import read_problem

__all__ = [
    "MIQP",
    "Cone",
    "L1Ball",
    "L2Ball",
    "LInfBall",
    "NonnegativeCone",
    "ProblemFileWarning",
    "SecondOrderCone",
    "SemidefiniteCone",
    "ZeroCone",
    "read_problem",
]
