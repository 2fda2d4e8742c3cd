"""Eliminates the states: each signal over the horizon, as a matrix on (variables, parameters)."""

from typing import NamedTuple

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.control._columns import Columns
from mimpc.control._design import Design, Model
from mimpc.control._hybrid import HybridModel, Stage
from mimpc.control._linear import LinearModel
from mimpc.control._terminal import terminal_form


class Prediction(NamedTuple):
    """Arrays (step, entry, column). They start at the measurement, so a delay adds a step in front.

    ``x``, ``y`` and ``d`` have one step more than the others: the end of the horizon.
    """

    x: Mat
    u: Mat
    u_prev: Mat
    d: Mat
    w: Mat
    y: Mat


def predict(columns: Columns, stage: Stage, offsets: Mat) -> Prediction:
    """Run the model on the columns. ``offsets`` holds the directions of the observer's offsets."""
    model, delay = stage.linear, len(columns.w) - len(columns.u)
    u = columns.pick(np.vstack([columns.u_prev[:delay], columns.u]))
    u_prev = columns.pick(np.vstack([columns.u_prev[:delay], columns.u_prev]))
    d, w = columns.pick(np.vstack([columns.d, columns.d[-1:]])), columns.pick(columns.w)
    state = columns.pick(columns.parameters(columns.layout.state))
    x = np.empty((len(d), model.nx, columns.width))
    x[0] = state[: model.nx]
    x[1:] = model.B @ u + model.E @ d[:-1] + stage.G @ w + offsets @ state[model.nx :]
    x[1:, :, -1] += model.f
    for k in range(len(u)):
        x[k + 1] += model.A @ x[k]
    y = model.C @ x + model.F @ d
    y[:, :, -1] += model.g
    return Prediction(x, u, u_prev, d, w, y)


def cost_form(design: Design, columns: Columns, model: Model, offsets: Mat, signals: Prediction) -> Mat:
    """Return the symmetric H for which the cost is v'Hv, with v = (variables, parameters)."""
    decay: Vec = np.power(design.discount, np.arange(design.horizon + 1))
    u, u_prev = signals.u[design.delay :], signals.u_prev[design.delay :]
    reference = columns.pick(columns.reference)
    H = _weighted(signals.y[design.delay + 1 : -1] - reference[:-1], design.Q, decay[1:-1])
    H += _weighted(u, design.R, decay[:-1]) + _weighted(u - u_prev, design.R_delta, decay[:-1])
    H[-1] += decay[:-1] @ (design.input_cost @ u)
    for signal, slacks in columns.slacks.items():
        limits = design.limits[signal]
        H[slacks, slacks] += np.outer(decay[1:], limits.weight[limits.soft])
    # To the terminal cost, the observer's offsets are further constant disturbances.
    constants = columns.pick(np.append(columns.parameters(columns.layout.state)[model.nx :], -1))
    last = np.vstack([signals.x[-1], u[-1], reference[-1], signals.d[-1], constants])
    linear = model._linear if isinstance(model, HybridModel) else _disturbed(model, offsets)
    terminal = terminal_form(design, linear, hybrid=isinstance(model, HybridModel))
    H += _weighted(last[None], terminal, decay[-1:])
    return (H + H.T) / 2


def _weighted(signal: Mat, weight: Mat, decay: Vec) -> Mat:
    """Return the form of the sum over k of decay[k] |signal[k]|^2_weight."""
    width = signal.shape[-1]
    if not weight.any():
        return np.zeros((width, width))
    return signal.reshape(-1, width).T @ (decay[:, None, None] * (weight @ signal)).reshape(-1, width)


def _disturbed(model: LinearModel, offsets: Mat) -> LinearModel:
    if offsets.size == 0:
        return model
    E, F = np.hstack([model.E, offsets]), np.hstack([model.F, np.zeros((model.ny, offsets.shape[1]))])
    return LinearModel(model.A, model.B, model.C, model.dt, E=E, F=F, f=model.f, g=model.g)
