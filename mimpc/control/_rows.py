"""The rows of a controller's problem, on (variables, parameters)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimpc._arrays import BoolVec, IntVec, Mat, Vec
from mimpc._errors import InputError
from mimpc.control._columns import Columns
from mimpc.control._constraint import Rows, largest
from mimpc.control._design import Design, Limits, Model
from mimpc.control._hybrid import HybridModel, Stage
from mimpc.control._prediction import Prediction

FIXED = -1


class PlanRows(NamedTuple):
    """``lower <= matrix @ columns <= upper``. A limit that changes is 0 here, plus its own column."""

    matrix: Mat
    lower: Vec
    upper: Vec
    lower_column: IntVec
    upper_column: IntVec


def plan_rows(
    design: Design, columns: Columns, model: Model, stages: tuple[Stage, Stage], signals: Prediction
) -> PlanRows:
    """Return every limit and constraint. Which rows there are does not depend on the model's numbers."""
    first = design.delay
    parts = [_step_limits(design, columns, signals), *_constraints(design, signals)]
    parts += [_limits(design, columns, s, getattr(signals, s)[first + 1 :]) for s in "xy"]
    if {"u_min", "u_max"} & set(design.changing_limits):
        parts.append(_limits(design, columns, "u", signals.u[first:]))
    parts += _stage_rows(first + 1, stages, signals)
    if isinstance(model, HybridModel):
        parts += _model_bounds(first + 1, model, signals)
    return PlanRows(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _repeated(signal: Mat, lower: Vec, upper: Vec) -> PlanRows:
    """Return the same limits on a signal at each of its steps; entries with none give no row."""
    limited = np.isfinite(lower) | np.isfinite(upper)
    matrix = signal[:, limited].reshape(-1, signal.shape[-1])
    each = np.arange(len(matrix)) % max(limited.sum(), 1)
    fixed = np.full(len(matrix), FIXED)
    return PlanRows(matrix, lower[limited][each], upper[limited][each], fixed, fixed.copy())


def _each_step(rows: Rows, signals: Mat) -> PlanRows:
    return _repeated(rows.matrix @ signals, rows.lower, rows.upper)


def _step_limits(design: Design, columns: Columns, signals: Prediction) -> PlanRows:
    moves = design.delay + columns.moves
    return _repeated(
        signals.u[moves] - signals.u_prev[moves], -design.inputs.max_step, design.inputs.max_step
    )


def _constraints(design: Design, signals: Prediction) -> Iterator[PlanRows]:
    first, nx, nu = design.delay, signals.x.shape[1], signals.u.shape[1]
    if design.terminal_set.lower.size:
        yield _each_step(design.terminal_set, signals.x[-1:])
    if design.constraints.lower.size:
        # A row without inputs says nothing useful about the present, so it covers k = 1..N like a limit.
        on_inputs = design.constraints.matrix[:, nx : nx + 2 * nu].any(axis=1)
        for chosen, steps in ((on_inputs, slice(first, -1)), (~on_inputs, slice(first + 1, None))):
            stacked = [signals.x[steps], signals.u[first:], signals.u_prev[first:], signals.d[steps]]
            yield _each_step(Rows(*(part[chosen] for part in design.constraints)), np.hstack(stacked))


def _limits(design: Design, columns: Columns, name: str, signal: Mat) -> PlanRows:
    """Return ``lower <= signal - slack <= upper``: one free slack serves both sides of a soft limit."""
    limits: Limits = design.limits[name]
    if limits.soft.size:
        signal = signal.copy()
        signal[:, limits.soft] -= columns.pick(columns.slacks[name])
    rows = _repeated(signal, limits.lower, limits.upper)
    limited = np.isfinite(limits.lower) | np.isfinite(limits.upper)
    for side, value, column in (
        ("min", rows.lower, rows.lower_column),
        ("max", rows.upper, rows.upper_column),
    ):
        if f"{name}_{side}" in design.changing_limits:
            present = np.isfinite(value)
            column[present] = columns.limit(f"{name}_{side}")[:, limited].ravel()[present]
            value[present] = 0.0
    return rows


def _stage_rows(given: int, stages: tuple[Stage, Stage], signals: Prediction) -> Iterator[PlanRows]:
    """Yield the rows of the first stage for the ``given`` states that no input moves, then the other's."""
    if stages[1].rows.lower.size:
        stacked = np.hstack([signals.x[:-1], signals.u, signals.u_prev, signals.d[:-1], signals.w])
        yield _each_step(stages[0].rows, stacked[:given])
        yield _each_step(stages[1].rows, stacked[given:])


def _model_bounds(given: int, model: HybridModel, signals: Prediction) -> Iterator[PlanRows]:
    """Yield the bounds within which a hybrid model's big-M values hold."""
    yield _repeated(signals.x[:given], *model._wide_bounds)
    yield _repeated(signals.x[given:], model.x_min, model.x_max)
    yield _repeated(signals.d[:-1], model.d_min, model.d_max)


def presolve(
    design: Design, columns: Columns, rows: PlanRows, lb: Vec, ub: Vec, discrete: BoolVec
) -> BoolVec:
    """Turn rows on one continuous variable into bounds, in place; return which rows can still bind."""
    n = columns.n
    fixed = (rows.lower_column == FIXED) & (rows.upper_column == FIXED)
    entries = rows.matrix[:, :-1] != 0
    single = fixed & (entries.sum(axis=1) == 1) & entries[:, :n][:, ~discrete].any(axis=1)
    for i in np.flatnonzero(single):
        j = entries[i].argmax()
        ends = (np.array([rows.lower[i], rows.upper[i]]) - rows.matrix[i, -1]) / rows.matrix[i, j]
        lb[j], ub[j] = max(lb[j], ends.min()), min(ub[j], ends.max())
    if (lb > ub).any():
        raise InputError("the limits and constraints contradict each other, whatever the state")
    lower, upper = np.full(columns.width, -np.inf), np.full(columns.width, np.inf)
    lower[:n], upper[:n], lower[-1], upper[-1] = lb, ub, 1.0, 1.0
    lower[columns.u_prev[0]], upper[columns.u_prev[0]] = design.inputs.lower, design.inputs.upper
    slack_above = largest(rows.matrix, lower, upper) <= rows.upper
    slack_below = largest(-rows.matrix, lower, upper) <= -rows.lower
    return np.asarray(~(single | (fixed & slack_above & slack_below)))
