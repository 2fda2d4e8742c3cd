"""Discrete-time affine models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Mat, MatrixLike, Vec, as_count, as_matrix, as_number, as_vector
from mimpc._errors import InputError, UnsupportedError


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LinearModel:
    """The discrete-time plant ``x+ = A x + B u + E d + f``, ``y = C x + F d + g``.

    ``x`` is the state, ``u`` the input, ``d`` a measured disturbance and ``y`` the output.

    Parameters
    ----------
    A, B
        (nx, nx) and (nx, nu).
    C
        (ny, nx). By default the output is the state.
    dt
        Sample time, in seconds.
    E, F
        (nx, nd) and (ny, nd). Zero by default.
    f, g
        Constant terms, (nx,) and (ny,). Zero by default.

    Examples
    --------
    >>> LinearModel([[0.5]], [[1.0]], dt=1e-3).advance([2.0], [1.0])
    array([2.])
    """

    A: Mat
    B: Mat
    C: Mat
    dt: float
    E: Mat
    F: Mat
    f: Vec
    g: Vec

    def __init__(
        self,
        A: MatrixLike,
        B: MatrixLike,
        C: MatrixLike | None = None,
        dt: float = 1.0,
        *,
        E: MatrixLike | None = None,
        F: MatrixLike | None = None,
        f: ArrayLike | None = None,
        g: ArrayLike | None = None,
    ) -> None:
        A = as_matrix(A, "A")
        nx = len(A)
        if A.shape != (nx, nx) or nx == 0:
            raise InputError(f"A must be square and not empty, found shape {A.shape}")
        B = as_matrix(B, "B", nx)
        if B.shape[1] == 0:
            raise InputError("B must have at least one column")
        C = np.eye(nx) if C is None else as_matrix(C, "C", None, nx)
        ny = len(C)
        if E is None:
            E = np.zeros((nx, 0 if F is None else as_matrix(F, "F", ny).shape[1]))
        E = as_matrix(E, "E", nx)
        arrays = {
            "A": A,
            "B": B,
            "C": C,
            "E": E,
            "F": np.zeros((ny, E.shape[1])) if F is None else as_matrix(F, "F", ny, E.shape[1]),
            "f": np.zeros(nx) if f is None else as_vector(f, "f", nx),
            "g": np.zeros(ny) if g is None else as_vector(g, "g", ny),
        }
        for array in arrays.values():
            array.flags.writeable = False
        vars(self).update(arrays, dt=as_number(dt, "dt", minimum=0, strict=True))

    @classmethod
    def from_continuous(
        cls,
        A: MatrixLike,
        B: MatrixLike,
        C: MatrixLike | None = None,
        dt: float | None = None,
        *,
        E: MatrixLike | None = None,
        F: MatrixLike | None = None,
        f: ArrayLike | None = None,
        g: ArrayLike | None = None,
    ) -> Self:
        """Discretise ``dx/dt = A x + B u + E d + f`` exactly, with ``u`` and ``d`` held over each sample.

        Parameters
        ----------
        A, B, C, E, F, f, g
            As for the class, with derivatives per second.
        dt
            Sample time, in seconds. Required.
        """
        from scipy.linalg import expm

        if dt is None:
            raise InputError("dt, the sample time, is needed to discretise a continuous-time model")
        rates = cls(A, B, C, dt, E=E, F=F, f=f, g=g)
        top = rates.dt * np.column_stack([rates.A, rates.B, rates.E, rates.f])
        generator = np.zeros((top.shape[1],) * 2)
        generator[: rates.nx] = top
        with np.errstate(all="ignore"):
            held = expm(generator)[: rates.nx]
        if not np.isfinite(held).all():
            raise InputError(f"dt = {rates.dt:g} is too long for A: the state overflows within one sample")
        A, B, E, f = np.split(held, np.cumsum([rates.nx, rates.nu, rates.nd]), axis=1)
        return cls(A, B, rates.C, rates.dt, E=E, F=rates.F, f=f, g=rates.g)

    @classmethod
    def from_state_space(cls, system: Any, dt: float | None = None, disturbances: Sequence[int] = ()) -> Self:
        """Convert a state-space object of scipy.signal or python-control.

        Parameters
        ----------
        system
            Any object with ``A``, ``B``, ``C``, ``D`` and ``dt``. A ``dt`` of None or 0 is continuous time.
        dt
            Sample time, in seconds. Needed if the system has none; an error if it has another.
        disturbances
            Which of the system's inputs are measured disturbances. Only these may have feedthrough.
        """
        if not is_state_space(system):
            raise TypeError(
                f"system must be a state-space object, found {type(system).__name__}; "
                "convert a transfer function with to_ss() or control.ss()"
            )
        if system.dt is None and hasattr(system, "isdtime"):
            raise InputError("system.dt is None, which in python-control may be either kind of time: set it")
        if np.ndim(disturbances) != 1 or len(set(disturbances)) != len(disturbances):
            raise InputError(f"disturbances must be a list of distinct indices, found {disturbances!r}")
        B, D = as_matrix(system.B, "system.B"), as_matrix(system.D, "system.D")
        measured = [as_count(i, "each index in disturbances", maximum=B.shape[1] - 1) for i in disturbances]
        inputs = [i for i in range(B.shape[1]) if i not in measured]
        if D[:, inputs].any():
            raise UnsupportedError(
                "system.D must be zero for the controlled inputs: the output is measured before the input "
                "is chosen. Add a state that holds the input, or limit the input with a Constraint"
            )
        build = cls if system.dt else cls.from_continuous
        if system.dt and system.dt is not True:
            if dt is not None and not np.isclose(as_number(dt, "dt"), system.dt, rtol=1e-9, atol=0):
                raise InputError(f"dt = {dt:g} conflicts with the system's sample time, {system.dt:g}")
            dt = system.dt
        if dt is None:
            raise InputError(
                "the system has no sample time: give one with LinearModel.from_state_space(system, dt=...)"
            )
        return build(system.A, B[:, inputs], system.C, dt, E=B[:, measured], F=D[:, measured])

    @property
    def nx(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def nu(self) -> int:
        """The number of inputs."""
        return int(self.B.shape[1])

    @property
    def ny(self) -> int:
        """The number of outputs."""
        return len(self.C)

    @property
    def nd(self) -> int:
        """The number of measured disturbances."""
        return int(self.E.shape[1])

    def advance(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the state one sample after ``x``, under the input ``u`` and the disturbance ``d``."""
        x, u = as_vector(x, "x", self.nx), as_vector(u, "u", self.nu)
        return self.A @ x + self.B @ u + self.E @ as_disturbance(d, self.nd) + self.f

    def output(self, x: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the output at the state ``x`` and the disturbance ``d``."""
        direct = self.F @ as_disturbance(d, self.nd) if self.F.any() else 0.0
        return self.C @ as_vector(x, "x", self.nx) + direct + self.g

    def __repr__(self) -> str:
        return f"LinearModel(nx={self.nx}, nu={self.nu}, ny={self.ny}, nd={self.nd}, dt={self.dt:g})"


def is_state_space(system: object) -> bool:
    """Recognise the objects of scipy.signal and python-control without importing either."""
    return all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt"))


def as_disturbance(d: ArrayLike | None, size: int) -> Vec:
    """Return the disturbance of one sample; a model that has one must be given it."""
    if d is None and size:
        raise InputError(f"d is missing: the model has {size} measured disturbances")
    return as_vector(() if d is None else d, "d", size)
