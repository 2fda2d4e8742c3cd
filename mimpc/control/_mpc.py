"""The controller."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import MatrixLike, Vec, as_count, as_vector
from mimpc._errors import InputError, suggestion
from mimpc.control._arguments import PerEntry, as_weight
from mimpc.control._base import ControllerBase
from mimpc.control._compiled import CompiledStep, new_io
from mimpc.control._condense import condense
from mimpc.control._constraint import Constraints, Signals, unconditional_rows
from mimpc.control._design import (
    MAX_HORIZON,
    Design,
    as_changing_limits,
    as_discount,
    as_limits,
    as_models,
    as_move_blocks,
    as_observer,
    as_terminal_cost,
)
from mimpc.control._feed import Feed, changed_limits
from mimpc.control._hybrid import check_alike
from mimpc.control._inputs import Levels, as_inputs
from mimpc.control._kernels import INVALID_INPUT, StepIO
from mimpc.control._observer import KalmanObserver
from mimpc.control._step import Plan, Rejected, Step
from mimpc.control._tail import Tail
from mimpc.solver import Settings, Status
from mimpc.solver._exchange import PAUSED

_STATUSES: dict[int, Status | Rejected] = {**dict(enumerate(Status)), INVALID_INPUT: Rejected.INVALID_INPUT}
_COMPILED = ("_compiled", "_run")
_MEMORY_ARRAYS = ("u", "limits", "parameters", "solution", "prior")
_MEMORY_FLAGS = ("has_solution", "plan_index", "failed")


class MPC(ControllerBase):
    """Model predictive control with inputs that take levels, continuous values, or both.

    Each step minimises, with N the horizon and g the discount,

        sum over k = 1..N   of g^k |y_k - reference_k|^2_Q
      + sum over k = 0..N-1 of g^k (|u_k|^2_R + |u_k - u_(k-1)|^2_R_delta + input_cost'u_k)

    Weights take a scalar, a vector or a matrix. Limits are in the signal's own units and take one value or
    one per entry, where None or an infinity is no limit.

    Parameters
    ----------
    model
        A `LinearModel`, `PWAModel`, `MLDModel` or discrete state-space object; or a list of them, from
        which each step picks one by ``model_index``.
    horizon
        N, in samples; at most 1000.
    Q, R, R_delta
        Weights of the tracking error, the input and its change.
    levels
        For each input its allowed values, or None if it is continuous. By default all are continuous.
    max_step
        Limit on ``|u_k - u_(k-1)|``, in the input's units.
    input_cost
        Linear cost of each input.
    u_min, u_max
        Limits on the inputs, for k = 0..N-1.
    x_min, x_max, y_min, y_max
        Limits on the states and the outputs, for k = 1..N.
    x_soft_weight, y_soft_weight
        Makes those limits soft: a violation v costs ``g^k weight v^2``. None leaves an entry hard.
    changing_limits
        The names of the limits that `set_limits` may change, such as ``["y_max"]``.
    constraints
        `Constraint` objects that hold for k = 0..N-1, or for k = 1..N in rows that involve no input.
    terminal_set
        `Constraint` objects on the last state.
    terminal_cost
        Takes the place of the tracking term at k = N. A weight applies to the last state's distance from
        the state that meets the last reference; ``"lqr"`` is the cost of going on for ever without limits
        or levels; a `Tail` is any convex quadratic of the last state.
    discount
        g, above 0 and at most 1.
    move_blocks
        The numbers of samples over which the input is held. They add up to the horizon.
    integer_horizon
        From this step on, inputs and logic may take values between their levels. By default none may.
    delay
        1 if an input takes effect a sample after its measurement. Then k = 0 is that later instant.
    observer
        A `KalmanObserver`. With one, `step` takes a measurement instead of the state.
    fallback
        Without a plan, each input moves towards this value as far as ``max_step`` allows. None, for all
        inputs or for one, holds the previous value.
    on_invalid
        What a NaN or an infinity in a step's data does: ``"raise"`` an error and change nothing, or give
        the ``"fallback"`` input with the status ``"invalid_input"``.
    **settings
        The solver's `Settings`, such as ``max_nodes``.

    Examples
    --------
    >>> from mimpc import LinearModel
    >>> mpc = MPC(LinearModel(0.9, 0.5), horizon=3, R_delta=0.01, levels=[(-1, 0, 1)], max_step=1)
    >>> mpc.step([0.0], [1.0]).u
    array([1.])
    """

    def __init__(
        self,
        model: Any,
        horizon: int,
        Q: MatrixLike = 1.0,
        R: MatrixLike = 0.0,
        R_delta: MatrixLike = 0.0,
        levels: Levels = None,
        max_step: PerEntry = None,
        *,
        input_cost: ArrayLike = 0.0,
        u_min: PerEntry = None,
        u_max: PerEntry = None,
        x_min: PerEntry = None,
        x_max: PerEntry = None,
        y_min: PerEntry = None,
        y_max: PerEntry = None,
        x_soft_weight: PerEntry = None,
        y_soft_weight: PerEntry = None,
        changing_limits: Iterable[str] = (),
        constraints: Constraints = None,
        terminal_set: Constraints = None,
        terminal_cost: MatrixLike | Tail | Literal["lqr"] | None = None,
        discount: float = 1.0,
        move_blocks: Sequence[int] | None = None,
        integer_horizon: int | None = None,
        delay: int = 0,
        observer: KalmanObserver | None = None,
        fallback: PerEntry = None,
        on_invalid: Literal["raise", "fallback"] = "raise",
        **settings: Any,
    ) -> None:
        self._settings = _as_settings(settings)
        self._models = as_models(model)
        nx, nu, ny, nd = (getattr(self._models[0], size) for size in ("nx", "nu", "ny", "nd"))
        horizon = as_count(horizon, "horizon", minimum=1, maximum=MAX_HORIZON)
        if on_invalid not in ("raise", "fallback"):
            raise InputError(f'on_invalid must be "raise" or "fallback", found {on_invalid!r}')
        inputs = as_inputs(nu, levels, max_step, u_min, u_max, fallback)
        self._on_invalid = on_invalid
        self._design = Design(
            horizon=horizon,
            Q=as_weight(Q, "Q", ny),
            R=as_weight(R, "R", nu),
            R_delta=as_weight(R_delta, "R_delta", nu),
            input_cost=as_vector(input_cost, "input_cost", nu, repeat=True),
            discount=as_discount(discount),
            terminal_cost=as_terminal_cost(terminal_cost, nx),
            inputs=inputs,
            limits={
                "u": as_limits("u", u_min, u_max, None, nu),
                "x": as_limits("x", x_min, x_max, x_soft_weight, nx),
                "y": as_limits("y", y_min, y_max, y_soft_weight, ny),
            },
            changing_limits=as_changing_limits(changing_limits),
            constraints=unconditional_rows(constraints, Signals(nx, nu, nu, nd), "constraints"),
            terminal_set=unconditional_rows(terminal_set, Signals(nx), "terminal_set"),
            move_blocks=as_move_blocks(move_blocks, horizon),
            integer_horizon=as_count(
                horizon if integer_horizon is None else integer_horizon, "integer_horizon", minimum=1
            ),
            delay=as_count(int(delay) if isinstance(delay, bool) else delay, "delay", maximum=1),
            observer=as_observer(observer),
        )
        self._data = condense(self._design, self._models)
        self._allocate()

    def _allocate(self) -> None:
        self._io = io = new_io(self._data)
        self._feed = Feed(self._data, io)
        self._outcome = io.u, io.costs.data, io.counts.data

    def step(
        self,
        x: ArrayLike,
        reference: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
        model_index: int | None = None,
    ) -> Step:
        """Return the next input, and remember it as the previous one. The first call compiles.

        Parameters
        ----------
        x
            The state, (nx,); with an observer, the measurement.
        reference
            (ny,), or (horizon, ny) for k = 1..N. Zero by default.
        disturbance
            (nd,), or (horizon + delay, nd) with the present value first. Needed if the model has one.
        model_index
            Which model of the table predicts this step. Needed if there are several.
        """
        self._feed.write(x, reference, disturbance, model_index)
        code = self._run()
        if code >= PAUSED:
            if code == PAUSED:
                code = self._compiled.finish()
            elif self._on_invalid == "raise":
                self._feed.raise_invalid()
        u, costs, counts = self._outcome
        return Step(u.copy(), _STATUSES[code], costs[0], costs[1], counts[0], counts[1], counts[2])

    def reset(self, u_prev: ArrayLike | None = None, state: ArrayLike | None = None) -> None:
        """Return to the condition after set-up: no plan, no estimate, and the first limits.

        Parameters
        ----------
        u_prev
            The input applied before the next step. By default the allowed value nearest to zero.
        state
            The observer's first estimate of the state, (nx,). Zero by default.
        """
        fresh = new_io(self._data)
        fresh.u[:], fresh.prior[: self._data.nx] = self._reset_values(u_prev, state)
        self._remember(_memory(fresh))

    def set_limits(self, **limits: ArrayLike) -> None:
        """Change limits from the next step on.

        Parameters
        ----------
        **limits
            Any that ``changing_limits`` names, such as ``y_max=0.8``: one value, one per entry, or one row
            per step. An entry that had no limit at set-up cannot get one, the others must stay finite, and
            inputs must stay within their first limits.
        """
        self._io.limits[:] = changed_limits(self._design, self._data, self._io.limits, limits)

    def update_model(self, model: Any) -> None:
        """Predict with another ``model``, or table, of the same sizes. The controller's memory stays."""
        models = as_models(model)
        check_alike(models[0], self._models[0], "model", "the controller")
        data = condense(self._design, models)
        if data.layout != self._data.layout:
            raise InputError("model must give the observer as many offsets as the one that it replaces")
        if not np.array_equal(data.shift, self._data.shift):  # other variables: the guess means nothing
            self._io.solution, self._io.has_solution = np.zeros(data.shift.size), False
        self._models, self._data, self._feed.models = models, data, len(models)
        self._io.plan_index, self._io.model_index = -1, 0
        for name in _COMPILED:
            vars(self).pop(name, None)

    def plan(self) -> Plan | None:
        """Return the last step's plan; None if it had none, or after `reset` or `update_model`."""
        io, data = self._io, self._data
        if io.plan_index < 0:
            return None
        return self._plan_from(io.plan_index, io.solution, io.parameters[: data.layout.size])

    @property
    def u_prev(self) -> Vec:
        """The previous input. Set it when something else, such as a protection circuit, chose the input."""
        return self._io.u.copy()

    @u_prev.setter
    def u_prev(self, value: ArrayLike) -> None:
        io, u = self._io, self._data.inputs.checked(value, "u_prev")
        estimator = self._data.problems[io.model_index].estimator
        if estimator is not None and not self._data.delay and (io.has_solution or io.failed):
            io.prior[:] += estimator.B @ (u - io.u)  # the observer has already predicted with the other input
        io.u[:] = u

    @property
    def estimate(self) -> Vec:
        """The state that the last step started from; with an observer, followed by the estimated offsets."""
        return self._io.parameters[self._data.layout.state].copy()

    @cached_property
    def _compiled(self) -> CompiledStep:
        """The step for compiled loops. It shares this controller's memory; `update_model` replaces it."""
        return CompiledStep(self._data, self._settings, self._io)

    @cached_property
    def _run(self) -> Callable[[], int]:
        return (self._compiled.guarded if self._on_invalid == "raise" else self._compiled.call).run

    def _remember(self, memory: dict[str, Any]) -> None:
        for name in _MEMORY_ARRAYS:
            getattr(self._io, name)[:] = memory[name]
        for name in _MEMORY_FLAGS:
            setattr(self._io, name, memory[name])

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        bound = (*_COMPILED, "_io", "_feed", "_outcome")  # these hold addresses
        return {name: value for name, value in vars(self).items() if name not in bound}, _memory(self._io)

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        vars(self).update(state[0])
        self._allocate()
        self._remember(state[1])

    def __repr__(self) -> str:
        return f"MPC({self.model!r}, horizon={self.horizon}, {self._data.problems[0].problem!r})"


def _memory(io: StepIO) -> dict[str, Any]:
    return {name: getattr(io, name) for name in (*_MEMORY_ARRAYS, *_MEMORY_FLAGS)}


def _as_settings(settings: dict[str, Any]) -> Settings:
    """Refuse an unknown keyword with a suggestion that also knows the controller's own arguments."""
    known = {*inspect.signature(MPC).parameters, *(field.name for field in fields(Settings))} - {"settings"}
    for name in settings.keys() - known:
        raise InputError(f"unknown argument or setting {name!r}. {suggestion(name, known)}")
    return Settings(**settings)
