"""What a study found for one combination of settings."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from mimpc.sim import Case
from mimpc.tuning._runs import Effort


@dataclass(frozen=True)
class ConditionResult:
    """A candidate at one operating point, parameter error or transient: means over the starts.

    Attributes
    ----------
    name
        ``"nominal"``, ``"transient"``, or what differs from them.
    switching_frequency_hz, thd_percent, tdd_percent, cost, tracking_cost
        As in `Metrics`, with the costs by the weights of the case that was tuned. None in a transient, but
        for the costs.
    steps_without_plan
        Over all starts.
    nodes, iterations, instructions
        Per step. Instructions are counted for the start with the hardest step, and only with a target.
    """

    name: str
    switching_frequency_hz: float | None
    thd_percent: float | None
    tdd_percent: float | None
    cost: float
    tracking_cost: float
    steps_without_plan: int
    nodes: Effort
    iterations: Effort
    instructions: Effort | None


@dataclass(frozen=True)
class Candidate:
    """One horizon, with one value of each other swept key. A failed one has no figures.

    Attributes
    ----------
    horizon, values
        The horizon, and the other keys that were set.
    status, note
        ``"unreachable"``: no weight gives the target frequency, and the figures are those of the closest,
        without a score.
        ``"failed"``: a run diverged, or the settings do not go together. The note says more.
    switching_weight
        The weight in use.
    switching_frequency_hz, thd_percent, tdd_percent, cost, tracking_cost
        Means over the starts, in the nominal condition.
    switching_frequency_range_hz
        The least and the most of those starts.
    score, spread
        The study's measure, averaged over all conditions but transients: its mean over the starts, and the
        difference between their worst and best. Distortion is first scaled by frequency / target.
    nodes, iterations, instructions
        Per step: the nominal mean, and the worst of all runs.
    flash_bytes, ram_bytes
        On the target; RAM includes the stack.
    steps_without_plan
        Over all runs.
    fits, pareto
        Whether it keeps the limits on effort; and whether no other has both a lower score and less effort.
    conditions
        The figures of each condition.
    curve
        Frequency (Hz) and measure of each weight that the search tried, by weight.
    case
        The tuned case, with these settings and nothing else changed.
    """

    horizon: int
    values: dict[str, Any]
    status: Literal["ok", "unreachable", "failed"]
    note: str = ""
    switching_weight: float | list[Any] | None = None
    switching_frequency_hz: float | None = None
    switching_frequency_range_hz: tuple[float, float] | None = None
    thd_percent: float | None = None
    tdd_percent: float | None = None
    cost: float | None = None
    tracking_cost: float | None = None
    score: float | None = None
    spread: float | None = None
    nodes: Effort | None = None
    iterations: Effort | None = None
    instructions: Effort | None = None
    flash_bytes: int | None = None
    ram_bytes: int | None = None
    steps_without_plan: int | None = None
    fits: bool = False
    pareto: bool = False
    conditions: tuple[ConditionResult, ...] = ()
    curve: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    case: Case | None = field(default=None, compare=False, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return all but ``curve`` and ``case``, as plain values."""
        plain = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        efforts = {name: asdict(value) for name, value in plain.items() if isinstance(value, Effort)}
        return plain | efforts | {"conditions": [asdict(each) for each in self.conditions]}

    @property
    def label(self) -> str:
        """A short name for tables and figures."""
        return ", ".join(
            [f"horizon {self.horizon}", *(f"{short(k)} {shown(v)}" for k, v in self.values.items())]
        )


def short(key: str) -> str:
    """Return a key without the tables that say nothing."""
    return key.removeprefix("controller.").removeprefix("solver.").removeprefix("plant.")


def shown(value: Any) -> str:
    """Return a swept value as the command takes it."""
    if isinstance(value, list) and all(type(item) is int for item in value):
        return "+".join(map(str, value))
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
