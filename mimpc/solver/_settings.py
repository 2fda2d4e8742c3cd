"""The solver's settings, checked on creation."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np

from mimpc._arrays import as_count, as_number
from mimpc._errors import InputError, suggestion

_SWITCHES = ("early_termination", "boolean_penalty", "inherited_bounds", "active_set", "penalty_only")
_CHOICES = {"correction": ("weighted", "euclidean"), "backend": ("auto", "dense", "osqp")}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Keyword arguments of ``solve``, ``Solver`` and ``MPC``. Only gaps and budgets can change the answer.

    Attributes
    ----------
    abs_gap, rel_gap
        A point is optimal when no other is better by more than ``max(abs_gap, rel_gap * |objective|)``,
        or by more than the rounding error of the cost.
    max_nodes, max_iterations
        Budgets for one solve; None is unlimited. They are counts, so runs repeat.
    time_limit
        Budget in seconds for one solve, set-up and compilation excluded. Nothing else reads the clock.
    early_termination
        Stop a node as soon as its corrected dual value reaches the incumbent.
    boolean_penalty
        Look for incumbents by pushing the relaxed point onto the levels.
    inherited_bounds
        Bound descendants from an ancestor's dual point, without further iterations.
    active_set
        Finish dense nodes with active-set steps. Without them ADMM alone solves each node.
    penalty_only
        Fixed effort: relax, apply the Boolean penalty and return that point with its gap. No branching.
    correction
        How an ADMM iterate becomes dual feasible: ``"weighted"`` is (25) and ``"euclidean"`` is (17) of
        Chen and Goulart, "An Early Termination Technique for ADMM in Mixed Integer Conic Programming".
    rho
        ADMM's step size for the equilibrated problem; None chooses it from the data.
    backend
        ``"dense"`` kernels, ``"osqp"`` for large sparse problems, or ``"auto"`` to choose by size.
    """

    abs_gap: float = 0.0
    rel_gap: float = 1e-7
    max_nodes: int | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    early_termination: bool = True
    boolean_penalty: bool = True
    inherited_bounds: bool = True
    active_set: bool = True
    penalty_only: bool = False
    correction: Literal["weighted", "euclidean"] = "weighted"
    rho: float | None = None
    backend: Literal["auto", "dense", "osqp"] = "auto"

    def __new__(cls, **settings: Any) -> Self:
        known = [field.name for field in fields(cls)]
        for name in settings:
            if name not in known:
                raise InputError(f"unknown setting {name!r}. {suggestion(name, known)}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("abs_gap", "rel_gap"):
            values[name] = as_number(values[name], name, minimum=0.0)
        for name in ("max_nodes", "max_iterations", "time_limit"):
            if values[name] is None or (isinstance(values[name], float) and values[name] == math.inf):
                values[name] = None
            elif name == "time_limit":
                values[name] = as_number(values[name], name, minimum=0.0)
            else:
                values[name] = as_count(values[name], name)
        if self.rho is not None:
            values["rho"] = as_number(self.rho, "rho", minimum=0.0, strict=True)
        for name in _SWITCHES:
            if not isinstance(values[name], bool | np.bool_):
                raise InputError(f"{name} must be True or False, found {values[name]!r}")
        for name, choices in _CHOICES.items():
            if values[name] not in choices:
                raise InputError(
                    f"{name} cannot be {values[name]!r}. {suggestion(str(values[name]), choices)}"
                )
        if self.penalty_only and not self.boolean_penalty:
            raise InputError("penalty_only needs boolean_penalty")
