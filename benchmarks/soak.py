"""Closed loops with NaN, huge and infeasible data mixed in, in Python and in generated C.

python benchmarks/soak.py [--steps 1000000] [--controllers all-level,mixed] [--targets python,float32,float64]

Exits with 1 if an input leaves its levels, range or step limit, memory grows, or bad data leaves a trace.
"""

import argparse
import collections
import sys
import time
from dataclasses import dataclass, field

import numpy as np
import psutil
from _tables import print_header, print_row

import mimpc
from mimpc.codegen import CompiledMPC
from mimpc.sim import load_case

CHUNK = 1000
MAX_GROWTH = 2**20  # bytes: about one for each step of a default run
CORRUPTIONS = [np.nan, np.inf, 1e308, 1e39, 1e20, 9e14, 1e9, 1e4, 30.0, 3.0, 1e-320, 0.0]
THREE = (-1.0, 0.0, 1.0)


@dataclass(frozen=True)
class Loop:
    """A model, the arguments of its `MPC`, and the size of its references."""

    model: mimpc.LinearModel | mimpc.PWAModel
    arguments: dict
    amplitude: float

    def controller(self, target):
        mpc = mimpc.MPC(self.model, on_invalid="fallback", **self.arguments)
        return mpc if target == "python" else CompiledMPC(mpc, target)


def all_level():
    """The three-level drive with a hard current limit, and no budget."""
    arguments = {"horizon": 4, "R_delta": 0.02, "levels": [THREE] * 3, "max_step": 1, "fallback": 0}
    return Loop(load_case("npc_drive").plant.model(25e-6), arguments | {"y_min": -1.5, "y_max": 1.5}, 1.0)


def two_inputs():
    A = [[0.9, 0.2, 0], [-0.2, 0.9, 0.1], [0, 0, 0.7]]
    return mimpc.LinearModel(A, [[0.2, 0], [0, 0.1], [0.1, 0.4]], np.eye(2, 3), E=[0.05, 0, 0])


def mixed():
    """Uneven levels beside a continuous input, with hard and soft limits and a measured disturbance."""
    inputs = {"levels": [(-1, 0, 0.3, 1), None], "u_min": -1, "u_max": [1, 0.8], "max_step": [1, 0.3]}
    limits = {"x_min": [-0.6, -3, -3], "x_max": [0.6, 3, 3], "x_soft_weight": [100, None, None]}
    return Loop(two_inputs(), {"horizon": 4, "R_delta": 0.05, "fallback": [0, None]} | inputs | limits, 0.7)


def observed():
    """An offset-free observer, a delay and a tight budget."""
    observer = mimpc.KalmanObserver(0.01, 0.01, offset_free=True)
    arguments = {"horizon": 4, "R_delta": 0.05, "levels": [THREE, (0, 0.3, 1)], "max_step": [1, 0.7]}
    arguments |= {"observer": observer, "delay": 1, "max_nodes": 12, "y_min": -3, "y_max": 3}
    return Loop(two_inputs(), arguments, 0.7)


def hybrid():
    """Two rotations, chosen by the sign of the first state."""
    modes = [
        mimpc.Mode(
            mimpc.LinearModel([[0.4, -0.7 * side], [0.7 * side, 0.4]], [0, 1]),
            mimpc.Constraint(x=[side, 0], lower=0),
        )
        for side in (-1, 1)
    ]
    arguments = {"horizon": 3, "R": 0.01, "u_min": -1, "u_max": 1, "max_step": 0.8, "fallback": 0}
    return Loop(mimpc.PWAModel(modes, -10, 10), arguments, 1.0)


LOOPS = {"all-level": all_level, "mixed": mixed, "observer": observed, "hybrid": hybrid}
TARGETS = ("python", "float32", "float64")


@dataclass
class Outcome:
    statuses: collections.Counter = field(default_factory=collections.Counter)
    faults: collections.Counter = field(default_factory=collections.Counter)
    worst_nodes: int = 0
    growth: int = 0  # of the resident memory after the first chunk, in bytes


