"""The compiled closed loop: sense, step the controller, actuate."""

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._jit import entry, kernel
from mimpc._struct import Call, Struct, invoke
from mimpc.control._kernels import StepIO
from mimpc.sim._clock import nanoseconds
from mimpc.solver._exchange import PAUSED

GOING, DIVERGED = -1, -2  # apart from every code of a controller's step
LARGEST_STATE = 1e12
_SLICE = 200_000_000  # nanoseconds before Python gets a turn, for progress and Ctrl-C


class Loop(Struct):
    """The simulated plant, its sensors and its past."""

    step: int = 0
    states: int  # the sources come last
    sources: int
    inputs: int
    measurements: int
    filters: int  # states that the controller's caller keeps
    substeps: int
    delay: int
    filter_delay: int
    # The whole run.
    x: Mat  # one row per substep
    commands: Mat  # row k + 1 acts during step k, and row k + 1 + delay is chosen in it
    z: Mat  # the filters, one row per step
    # The chunk of steps that starts at `first`.
    first: int = 0
    source_values: Mat
    measured: Mat  # holds the noise beforehand
    leg_currents: Mat  # for each leg in turn, the weights of the model's states
    # The equations.
    sensor: Mat  # on (x, z)
    filter: Mat  # on (z, u)
    point: Vec  # (x, u, 1)
    modes: int
    regions: Mat
    region_starts: IntVec
    transitions: Mat  # by length of segment, then mode, then state
    # A step is cut into segments at each substep and at the end of the dead time.
    segments: int
    dead_segments: int
    legs: int
    segment_length: IntVec
    segment_ends_substep: IntVec


class Driver(Struct):
    """Connects a loop to a compiled controller, and logs what each step reports."""

    loop: Loop
    sense: Call
    actuate: Call
    control: Call
    io: StepIO
    clock: int
    stop: int = 0
    arguments: Mat  # for the chunk: the part of io.given after the measurement
    argument_count: int
    model_index: IntVec
    status: IntVec
    objective: Vec
    nodes: IntVec
    iterations: IntVec
    elapsed: IntVec  # nanoseconds


@kernel
def _weighted(weights: Vec, start: int, values: Vec, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += weights[start + j] * values[j]
    return total


@entry
def sense(loop: Loop) -> int:
    """Set the sources, and complete this step's measurement."""
    x, row = loop.x[loop.step * loop.substeps], loop.step - loop.first
    for i in range(loop.sources):
        x[loop.states - loop.sources + i] = loop.source_values[row, i]
    for i in range(loop.measurements):
        loop.measured[row, i] += _weighted(loop.sensor[i], 0, x, loop.states)
        loop.measured[row, i] += _weighted(loop.sensor[i], loop.states, loop.z[loop.step], loop.filters)
    return GOING


@kernel
def _mode(loop: Loop) -> int:
    width = loop.states + loop.inputs + 1
    for mode in range(loop.modes - 1):
        row, end = loop.region_starts[mode], loop.region_starts[mode + 1]
        while row < end and _weighted(loop.regions[row], 0, loop.point, width) <= 0:
            row += 1
        if row == end:
            return int(mode)
    return loop.modes - 1


@kernel
def _freewheel(loop: Loop) -> None:
    """While both devices are off, a current out of the leg holds it at the lower of its two positions."""
    size = loop.states - loop.sources
    for j in range(loop.legs):
        old, new = loop.commands[loop.step, j], loop.commands[loop.step + 1, j]
        current = _weighted(loop.leg_currents[loop.step - loop.first], j * size, loop.point, size)
        loop.point[loop.states + j] = old if (current > 0) == (old < new) else new


@entry
def actuate(loop: Loop) -> int:
    """Move the plant and the filters on by one step."""
    k, n, point = loop.step, loop.states, loop.point
    row = k * loop.substeps
    for i in range(n):
        point[i] = loop.x[row, i]
    for segment in range(loop.segments):
        for j in range(loop.inputs):
            point[n + j] = loop.commands[k + 1, j]
        if segment < loop.dead_segments:
            _freewheel(loop)
        top = (loop.segment_length[segment] * loop.modes + _mode(loop)) * n
        for i in range(n):
            loop.x[row + 1, i] = _weighted(loop.transitions[top + i], 0, point, n + loop.inputs + 1)
        for i in range(n):
            point[i] = loop.x[row + 1, i]
            if not abs(point[i]) < LARGEST_STATE:
                return DIVERGED
        row += loop.segment_ends_substep[segment]
    u = loop.commands[k + 1 + loop.delay - loop.filter_delay]
    for i in range(loop.filters):
        held = _weighted(loop.filter[i], 0, loop.z[k], loop.filters)
        loop.z[k + 1, i] = held + _weighted(loop.filter[i], loop.filters, u, loop.inputs)
    loop.step = k + 1
    return GOING


@kernel
def _conclude(driver: Driver) -> int:
    loop, io, k = driver.loop, driver.io, driver.loop.step
    driver.objective[k], driver.nodes[k], driver.iterations[k] = io.costs[0], io.counts[0], io.counts[1]
    for j in range(loop.inputs):
        loop.commands[k + 1 + loop.delay, j] = io.u[j]
    return invoke(driver.actuate)


@entry
def drive(driver: Driver) -> int:
    """Run towards ``stop``. After PAUSED, Python finishes the search, logs its status and calls again."""
    loop, io = driver.loop, driver.io
    deadline = nanoseconds(driver.clock) + _SLICE
    while loop.step < driver.stop:
        k, row = loop.step, loop.step - loop.first
        now = 0
        if driver.status[k] == GOING:
            invoke(driver.sense)
            for i in range(loop.measurements):
                io.given[i] = loop.measured[row, i]
            for i in range(driver.argument_count):
                io.given[loop.measurements + i] = driver.arguments[row, i]
            io.model_index = driver.model_index[row]
            start = nanoseconds(driver.clock)
            driver.status[k] = invoke(driver.control)
            now = nanoseconds(driver.clock)
            driver.elapsed[k] = now - start
            if driver.status[k] == PAUSED:
                return PAUSED
        if _conclude(driver) == DIVERGED:
            return DIVERGED
        if now == 0 or now > deadline:
            break
    return GOING
