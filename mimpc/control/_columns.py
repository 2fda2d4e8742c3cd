"""Numbers a controller's variables and parameters."""

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._errors import InputError
from mimpc.control._design import Design
from mimpc.control._hybrid import Stage
from mimpc.control._parametric import Layout

MAX_COLUMNS = 5000  # variables and parameters together
MAX_ENTRIES = 50_000_000  # of the dense matrices of all models together: 400 MB


class Columns:
    """Every signal of a plan is linear in (variables, parameters); this says which column holds what.

    Variables come step by step: the input if it moves there, the model's auxiliaries, the slacks. A delay
    adds a step in front, whose input is the previous one. Index arrays have one row per step.
    """

    def __init__(self, design: Design, stage: Stage, states: int) -> None:
        model, horizon, delay = stage.linear, design.horizon, design.delay
        soft = [design.limits[signal].soft.size for signal in "xy"]
        moves = np.zeros(horizon, dtype=np.int64)
        moves[np.cumsum((0, *design.move_blocks[:-1]))] = 1
        nw = stage.binary.size
        ends = delay * nw + np.cumsum(moves * model.nu + nw + sum(soft))
        self.n = int(ends[-1])
        self.limit_slices = _consecutive(
            {name: horizon * design.limit(name).size for name in design.changing_limits}
        )
        sizes = {
            "state": states,
            "reference": horizon * model.ny,
            "disturbance": (horizon + delay) * model.nd,
            "u_prev": model.nu,
            "limits": sum(part.stop - part.start for part in self.limit_slices.values()),
        }
        self.layout = Layout(**_consecutive(sizes), size=sum(sizes.values()) + 1)
        self.width = self.n + self.layout.size
        if self.width > MAX_COLUMNS:
            raise InputError(
                f"horizon {horizon} gives {self.n:,} variables and {self.layout.size:,} parameters, but the "
                f"limit for both together is {MAX_COLUMNS:,}: shorten the horizon, or use move_blocks"
            )
        slacks = ends - sum(soft)
        self.slacks = {"x": _runs(slacks, soft[0]), "y": _runs(slacks + soft[0], soft[1])}
        self.w = _runs(np.append(np.zeros(delay, dtype=np.int64), slacks - nw), nw)
        self.u = _runs(np.repeat((slacks - nw - model.nu)[moves == 1], design.move_blocks), model.nu)
        self.moves = np.flatnonzero(moves)
        self.u_prev = np.vstack([self.parameters(self.layout.u_prev), self.u[:-1]])
        self.reference = self.parameters(self.layout.reference).reshape(horizon, model.ny)
        self.d = self.parameters(self.layout.disturbance).reshape(horizon + delay, model.nd)

    def parameters(self, part: slice) -> IntVec:
        """Return the columns of a part of the parameter vector."""
        return self.n + np.arange(part.start, part.stop)

    def limit(self, name: str) -> IntVec:
        """Return the columns of a changing limit."""
        return self.parameters(self.layout.limits)[self.limit_slices[name]].reshape(len(self.u), -1)

    def pick(self, columns: IntVec) -> Mat:
        """Return the signal that is just these columns."""
        signal = np.zeros((columns.size, self.width))
        signal[np.arange(columns.size), columns.ravel()] = 1.0
        return signal.reshape((*columns.shape, self.width))

    def shift(self) -> IntVec:
        """Return for each variable the one that has its role a step later; the last step repeats."""
        shift = np.arange(self.n)
        for columns in (self.w, *self.slacks.values()):
            shift[columns[:-1]] = columns[1:]
        shift[self.u[self.moves]] = self.u[np.minimum(self.moves + 1, len(self.u) - 1)]
        return shift

    def domains(self, design: Design, stage: Stage) -> tuple[Vec, Vec, dict[int, Vec]]:
        """Return the variables' bounds, and the levels of those that have them."""
        lb, ub = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        lb[self.u], ub[self.u] = design.inputs.lower, design.inputs.upper
        lb[self.w], ub[self.w] = stage.w_min, stage.w_max
        levels = {
            column: allowed
            for columns in self.u[: design.integer_horizon].tolist()
            for column, allowed in zip(columns, design.inputs.levels, strict=True)
            if allowed is not None
        }
        binaries = self.w[: design.delay + design.integer_horizon, stage.binary]
        return lb, ub, levels | dict.fromkeys(binaries.ravel().tolist(), np.array([0.0, 1.0]))


def _runs(starts: IntVec, length: int) -> IntVec:
    return starts[:, None] + np.arange(length)


def _consecutive(sizes: dict[str, int]) -> dict[str, slice]:
    slices, start = {}, 0
    for name, size in sizes.items():
        slices[name] = slice(start, start + size)
        start += size
    return slices
