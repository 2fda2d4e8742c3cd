"""From a design and its models to the parametric problem."""

from typing import NamedTuple

import numpy as np

from mimpc._arrays import BoolVec, IntVec, Mat, Vec
from mimpc._errors import InputError
from mimpc.control._columns import MAX_ENTRIES, Columns
from mimpc.control._constraint import Signals, stack_rows
from mimpc.control._design import Design, Model, check_supported
from mimpc.control._hybrid import HybridModel, Stage
from mimpc.control._linear import LinearModel
from mimpc.control._observer import design_observer
from mimpc.control._parametric import ParametricController, ParametricMIQP
from mimpc.control._prediction import cost_form, predict
from mimpc.control._rows import FIXED, PlanRows, plan_rows, presolve
from mimpc.problem import MIQP

_LARGEST_ENTRY = 1e100  # times two parameters of 1e15, still far from overflow
_LARGEST_GROWTH = 300.0  # over the horizon; eliminating the states multiplies rounding errors by its square


class _Plant(NamedTuple):
    """A model as the controller uses it."""

    model: Model
    stage: Stage
    first_stage: Stage  # until the first input acts
    estimator: LinearModel | None
    gain: Mat | None

    @property
    def states(self) -> int:
        return (self.estimator or self.model).nx

    @property
    def offsets(self) -> Mat:
        nx = self.model.nx
        return (self.estimator or self.stage.linear).A[:nx, nx:]

    def with_states_kept(self) -> "_Plant":
        return self._replace(
            stage=self.stage.with_states_kept(), first_stage=self.first_stage.with_states_kept()
        )


class _Draft(NamedTuple):
    """One model's problem, before the rows that no model needs are dropped."""

    plant: _Plant
    cost: Mat
    rows: PlanRows
    needed: BoolVec
    lb: Vec
    ub: Vec
    levels: dict[int, Vec]
    plan_map: Mat


def condense(design: Design, models: tuple[Model, ...]) -> ParametricController:
    """Return the controller of a design for a table of models."""
    plants = [_as_plant(design, model) for model in models]
    if any(_grows_too_much(plant.stage, design.horizon + design.delay) for plant in plants):
        plants = [plant.with_states_kept() for plant in plants]
    first, model = plants[0], models[0]
    for i, plant in enumerate(plants):
        if _structure(plant) != _structure(first):
            raise InputError(f"model[{i}] must have the same auxiliaries, logic and offsets as model[0]")
    columns = Columns(design, first.stage, first.states)
    _check_size(design, columns, first.stage, len(models))
    drafts = [_draft(design, columns, plant) for plant in plants]
    if len({draft.needed.size for draft in drafts}) > 1:
        raise InputError("the models of a table must have bounds on the same states and disturbances")
    needed = np.any([draft.needed for draft in drafts], axis=0)
    limits = [np.tile(design.limit(name), design.horizon) for name in design.changing_limits]
    initial_limits = np.concatenate([np.zeros(0), *limits])
    initial_limits[np.isinf(initial_limits)] = 0.0
    nominal = np.zeros(columns.layout.size)
    nominal[columns.layout.limits], nominal[-1] = initial_limits, 1.0
    return ParametricController(
        problems=tuple(_finish(draft, needed, columns.n, nominal) for draft in drafts),
        layout=columns.layout,
        inputs=design.inputs,
        input_index=columns.u[0].copy(),
        shift=columns.shift(),
        limit_slices=columns.limit_slices,
        initial_limits=initial_limits,
        horizon=design.horizon,
        delay=design.delay,
        nx=model.nx,
        ny=model.ny,
        nd=model.nd,
        measurements=model.nx if first.estimator is None else first.estimator.ny,
        dt=model.dt,
    )


def _as_plant(design: Design, model: Model) -> _Plant:
    check_supported(design, model)
    if isinstance(model, HybridModel):
        stage = model._stage(design.inputs, model.x_min, model.x_max)
        return _Plant(model, stage, model._stage(design.inputs, *model._wide_bounds), None, None)
    none = np.zeros(0)
    rows = stack_rows([], sum(Signals(model.nx, model.nu, model.nu, model.nd)))
    stage = Stage(model, np.zeros((model.nx, 0)), none, none, none.astype(np.bool_), rows)
    if design.observer is None:
        return _Plant(model, stage, stage, None, None)
    return _Plant(model, stage, stage, *design_observer(design.observer, model))


