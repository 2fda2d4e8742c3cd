"""Binds a parametric controller, its solvers and its memory to the compiled step."""

from dataclasses import asdict
from functools import cached_property

import numpy as np

from mimpc._arrays import Mat
from mimpc._simd import padded, zeros
from mimpc._struct import Call
from mimpc.control._inputs import Inputs
from mimpc.control._kernels import (
    Controller,
    Guard,
    InputTable,
    Selector,
    SparseMap,
    StepIO,
    guarded_step,
    resume,
    select,
    step,
)
from mimpc.control._parametric import ParametricController, ParametricMIQP
from mimpc.solver import Settings, Solver


def new_io(data: ParametricController) -> StepIO:
    """Return the buffers and the memory of a controller at rest."""
    layout = data.layout
    previews = [part.stop - part.start for part in (layout.reference, layout.disturbance)]
    ends = np.cumsum([data.measurements, *previews, data.initial_limits.size])
    given = np.zeros(ends[-1])
    measurement, reference, disturbance, limits = np.split(given, ends[:-1])
    limits[:] = data.initial_limits
    parameters = zeros(layout.size)
    parameters[layout.size - 1] = 1.0
    return StepIO(
        measurement=measurement,
        reference=reference,
        disturbance=disturbance,
        limits=limits,
        given=given,
        u=data.inputs.initial,
        costs=np.zeros(2),
        counts=np.zeros(3, dtype=np.int64),
        parameters=parameters,
        solution=np.zeros(data.shift.size),
        prior=np.zeros(layout.state.stop),
    )


class CompiledStep:
    """A controller's step, for use inside other compiled loops.

    Fill ``io``, then run ``call``. It returns the position of a member of `Status`, or INVALID_INPUT, with
    the input to apply in ``io.u``; or PAUSED, and then `finish` must follow.
    """

    def __init__(self, data: ParametricController, settings: Settings, io: StepIO) -> None:
        self.io = io
        inputs = _input_table(data.inputs)
        self._solvers = [Solver(entry.problem, **asdict(settings)) for entry in data.problems]
        self._controllers = [
            _controller(data, index, solver, inputs, io) for index, solver in enumerate(self._solvers)
        ]
        self.call = self._tree(0, len(self._controllers))

    @cached_property
    def guarded(self) -> Call:
        """As ``call``, except that INVALID_INPUT for a NaN or an infinity changes nothing."""
        return Call(guarded_step, Guard(given=self.io.given, count=self.io.given.size, step=self.call))

    def finish(self) -> int:
        """Finish a step that returned PAUSED. Ctrl-C leaves the controller as it was before the step."""
        controller = self._controllers[self.io.model_index]
        controller.finished = self._solvers[self.io.model_index]._finish()
        return resume(controller)

    def _tree(self, start: int, stop: int) -> Call:
        if stop - start == 1:
            return Call(step, self._controllers[start])
        split = (start + stop) // 2
        below, above = self._tree(start, split), self._tree(split, stop)
        return Call(select, Selector(io=self.io, split=split, below=below, above=above))


def _controller(
    data: ParametricController, index: int, solver: Solver, inputs: InputTable, io: StepIO
) -> Controller:
    entry, layout = data.problems[index], data.layout
    expected, gain, transition = _observer_maps(data, entry)
    return Controller(
        io=io,
        inputs=inputs,
        exchange=solver._exchange,
        search=solver._search,
        index=index,
        measurements=data.measurements,
        states=layout.state.stop,
        previews=layout.disturbance.stop - layout.reference.start,
        limits=data.initial_limits.size,
        size=layout.size,
        q_columns=padded(entry.q_map.T),
        offset_triangle=padded(np.tril(entry.offset_map) + np.tril(entry.offset_map, -1)),
        lower=_sparse_map(entry.l_map),
        upper=_sparse_map(entry.u_map),
        input_index=data.input_index,
        shift=data.shift,
        observed=entry.estimator is not None,
        delayed=data.delay > 0,
        expected=expected,
        gain=gain,
        innovation=zeros(data.measurements),
        transition=transition,
    )


def _observer_maps(data: ParametricController, entry: ParametricMIQP) -> tuple[Mat, Mat, Mat]:
    model, layout = entry.estimator, data.layout
    if model is None or entry.gain is None:
        return (np.zeros((0, 0)),) * 3
    d = slice(layout.disturbance.start, layout.disturbance.start + data.nd)
    expected, transition = zeros(model.ny, layout.size), zeros(model.nx, layout.size)
    for matrix, parts in ((expected, (model.C, model.F, model.g)), (transition, (model.A, model.E, model.f))):
        matrix[:, layout.state], matrix[:, d], matrix[:, layout.size - 1] = parts
    transition[:, layout.u_prev] = model.B
    return expected, padded(entry.gain), transition


def _sparse_map(affine: Mat) -> SparseMap:
    rows, columns = np.nonzero(affine[:, :-1])
    return SparseMap(
        constant=affine[:, -1].copy(),
        starts=np.searchsorted(rows, np.arange(len(affine) + 1)).astype(np.int64),
        columns=columns.astype(np.int64),
        values=affine[rows, columns],
    )


def _input_table(inputs: Inputs) -> InputTable:
    levels = [np.zeros(0) if values is None else values for values in inputs.levels]
    return InputTable(
        count=len(levels),
        starts=np.cumsum([0, *map(len, levels)], dtype=np.int64),
        levels=np.concatenate(levels),
        lower=inputs.lower,
        upper=inputs.upper,
        reach=inputs.reach,
        fallback=inputs.fallback,
    )
