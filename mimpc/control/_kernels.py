"""The compiled controller step: prepare, search, complete."""

import math

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry, inlined, kernel
from mimpc._simd import add_scaled, dot
from mimpc._struct import Call, Struct, invoke
from mimpc.solver._exchange import FEASIBLE, PAUSED, UNKNOWN, Exchange

INVALID_INPUT = 6  # a NaN or an infinity among the step's data, or a model index outside the table
LARGEST = 1e15  # beyond this, rounding hides the input's effect on the cost, so no search is run
_READY = -1


class StepIO(Struct):
    """What a caller exchanges with a step, and what the controller remembers between steps."""

    # Written by the caller. The first four are consecutive parts of `given`.
    measurement: Vec
    reference: Vec
    disturbance: Vec
    limits: Vec
    given: Vec
    model_index: int = 0
    # Written by the step.
    u: Vec  # the input to apply, and so the next step's previous input
    costs: Vec  # objective, bound
    counts: IntVec  # nodes, iterations, early terminations
    # Memory.
    parameters: Vec
    solution: Vec  # the last plan
    has_solution: bool = False
    plan_index: int = -1  # the model with which the parameters gave that plan; -1 once they have moved on
    failed: bool = False  # the last step had no plan
    prior: Vec  # the observer's prediction of the state at the next measurement


class SparseMap(Struct):
    """An affine map of the parameters, by rows."""

    constant: Vec
    starts: IntVec
    columns: IntVec
    values: Vec


class InputTable(Struct):
    """The fields of `Inputs`. Input i has the levels from starts[i] to starts[i + 1]: none if continuous."""

    count: int
    starts: IntVec
    levels: Vec
    lower: Vec
    upper: Vec
    reach: Vec
    fallback: Vec


class Controller(Struct):
    """The step for one model."""

    io: StepIO
    inputs: InputTable
    exchange: Exchange
    search: Call
    index: int  # in the table of models
    finished: int = 0  # the outcome of a search that Python finished
    measurements: int
    states: int
    previews: int  # entries of reference and disturbance together
    limits: int
    size: int  # of the parameter vector
    q_columns: Mat
    offset_triangle: Mat
    lower: SparseMap
    upper: SparseMap
    input_index: IntVec
    shift: IntVec
    # The observer's matrices act on the parameter vector.
    observed: bool
    delayed: bool
    expected: Mat  # the measurement that the state in it would give
    gain: Mat
    innovation: Vec
    transition: Mat  # the next state, if the input in it is applied


class Selector(Struct):
    """A node of the binary tree that finds a model's step in a table."""

    io: StepIO
    split: int
    below: Call
    above: Call


class Guard(Struct):
    given: Vec
    count: int
    step: Call


@inlined
def _copy(target: Vec, first: int, source: Vec, start: int, count: int) -> None:
    for i in range(count):
        target[first + i] = source[start + i]


@kernel
def _screen(values: Vec, count: int) -> int:
    """Return _READY, or the code that ends the step without a search."""
    code = _READY
    for i in range(count):
        if not abs(values[i]) <= LARGEST:
            if not abs(values[i]) < math.inf:
                return INVALID_INPUT
            code = UNKNOWN
    return code


@kernel
def _correct(c: Controller) -> None:
    """state = prior + gain (measurement - expected measurement)."""
    p, io = c.io.parameters, c.io
    _copy(p, 0, io.prior, 0, c.states)
    for j in range(c.measurements):
        c.innovation[j] = io.measurement[j] - dot(c.expected[j], p, 0, c.size)
    for i in range(c.states):
        p[i] += dot(c.gain[i], c.innovation, 0, c.measurements)


@kernel
def _evaluate(target: Vec, affine: SparseMap, p: Vec, rows: int) -> None:
    for i in range(rows):
        total = affine.constant[i]
        for k in range(affine.starts[i], affine.starts[i + 1]):
            total += affine.values[k] * p[affine.columns[k]]
        target[i] = total


