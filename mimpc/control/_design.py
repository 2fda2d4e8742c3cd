"""A controller's arguments, checked: everything about it but the model."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mimpc._arrays import IntVec, Mat, MatrixLike, Vec, as_count, as_number
from mimpc._errors import InputError, UnsupportedError, suggestion
from mimpc.control._arguments import PerEntry, as_positive, as_range, as_weight
from mimpc.control._constraint import Rows
from mimpc.control._hybrid import HybridModel, check_alike
from mimpc.control._inputs import Inputs
from mimpc.control._linear import LinearModel, is_state_space
from mimpc.control._nonlinear import NonlinearModel
from mimpc.control._observer import KalmanObserver
from mimpc.control._tail import Tail

Model: TypeAlias = LinearModel | HybridModel
TerminalCost: TypeAlias = Mat | Tail | Literal["lqr"] | None

MAX_HORIZON = 1000
MAX_MODELS = 4096
LIMIT_NAMES = ("u_min", "u_max", "x_min", "x_max", "y_min", "y_max")


class Limits(NamedTuple):
    """Limits on each entry of a signal. An infinite weight makes them hard."""

    lower: Vec
    upper: Vec
    weight: Vec

    @property
    def soft(self) -> IntVec:
        """The indices of the entries that need a slack."""
        return np.flatnonzero((np.isfinite(self.lower) | np.isfinite(self.upper)) & np.isfinite(self.weight))


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """The fields are the arguments of `MPC`, in one form each."""

    horizon: int
    Q: Mat
    R: Mat
    R_delta: Mat
    input_cost: Vec
    discount: float
    terminal_cost: TerminalCost
    inputs: Inputs
    limits: dict[str, Limits]  # of "u", "x" and "y"
    changing_limits: tuple[str, ...]
    constraints: Rows  # on (x, u, u_prev, d)
    terminal_set: Rows  # on x
    move_blocks: tuple[int, ...]
    integer_horizon: int
    delay: int
    observer: KalmanObserver | None

    def __post_init__(self) -> None:
        for name in self.changing_limits:
            if not np.isfinite(self.limit(name)).any():
                raise InputError(f"changing_limits names {name}, so {name} needs a first, finite value")

    def limit(self, name: str) -> Vec:
        """Return a limit by its argument's name."""
        limits = self.limits[name[0]]
        return limits.lower if name.endswith("min") else limits.upper


def as_models(value: object) -> tuple[Model, ...]:
    """Return the table of models; one model is a table of one."""
    if not isinstance(value, list | tuple):
        return (_as_model(value, "model"),)
    if not 0 < len(value) <= MAX_MODELS:
        raise InputError(f"a table must hold from 1 to {MAX_MODELS:,} models, found {len(value):,}")
    models = tuple(_as_model(entry, f"model[{i}]") for i, entry in enumerate(value))
    for i, model in enumerate(models):
        check_alike(model, models[0], f"model[{i}]", "model[0]")
    return models


def _as_model(value: object, name: str) -> Model:
    if isinstance(value, LinearModel | HybridModel):
        return value
    if is_state_space(value):
        return LinearModel.from_state_space(value)
    if isinstance(value, NonlinearModel):
        raise TypeError(f"{name} is nonlinear: pass model.linearize(x, u), and renew it with update_model")
    hint = "; convert a transfer function with to_ss() or control.ss()" if hasattr(value, "poles") else ""
    raise TypeError(
        f"{name} must be a LinearModel, PWAModel, MLDModel or state space, found {type(value).__name__}{hint}"
    )


def as_limits(signal: str, lower: PerEntry, upper: PerEntry, weight: PerEntry, size: int) -> Limits:
    low, high = as_range(lower, upper, (f"{signal}_min", f"{signal}_max"), size)
    return Limits(low, high, as_positive(weight, f"{signal}_soft_weight", size))


def as_changing_limits(value: str | Iterable[str]) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    for name in names:
        if name not in LIMIT_NAMES:
            raise InputError(
                f"changing_limits has the unknown name {name!r}. {suggestion(str(name), LIMIT_NAMES)}"
            )
    return tuple(name for name in LIMIT_NAMES if name in names)


def as_discount(value: float) -> float:
    discount = as_number(value, "discount", minimum=0, strict=True)
    if discount > 1:
        raise InputError(f"discount must be at most 1, found {discount:g}")
    return discount


def as_observer(value: object) -> KalmanObserver | None:
    """Return a copy, because every new model reads its arrays again."""
    if value is not None and not isinstance(value, KalmanObserver):
        raise TypeError(f"observer must be a KalmanObserver, found {type(value).__name__}")
    return deepcopy(value)


def as_move_blocks(value: Sequence[int] | None, horizon: int) -> tuple[int, ...]:
    if value is None:
        return (1,) * horizon
    if not isinstance(value, Iterable):
        raise InputError(f"move_blocks must be a list of lengths, such as [1, 1, 3], found {value!r}")
    lengths = tuple(as_count(length, "each length in move_blocks", minimum=1) for length in value)
    if sum(lengths) != horizon:
        raise InputError(f"move_blocks must add up to the horizon, {horizon}, but add up to {sum(lengths)}")
    return lengths


def as_terminal_cost(value: MatrixLike | Tail | str | None, nx: int) -> TerminalCost:
    if isinstance(value, str):
        if value != "lqr":
            raise InputError(f'terminal_cost must be a weight, a Tail or "lqr", found {value!r}')
        return "lqr"
    if isinstance(value, Tail) and value.q.size != nx:
        raise InputError(f"terminal_cost is a tail for {value.q.size} states, but the model has {nx}")
    return value if value is None or isinstance(value, Tail) else as_weight(value, "terminal_cost", nx)


def check_supported(design: Design, model: Model) -> None:
    """Refuse what needs a linear model."""
    if isinstance(model, HybridModel) and design.observer is not None:
        raise UnsupportedError("observer needs a LinearModel: measure or estimate a hybrid state yourself")
    if isinstance(model, HybridModel) and isinstance(design.terminal_cost, str):
        raise UnsupportedError('terminal_cost="lqr" needs a LinearModel: pass the weight of one mode instead')
