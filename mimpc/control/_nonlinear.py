"""Nonlinear plants written in CasADi."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_count, as_number, as_vector
from mimpc._errors import InputError
from mimpc.control._linear import LinearModel, as_disturbance

_ADAPTIVE = {"reltol": 1e-10, "abstol": 1e-12, "disable_internal_warnings": True, "show_eval_warnings": False}


class NonlinearModel:
    """The plant ``dx/dt = rhs(x, u, d)``: integrated as the true plant, and linearised for a controller.

    Parameters
    ----------
    x, u
        Column vectors of CasADi symbols (SX or MX) for the state and the input.
    rhs
        The state's derivative, per second; with ``discrete``, the next state.
    dt
        Sample time, in seconds. ``u`` and ``d`` are held over each sample.
    y
        The output, an expression of ``x`` and ``d``. By default the state.
    d
        Symbols for the measured disturbances.
    discrete
        Whether ``rhs`` is already the next state.
    substeps
        Fourth-order Runge-Kutta steps per sample. By default CVODES chooses its own steps, which is
        slower but also right for stiff plants.

    Examples
    --------
    >>> import casadi
    >>> x, u = casadi.SX.sym("x"), casadi.SX.sym("u")
    >>> plant = NonlinearModel(x, u, u - x**2, dt=1.0)
    >>> plant.advance([1.0], [0.0]).round(6), plant.linearize([1.0], [0.0]).A.round(6)
    (array([0.5]), array([[0.25]]))
    """

    def __init__(
        self,
        x: Any,
        u: Any,
        rhs: Any,
        dt: float,
        *,
        y: Any = None,
        d: Any = None,
        discrete: bool = False,
        substeps: int | None = None,
    ) -> None:
        import casadi

        self.dt = as_number(dt, "dt", minimum=0, strict=True)
        _check_symbols(x, "x", x)
        d = type(x).sym("d", 0) if d is None else d
        _check_symbols(u, "u", x)
        _check_symbols(d, "d", x)
        rates = _function("rhs", {"x": x, "u": u, "d": d}, rhs)
        self._output = _function("y", {"x": x, "d": d}, x if y is None else y)
        self.nx, self.nu, self.nd, self.ny = x.numel(), u.numel(), d.numel(), self._output.numel_out(0)
        if rates.numel_out(0) != self.nx:
            raise InputError(f"rhs must have {self.nx} entries, as x has, found {rates.numel_out(0)}")
        signals = [
            casadi.MX.sym(name, size) for name, size in (("x", self.nx), ("u", self.nu), ("d", self.nd))
        ]
        after = rates(*signals) if discrete else _integrate(rates, self.dt, substeps, *signals)
        both = casadi.vertcat(after, self._output(signals[0], signals[2]))
        self._advance = casadi.Function("advance", signals, [after])
        self._tangent = casadi.Function(
            "tangent", signals, [both, casadi.jacobian(both, casadi.vertcat(*signals))]
        )

    def advance(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the state one sample after ``x``, under the input ``u`` and the disturbance ``d``."""
        return _evaluate(self._advance, *self._point(x, u, d))[0].ravel()

    def output(self, x: ArrayLike, d: ArrayLike | None = None) -> Vec:
        """Return the output at the state ``x`` and the disturbance ``d``."""
        return _evaluate(self._output, as_vector(x, "x", self.nx), as_disturbance(d, self.nd))[0].ravel()

    def linearize(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> LinearModel:
        """Return the model that has the value and the slope of `advance` and `output` at ``x``, ``u``, ``d``.

        Its signals are the plant's own, not deviations, and the point need not be an equilibrium.
        """
        point = self._point(x, u, d)
        value, slope = _evaluate(self._tangent, *point)
        f, g = np.split(value.ravel() - slope @ np.concatenate(point), [self.nx])
        (A, B, E), (C, _, F) = (
            np.hsplit(M, [self.nx, self.nx + self.nu]) for M in np.split(slope, [self.nx])
        )
        return LinearModel(A, B, C, self.dt, E=E, F=F, f=f, g=g)

    def _point(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None) -> tuple[Vec, Vec, Vec]:
        return as_vector(x, "x", self.nx), as_vector(u, "u", self.nu), as_disturbance(d, self.nd)

    def __repr__(self) -> str:
        return f"NonlinearModel(nx={self.nx}, nu={self.nu}, ny={self.ny}, nd={self.nd}, dt={self.dt:g})"


def _check_symbols(value: Any, name: str, like: Any) -> None:
    import casadi

    if not isinstance(value, casadi.SX | casadi.MX) or type(value) is not type(like):
        raise TypeError(f"{name} must be CasADi symbols, all SX or all MX, found {type(value).__name__}")
    if not value.is_valid_input() or value.size2() != 1:
        raise InputError(f"{name} must be a column of plain symbols, such as casadi.SX.sym('{name}', 2)")


def _function(name: str, arguments: dict[str, Any], expression: Any) -> Any:
    import casadi

    try:
        entries = expression if isinstance(expression, list | tuple) else [casadi.vec(expression)]
        return casadi.Function(name, list(arguments.values()), [casadi.vertcat(*entries)])
    except RuntimeError:  # also NotImplementedError, which is CasADi's error for a wrong type
        raise InputError(f"{name} must be a CasADi expression of {', '.join(arguments)} alone") from None


def _integrate(rates: Any, dt: float, substeps: int | None, x: Any, u: Any, d: Any) -> Any:
    import casadi

    held = casadi.vertcat(u, d)
    ode = casadi.Function("ode", [x, held], [rates(x, u, d)])
    if substeps is None:
        problem = {"x": x, "p": held, "ode": ode(x, held)}
        return casadi.integrator("flow", "cvodes", problem, 0.0, dt, _ADAPTIVE)(x0=x, p=held)["xf"]
    return casadi.simpleRK(ode, as_count(substeps, "substeps", minimum=1, maximum=10_000))(x, held, dt)


def _evaluate(function: Any, *point: Vec) -> list[Vec]:
    try:
        values = [value.full() for value in function.call(list(point))]
        if all(np.isfinite(value).all() for value in values):
            return values
    except RuntimeError:  # the integrator gave up
        pass
    raise InputError(f"the model has no finite value or slope within one sample of x = {point[0]}")