@kernel
def prepare(c: Controller) -> int:
    """Write this step's problem and guess into the exchange; return _READY or the reason not to search."""
    io, exchange, p = c.io, c.exchange, c.io.parameters
    if io.model_index != c.index:
        return INVALID_INPUT
    code = _screen(io.given, c.measurements + c.previews + c.limits)
    if code != _READY:
        return code
    io.plan_index = -1
    _copy(p, c.states, io.given, c.measurements, c.previews)
    _copy(p, c.states + c.previews, io.u, 0, c.inputs.count)
    _copy(p, c.states + c.previews + c.inputs.count, io.limits, 0, c.limits)
    if c.observed:
        _correct(c)
    else:
        _copy(p, 0, io.measurement, 0, c.states)
    for i in range(exchange.n):
        exchange.q[i] = 0.0
        exchange.guess[i] = io.solution[c.shift[i]]
    offset = 0.0
    for j in range(c.size):
        add_scaled(exchange.q, p[j], c.q_columns[j], 0, exchange.n)
        offset += p[j] * dot(c.offset_triangle[j], p, 0, j + 1)
    _evaluate(exchange.l, c.lower, p, exchange.m)
    _evaluate(exchange.u, c.upper, p, exchange.m)
    exchange.offset = offset
    exchange.has_guess = io.has_solution
    return _READY if abs(offset) < math.inf else UNKNOWN


@kernel
def _nearest(inputs: InputTable, i: int, target: float, previous: float) -> float:
    """Return the allowed value of input i, within reach of the previous one, that is nearest the target."""
    if target != target:
        return previous
    if inputs.starts[i] == inputs.starts[i + 1]:
        low = max(inputs.lower[i], previous - inputs.reach[i])
        return min(max(target, low), min(inputs.upper[i], previous + inputs.reach[i]))
    best = previous
    for k in range(inputs.starts[i], inputs.starts[i + 1]):
        level = inputs.levels[k]
        if abs(level - previous) <= inputs.reach[i] and abs(level - target) < abs(best - target):
            best = level
    return best


@kernel
def _predict(c: Controller, keep_measurement: bool) -> None:
    """Move the observer on by one sample, under the input in io.u."""
    io, p = c.io, c.io.parameters
    if not keep_measurement:
        _copy(p, 0, io.prior, 0, c.states)
    first = c.states + c.previews
    for i in range(c.states):
        total = dot(c.transition[i], p, 0, c.size)
        for j in range(c.inputs.count):
            total += c.transition[i, first + j] * (io.u[j] - p[first + j])
        # Clipped, so that an unstable model that runs unmeasured cannot overflow for good.
        io.prior[i] = min(max(total, -LARGEST), LARGEST)


@kernel
def complete(c: Controller, code: int, searched: bool) -> int:
    """Choose the input, report the search, and update the memory."""
    io, exchange = c.io, c.exchange
    planned = code <= FEASIBLE
    keep_measurement = planned or (searched and io.failed)
    if c.observed and c.delayed:
        _predict(c, keep_measurement)
    for i in range(c.inputs.count):
        target = exchange.x[c.input_index[i]] if planned else c.inputs.fallback[i]
        io.u[i] = _nearest(c.inputs, i, target, io.u[i])
    if c.observed and not c.delayed:
        _predict(c, keep_measurement)
    if planned:
        _copy(io.solution, 0, exchange.x, 0, exchange.n)
        io.has_solution = True
    io.failed = not planned
    io.plan_index = c.index if planned else -1
    io.costs[0] = exchange.objective if planned else math.inf
    io.costs[1] = exchange.bound if searched else -math.inf
    io.counts[0] = exchange.nodes if searched else 0
    io.counts[1] = exchange.iterations if searched else 0
    io.counts[2] = exchange.early_terminations if searched else 0
    return code


@entry
def step(c: Controller) -> int:
    """Run a whole step. After PAUSED, the rest of the search and then `resume` are still to be run."""
    code = prepare(c)
    searched = code == _READY
    if searched:
        code = invoke(c.search)
    return PAUSED if code == PAUSED else complete(c, code, searched)


@entry
def resume(c: Controller) -> int:
    """Complete a step whose search was finished in Python."""
    return complete(c, c.finished, True)


@entry
def select(node: Selector) -> int:
    """Run the step of the model that io.model_index names."""
    return invoke(node.below if node.io.model_index < node.split else node.above)


@entry
def guarded_step(guard: Guard) -> int:
    """Run a step, unless its data is invalid: then change nothing."""
    return INVALID_INPUT if _screen(guard.given, guard.count) == INVALID_INPUT else invoke(guard.step)
