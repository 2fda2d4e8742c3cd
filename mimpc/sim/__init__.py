"""Closed-loop simulation: cases, runs and their metrics."""

from mimpc.sim._case import Case, load_case
from mimpc.sim._distortion import Distortion, distortion, switching_frequency
from mimpc.sim._metrics import Metrics, Spread, Tracking, Violation
from mimpc.sim._run import Record, Run
from mimpc.sim._shipped import shipped_cases
from mimpc.sim._simulate import DivergenceError, simulate
from mimpc.sim._steppers import Controller
from mimpc.sim._tail_cost import compute_tail

__all__ = [
    "Case",
    "Controller",
    "Distortion",
    "DivergenceError",
    "Metrics",
    "Record",
    "Run",
    "Spread",
    "Tracking",
    "Violation",
    "compute_tail",
    "distortion",
    "load_case",
    "shipped_cases",
    "simulate",
    "switching_frequency",
]
