"""Exact branch-and-bound for convex mixed-integer quadratic and conic problems."""

from mimpc.solver._result import Result, Status
from mimpc.solver._settings import Settings
from mimpc.solver._solver import Solver, solve

__all__ = ["Result", "Settings", "Solver", "Status", "solve"]