def _grows_too_much(stage: Stage, steps: int) -> bool:
    return bool(np.abs(np.linalg.eigvals(stage.linear.A)).max() > _LARGEST_GROWTH ** (1 / steps))


def _structure(plant: _Plant) -> tuple[object, ...]:
    return plant.states, plant.stage.binary.tolist(), plant.stage.rows.lower.size


def _check_size(design: Design, columns: Columns, stage: Stage, models: int) -> None:
    model = stage.linear
    per_step = 2 * (model.nx + model.nu + model.ny) + model.nd + stage.binary.size
    per_step += 2 * (stage.rows.lower.size + design.constraints.lower.size)
    rows = columns.width + (design.horizon + 1) * per_step + design.terminal_set.lower.size
    if (entries := models * rows * columns.width) > MAX_ENTRIES:
        raise InputError(
            f"horizon {design.horizon} with {models} model(s) needs matrices of {entries:,} entries, but the "
            f"limit is {MAX_ENTRIES:,}: shorten the horizon, or use fewer models or states"
        )


def _draft(design: Design, columns: Columns, plant: _Plant) -> _Draft:
    with np.errstate(over="ignore", invalid="ignore"):
        signals = predict(columns, plant.stage, plant.offsets)
        cost = cost_form(design, columns, plant.model, plant.offsets, signals)
        rows = plan_rows(design, columns, plant.model, (plant.first_stage, plant.stage), signals)
    if not all(np.abs(matrix).max(initial=0) < _LARGEST_ENTRY for matrix in (signals.x, cost, rows.matrix)):
        raise InputError(f"the prediction overflows within horizon {design.horizon}: shorten it, or rescale")
    lb, ub, levels = columns.domains(design, plant.stage)
    discrete = np.zeros(columns.n, dtype=np.bool_)
    discrete[list(levels)] = True
    needed = presolve(design, columns, rows, lb, ub, discrete)
    first = design.delay
    plan_map = np.hstack([signals.u[first:], signals.x[first + 1 :], signals.y[first + 1 :]])
    return _Draft(plant, cost, rows, needed, lb, ub, levels, plan_map)


def _finish(draft: _Draft, needed: BoolVec, n: int, nominal: Vec) -> ParametricMIQP:
    rows = PlanRows._make(field[needed] for field in draft.rows)
    q_map, offset_map = 2 * draft.cost[:n, n:], draft.cost[n:, n:].copy()
    l_map = _limit_map(rows.matrix[:, n:], rows.lower, rows.lower_column, n)
    u_map = _limit_map(rows.matrix[:, n:], rows.upper, rows.upper_column, n)
    # Consecutive whole numbers need no list of levels.
    listed = {j: values for j, values in draft.levels.items() if not _is_whole_range(values)}
    problem = MIQP(
        2 * draft.cost[:n, :n],
        q_map @ nominal,
        rows.matrix[:, :n],
        l_map @ nominal,
        u_map @ nominal,
        draft.lb,
        draft.ub,
        integer=list(draft.levels),
        offset=float(nominal @ offset_map @ nominal),
        levels=listed,
    )
    for array in (q_map, l_map, u_map, offset_map, draft.plan_map):
        array.flags.writeable = False
    plant = draft.plant
    return ParametricMIQP(
        problem, q_map, l_map, u_map, offset_map, draft.plan_map, plant.estimator, plant.gain
    )


def _limit_map(on_parameters: Mat, limit: Vec, column: IntVec, n: int) -> Mat:
    """Move the parameters' part of each row over to its limit."""
    limit_map = np.where(np.isfinite(limit)[:, None], -on_parameters, 0.0)
    limit_map[:, -1] += limit
    changing = np.flatnonzero(column != FIXED)
    limit_map[changing, column[changing] - n] += 1.0
    return limit_map


def _is_whole_range(values: Vec) -> bool:
    first = round(values[0])
    return bool(values.tolist() == list(range(first, first + values.size)))
