"""Computes the tail cost of a case with ``[controller.tail]``."""

import os

import numpy as np

from mimpc._arrays import Mat
from mimpc._text import PathLike
from mimpc.control import Tail
from mimpc.plants._plant import Conditions
from mimpc.sim._case import Case
from mimpc.sim._document import assign, read_toml
from mimpc.sim._schedule import Schedule
from mimpc.sim._shipped import find_case

_COST = "controller.tail.cost"
_NOTED = (
    "controller.sample_time",
    "controller.discount",
    "controller.tail.switching_frequency",
    "controller.tail.frequency_weight",
    "controller.tail.filter_steps",
)
_POINTS = 1000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # any stretch of its multiples covers the circle evenly


def compute_tail(case: Case | PathLike, iterations: int = 1) -> Tail:
    """Return the tail cost of a case, made largest around the steady states that its run asks for.

    Parameters
    ----------
    case
        A `Case`, the name of a shipped one, or the path of a TOML file. Its own tail cost plays no part, so
        that file need not exist yet.
    iterations
        The length of the chain of Bellman inequalities. More can give a higher bound, at more cost.
    """
    case = load_without_tail_cost(case)
    problem = case.switching_problem()
    with case._naming_source():
        tail = problem.compute_tail(problem.typical_states(_steady_states(case)), iterations)
    values = ", ".join(f"{key.rpartition('.')[2]} = {case.get(key):g}" for key in _NOTED)
    return Tail(
        tail.P, tail.q, tail.r, f"From mimpc tail {case.name} --iterations {iterations}, with {values}"
    )


def load_without_tail_cost(case: Case | PathLike) -> Case:
    """As `load_case`, but the tail's file is not read: it may be missing, or belong to another plant."""
    if isinstance(case, Case):
        return case
    path = find_case(case)
    text, table = read_toml(path)
    assign(table, _COST, None)
    return Case.__new__(Case)._read(table, path.stem, os.fspath(case), path.parent, text, {})


def _steady_states(case: Case) -> Mat:
    """Return (plant's state, sources, reference) without error, at the run's conditions and all angles."""
    steps = np.linspace(0, case.steps, _POINTS, endpoint=False).astype(np.int64)
    signals = Schedule(case._scenario, 0, case.steps).at(steps).signals
    at, plant = Conditions(signals, _GOLDEN_ANGLE * np.arange(_POINTS)), case.plant
    return np.hstack([plant.steady_state(at), plant.sources(at), plant.reference(at)])
