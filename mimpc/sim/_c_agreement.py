"""Shows how closely generated C follows the Python controller through a case."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mimpc.codegen import CompiledMPC
from mimpc.sim._case import Case
from mimpc.sim._run import Record
from mimpc.sim._simulate import simulate

_SAME = 1e-3  # of a continuous input's largest value in the run


class Agreement(NamedTuple):
    """Of ``steps`` steps from Python's own states, the number on which C answers alike."""

    steps: int
    same_input: int
    same_status: int


def first_steps(case: Case, steps: int) -> Iterator[tuple[Any, ...]]:
    """Yield the arguments of the first calls of ``step``. Nothing runs until the first is asked for."""
    yield from _arguments(_record(case, min(steps, case.steps)))


def _record(case: Case, steps: int) -> Record:
    record = simulate(case, steps=steps, record=True).record
    assert record is not None
    return record


def _arguments(record: Record) -> Iterator[tuple[Any, ...]]:
    for k in range(len(record.u)):
        disturbance = None if record.disturbance is None else record.disturbance[k]
        model_index = None if record.model_index is None else int(record.model_index[k])
        yield record.measurement[k], record.reference[k], disturbance, model_index


def c_agreement(case: Case, precision: str, steps: int) -> Agreement:
    """Replay the closed loop of the Python controller through its C, always from Python's last input."""
    compiled = CompiledMPC(case.controller(), precision)
    record = _record(case, steps)
    is_continuous = [levels is None for levels in compiled.parametric.inputs.levels]
    tolerance = np.where(is_continuous, _SAME * np.abs(record.u).max(axis=0), 0.0)
    compiled.reset(state=record.initial_estimate)
    same_input = same_status = 0
    for k, arguments in enumerate(_arguments(record)):
        compiled.set_limits(**{name: rows[k] for name, rows in record.limits.items()})
        step = compiled.step(*arguments)
        same_input += bool((np.abs(step.u - record.u[k]) <= tolerance).all())
        same_status += step.status == str(record.status[k])
        compiled.u_prev = record.u[k]
    return Agreement(len(record.u), same_input, same_status)
