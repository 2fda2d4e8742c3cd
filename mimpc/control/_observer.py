"""The steady-state Kalman filter, and the offsets that make tracking exact."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from mimpc._arrays import Mat, MatrixLike, as_matrix
from mimpc._errors import InputError
from mimpc.control._arguments import as_weight
from mimpc.control._linear import LinearModel

_INDEPENDENT = 1e-6


@dataclass(frozen=True, eq=False)
class KalmanObserver:
    """Estimates the state, so that `MPC.step` takes a measurement in its place.

    Parameters
    ----------
    process_noise
        Covariance of the noise added to the state in each sample: a scalar, (nx,) or (nx, nx).
    measurement_noise
        Covariance of the noise on the measurement, in the same forms.
    C
        The measurement is ``C x``. By default it is the model's output.
    offset_free
        True also estimates constant offsets on the state equation, one per measurement, so that steady
        errors in the model leave no tracking error. A matrix (nx, offsets) gives their directions.
    offset_noise
        Covariance of the offsets' change in each sample: larger is faster and noisier. By default the mean
        variance of ``process_noise``.
    """

    process_noise: MatrixLike
    measurement_noise: MatrixLike
    _: KW_ONLY
    C: MatrixLike | None = None
    offset_free: bool | MatrixLike = False
    offset_noise: MatrixLike | None = None


def design_observer(observer: KalmanObserver, model: LinearModel) -> tuple[LinearModel, Mat]:
    """Return the model of (state, offsets) whose output is the measurement, and the filter's gain."""
    from scipy.linalg import block_diag, solve_discrete_are

    measured = model
    if observer.C is not None:
        C = as_matrix(observer.C, "observer.C", None, model.nx)
        measured = LinearModel(model.A, model.B, C, model.dt, E=model.E, f=model.f)
    if isinstance(observer.offset_free, bool | np.bool_):
        directions = _offset_directions(measured) if observer.offset_free else np.zeros((model.nx, 0))
    else:
        directions = as_matrix(observer.offset_free, "observer.offset_free", model.nx)
    estimator = _with_offsets(measured, directions)
    process = as_weight(observer.process_noise, "observer.process_noise", model.nx)
    drift = process.diagonal().mean() if observer.offset_noise is None else observer.offset_noise
    process = block_diag(process, as_weight(drift, "observer.offset_noise", directions.shape[1]))
    noise = as_weight(observer.measurement_noise, "observer.measurement_noise", measured.ny)
    A, C = estimator.A, estimator.C
    try:
        covariance = solve_discrete_are(A.T, C.T, process, noise)
        gain = np.linalg.solve(C @ covariance @ C.T + noise, C @ covariance).T
        converges = np.abs(np.linalg.eigvals(A - A @ gain @ C)).max() < 1 - 1e-12
    except ValueError:  # LinAlgError is one
        converges = False
    if not converges:
        raise InputError(
            "the observer cannot converge: every state and offset that does not decay by itself must show in "
            "the measurement, and must have process_noise or offset_noise above 0"
        )
    return estimator, gain


def _offset_directions(model: LinearModel) -> Mat:
    """Choose one direction per measurement such that offsets can be told from states.

    A steady state that the measurement misses must not balance an offset, so the directions complete
    (I - A) null(C) to a basis. The inputs' own directions come first: those the controller can cancel.
    """
    from scipy.linalg import null_space, orth

    unit = np.eye(model.nx)
    hidden = null_space(model.C)
    if hidden.size == 0:
        return unit
    basis = orth((unit - model.A) @ hidden)
    lengths = np.linalg.norm(model.B, axis=0)
    chosen: list[Mat] = []
    for candidates in (model.B[:, lengths > 0] / lengths[lengths > 0], unit):
        while candidates.size and len(chosen) < model.nx - hidden.shape[1]:
            new = candidates - basis @ (basis.T @ candidates)
            sizes = np.linalg.norm(new, axis=0)
            if sizes.max() < _INDEPENDENT:
                break
            best = int((sizes >= sizes.max() / 2).argmax())  # not the largest, which rounding would decide
            chosen.append(candidates[:, best])
            basis = np.column_stack([basis, new[:, best] / sizes[best]])
    return np.reshape(chosen, (-1, model.nx)).T


def _with_offsets(model: LinearModel, directions: Mat) -> LinearModel:
    count = directions.shape[1]
    A = np.eye(model.nx + count)
    A[: model.nx] = np.hstack([model.A, directions])
    B, E, f = (np.vstack([M, np.zeros((count, M.shape[1]))]) for M in (model.B, model.E, model.f[:, None]))
    C = np.hstack([model.C, np.zeros((model.ny, count))])
    return LinearModel(A, B, C, model.dt, E=E, F=model.F, f=f, g=model.g)
