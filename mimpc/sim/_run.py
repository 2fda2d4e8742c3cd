"""What `simulate` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._text import PathLike
from mimpc.plants import Waveform
from mimpc.sim._case import Case
from mimpc.sim._export import result_paths, save_run
from mimpc.sim._metrics import Metrics, measure
from mimpc.sim._steppers import STATUS_NAMES, Log
from mimpc.sim._trace import Trace
from mimpc.sim._wiring import Arguments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Record:
    """Every call of the controller since its reset, the warm-up included. Steps are along the first axis.

    Attributes
    ----------
    measurement, reference, disturbance, model_index
        The arguments of ``step``. The last two are None where the case has none.
    limits
        The arguments of ``set_limits`` before each step; empty unless limits change.
    initial_estimate
        The ``state`` given to ``reset``; None without an observer.
    u, status, objective, nodes, iterations
        The answers.
    """

    measurement: Mat
    reference: Mat
    disturbance: Mat | None
    model_index: IntVec | None
    limits: dict[str, Mat]
    initial_estimate: Vec | None
    u: Mat
    status: NDArray[np.str_]
    objective: Vec
    nodes: IntVec
    iterations: IntVec

    @classmethod
    def _of(cls, chunks: list[Arguments], u: Mat, log: Log, initial_estimate: Vec | None) -> "Record":
        def joined(name: str) -> Any:
            first = getattr(chunks[0], name)
            return (
                None
                if first is None or not first.size
                else np.concatenate([getattr(c, name) for c in chunks])
            )

        return cls(
            measurement=joined("measurement"),
            reference=joined("reference"),
            disturbance=joined("disturbance"),
            model_index=joined("model_index"),
            limits={name: np.concatenate([c.limits[name] for c in chunks]) for name in chunks[0].limits},
            initial_estimate=initial_estimate,
            u=u,
            status=_status_names(log.status),
            objective=log.objective,
            nodes=log.nodes,
            iterations=log.iterations,
        )


def _status_names(codes: IntVec) -> NDArray[np.str_]:
    return np.array([STATUS_NAMES.get(code, "") for code in range(max(STATUS_NAMES) + 1)])[codes]


class Run:
    """A simulated run, from time 0 on: the warm-up is left out.

    Attributes
    ----------
    case
        What was simulated.
    record
        The controller's calls, if they were asked for.
    """

    def __init__(self, case: Case, trace: Trace, record: Record | None) -> None:
        self.case, self.record, self._trace = case, record, trace

    @cached_property
    def metrics(self) -> Metrics:
        """The figures of merit."""
        return measure(self._trace)

    @property
    def time(self) -> Vec:
        """The time of each substep (s)."""
        return self._trace.time

    @property
    def waveforms(self) -> dict[str, Waveform]:
        """The physical quantities by name, at each substep."""
        return self._trace.waveforms

    @property
    def x(self) -> Mat:
        """The plant's state at each substep, in the model's units."""
        return self._trace.states[:, : len(self._trace.wiring.states)]

    @property
    def u(self) -> Mat:
        """The input that acts during each step, after any delay."""
        return self._trace.inputs[1:]

    @property
    def status(self) -> NDArray[np.str_]:
        """The controller's status at each step."""
        return _status_names(self._trace.log.status[self._trace.steps])

    @property
    def nodes(self) -> IntVec:
        """The solver's nodes at each step."""
        return self._trace.log.nodes[self._trace.steps]

    @property
    def iterations(self) -> IntVec:
        """The solver's iterations at each step."""
        return self._trace.log.iterations[self._trace.steps]

    @property
    def step_time(self) -> Vec:
        """The time that the controller took at each step (s)."""
        return self._trace.log.elapsed[self._trace.steps] / 1e9

    def summary(self) -> dict[str, Any]:
        """Return the case's main settings and the metrics, as ``mimpc simulate --json`` prints them."""
        case = self.case
        return {
            "format": "mimpc-run",
            "version": FORMAT_VERSION,
            "case": case.name,
            "fingerprint": case.fingerprint(),
            "horizon": case.horizon,
            "switching_weight": np.asarray(case.switching_weight).tolist(),
            "sample_time_us": round(case.sample_time * 1e6, 9),
        } | self.metrics.as_dict()

    def figure(self) -> "Figure":
        """Return a matplotlib figure of the waveforms, the inputs, the spectrum and the solver's effort."""
        from mimpc.sim._figure import draw

        return draw(self._trace, self.metrics, self.case.name)

    def save(self, folder: PathLike) -> list[Path]:
        """Write the waveforms (CSV and .mat), the figure (PNG and PDF) and the summary (JSON).

        Files are named after the case, and replace earlier ones only once all five are complete.

        Parameters
        ----------
        folder
            It is made if need be.
        """
        paths = result_paths(self.case, Path(folder))
        save_run(paths, self._trace, self.figure(), self.summary())
        return paths

    def __repr__(self) -> str:
        return f"Run({self.case.name!r}, steps={len(self.u)})"
