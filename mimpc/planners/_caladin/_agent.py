"""One agent's cost, differentiated by CasADi."""

from collections.abc import Callable
from typing import Any, TypeAlias

import casadi
import numpy as np

from mimpc._arrays import Vec
from mimpc._errors import InputError
from mimpc.planners._caladin._newton import Expansion, newton

Objective: TypeAlias = Callable[[Any], Any]

_SMOOTH_OPERATIONS = {
    getattr(casadi, f"OP_{name}")
    for name in ("INPUT", "OUTPUT", "CONST", "ADD", "SUB", "MUL", "DIV", "NEG", "TWICE", "SQ", "CONSTPOW")
}


class Agent:
    """Evaluates one cost. It holds only CasADi functions, so it can be sent to a worker."""

    def __init__(self, objective: Objective, n: int, name: str) -> None:
        x, cost = _trace(objective, n, name)
        hessian, gradient = casadi.hessian(cost, x)
        try:
            self._value = casadi.Function("value", [x], [casadi.densify(cost)])
        except RuntimeError:
            raise InputError(f"{name} uses a CasADi symbol other than its argument") from None
        self._expansion = casadi.Function("expansion", [x], [*map(casadi.densify, (cost, gradient, hessian))])
        # A kink, as in |x|, also leaves a constant Hessian, so look at the operations too.
        operations = {self._value.instruction_id(k) for k in range(self._value.n_instructions())}
        smooth = isinstance(x, casadi.SX) and operations <= _SMOOTH_OPERATIONS
        self.is_quadratic = bool(smooth and not casadi.depends_on(hessian, x))

    def value(self, x: Vec) -> float:
        return float(_call(self._value, x, [1])[0][0])

    def expand(self, x: Vec) -> Expansion:
        n = len(x)
        value, gradient, hessian = _call(self._expansion, x, [1, n, n * n])
        return Expansion(float(value[0]), gradient, hessian.reshape(n, n))

    def solve_local(self, z: Vec, multiplier: Vec, rho: float) -> Vec:
        """Minimise ``f(x) + multiplier'(x - z) + rho |x - z|^2 / 2``, starting at ``z``."""
        proximal = rho * np.eye(len(z))

        def augmented(x: Vec) -> Expansion:
            value, gradient, hessian = self.expand(x)
            d = x - z
            added = float(d @ (multiplier + rho / 2 * d))
            return Expansion(value + added, gradient + multiplier + rho * d, hessian + proximal)

        return newton(augmented, z)


def _trace(objective: Objective, n: int, name: str) -> tuple[Any, Any]:
    """Return a symbol and the cost as an expression in it."""
    if not callable(objective):
        raise TypeError(f"{name} must be a function of x, found {type(objective).__name__}")
    symbols: Any = casadi.SX
    if isinstance(objective, casadi.Function):
        if objective.n_in() != 1 or objective.n_out() != 1 or objective.numel_in(0) != n:
            raise InputError(f"{name} must map one vector of {n} entries to one number, found {objective}")
        symbols = casadi.SX if objective.is_a("SXFunction") else casadi.MX
    x = symbols.sym("x", n)
    try:
        cost = symbols(objective(x))
    except (RuntimeError, TypeError, IndexError) as error:
        cause = str(error).strip().rpartition("\n")[2]
        raise InputError(f"{name} must turn a CasADi vector of {n} entries into a cost: {cause}") from error
    if cost.shape != (1, 1):
        raise InputError(f"{name} must return one number, found shape {cost.shape}")
    return x, cost


def _call(function: Any, x: Vec, sizes: list[int]) -> list[Vec]:
    """Evaluate straight into arrays, which avoids the conversions that dominate a plain call."""
    buffer, evaluate = function.buffer()
    argument, results = np.array(x, dtype=np.float64), [np.empty(size) for size in sizes]
    buffer.set_arg(0, argument.data)
    for k, result in enumerate(results):
        buffer.set_res(k, result.data)
    evaluate()
    return results if buffer.ret() == 0 else [np.full(size, np.nan) for size in sizes]