def corruptions(rng, steps, size):
    """Return a factor for each value of each step: mostly 1, with single outliers and a few long bursts."""
    factors = np.ones((steps, size))
    bad = rng.random(factors.shape) < 0.04 / size
    factors[bad] = rng.choice(CORRUPTIONS, bad.sum()) * rng.choice([-1, 1], bad.sum())
    for start in rng.integers(steps, size=steps // 500):
        factors[start : start + 20, rng.integers(size)] = rng.choice(CORRUPTIONS)
    return factors


def input_faults(inputs, arguments, rounding):
    """Count the breaches of what the arguments promise. The first row is the input before these steps."""
    count = inputs.shape[1]
    low, high, step = (
        np.broadcast_to(arguments.get(name, absent), count)
        for name, absent in (("u_min", -np.inf), ("u_max", np.inf), ("max_step", np.inf))
    )
    levels = enumerate(arguments.get("levels", ()))
    return {
        "off its levels": sum((~np.isin(inputs[:, i], each)).sum() for i, each in levels if each is not None),
        "out of range": (~((low - rounding <= inputs) & (inputs <= high + rounding))).sum(),
        "past its step limit": (np.abs(np.diff(inputs, axis=0)) > step + rounding).sum(),
    }


def leaves_a_trace(loop, controller, target, rng):
    """Whether a good step differs from that of a controller that has seen nothing. An observer is reset."""
    fresh, model = loop.controller(target), loop.model
    if "observer" in loop.arguments:
        controller.reset()
    for _ in range(20):
        fresh.u_prev = controller.u_prev
        data = [0.3 * rng.normal(size=size) for size in (fresh.parametric.measurements, model.ny, model.nd)]
        ours, theirs = controller.step(*data), fresh.step(*data)
        if ours.status != theirs.status or not np.isclose(ours.objective, theirs.objective, rtol=1e-3):
            return True
    return False


def equations(model):
    """Return ``advance(x, u, d)``; a linear model's without its checks, which cost more than a step."""
    if not isinstance(model, mimpc.LinearModel):
        return model.advance
    stacked = np.hstack([model.A, model.B, model.E])
    return lambda *signals: stacked.dot(np.concatenate(signals))


def run_chunk(loop, controller, x, times, rng, outcome):
    """Return the last state and the inputs. Only what the controller is told is corrupted, not the plant."""
    model, data, advance = loop.model, controller.parametric, equations(loop.model)
    sensor = np.eye(model.nx) if data.measurements == model.nx else model.C
    references = loop.amplitude * np.sin(0.008 * times[:, None] + np.pi / 2 * np.arange(model.ny))
    disturbances = rng.normal(size=(len(times), model.nd))
    told = corruptions(rng, len(times), data.measurements + model.ny + model.nd)
    inputs, steps = [controller.u_prev], []
    with np.errstate(over="ignore", invalid="ignore"):
        told[:, data.measurements :] *= np.hstack([references, disturbances])
        parts = np.hsplit(told, [data.measurements, data.measurements + model.ny])
        for measurement, reference, d, true_d in zip(*parts, disturbances, strict=True):
            measurement *= sensor.dot(x)
            steps.append(controller.step(measurement, reference, d if model.nd else None))
            inputs.append(steps[-1].u)
            x = advance(x, inputs[-1 - data.delay], true_d)
            if x.dot(x) > 6:  # a protection circuit trips, so that the loop does not stay infeasible
                x[:] = 0.0
    statuses = [str(step.status) for step in steps]
    planned = np.isin(statuses, ["optimal", "feasible"])
    outcome.statuses.update(statuses)
    outcome.worst_nodes = max(outcome.worst_nodes, *(step.nodes for step in steps))
    outcome.faults["plan without a finite cost"] += (
        planned > np.isfinite([s.objective for s in steps])
    ).sum()
    outcome.faults["plan from invalid data"] += (planned > np.isfinite(told).all(axis=1)).sum()
    return x, np.array(inputs)


def soak(loop, target, steps):
    controller, rng, outcome = loop.controller(target), np.random.default_rng(0), Outcome()
    rounding = np.finfo(np.float32 if target == "float32" else np.float64).eps
    x, memory = np.zeros(loop.model.nx), None
    for first in range(0, steps, CHUNK):
        x, inputs = run_chunk(loop, controller, x, np.arange(first, min(first + CHUNK, steps)), rng, outcome)
        outcome.faults.update(input_faults(inputs, loop.arguments, rounding))
        resident = psutil.Process().memory_info().rss
        memory = memory or resident
        outcome.growth = resident - memory
    outcome.faults["memory grew"] += outcome.growth > MAX_GROWTH
    outcome.faults["left a trace"] += leaves_a_trace(loop, controller, target, rng)
    outcome.faults = +outcome.faults
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--controllers", default="all-level,mixed", help=f"any of {','.join(LOOPS)}")
    parser.add_argument("--targets", default=",".join(TARGETS))
    options, failed = parser.parse_args(), False
    statuses = ("optimal", "feasible", "infeasible", "unknown", "invalid_input")
    header = ["controller", "target", "steps", *statuses, "worst nodes", "growth (kB)", "faults", "CPU (s)"]
    print_header(*header)
    for name in options.controllers.split(","):
        for target in options.targets.split(","):
            start = time.process_time()
            outcome = soak(LOOPS[name](), target, options.steps)
            counts = [options.steps, *map(outcome.statuses.__getitem__, statuses), outcome.worst_nodes]
            faults = ", ".join(f"{fault}: {count}" for fault, count in outcome.faults.items()) or "none"
            cells = [name, target, *(f"{count:,}" for count in [*counts, outcome.growth // 1000]), faults]
            print_row(*cells, f"{time.process_time() - start:.0f}")
            failed |= bool(outcome.faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
