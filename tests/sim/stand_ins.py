"""Controllers and small cases for tests of the simulator."""

from types import SimpleNamespace

import numpy as np

from mimpc import Case


class FromPython:
    """Hides an MPC, so that it is stepped like any other controller."""

    def __init__(self, mpc):
        self.step, self.reset, self.set_limits = mpc.step, mpc.reset, mpc.set_limits


class Scripted:
    """Applies given inputs, whatever it measures."""

    def __init__(self, inputs):
        self.inputs = np.asarray(inputs, dtype=float)

    def reset(self, **_):
        self.remaining = iter(self.inputs)

    def step(self, *_, **__):
        return SimpleNamespace(u=next(self.remaining))


def leg(**changes):
    """A three-level leg with 10 mH, 0.5 ohm and a back-EMF, from its own matrices."""
    plant = {
        "type": "state_space",
        "time": "continuous",
        "states": {"current": "A"},
        "inputs": {"position": {"levels": [-1, 0, 1], "max_step": 1}},
        "disturbances": {"emf": "V"},
        "A": -50,
        "B": 2e4,
        "E": -100,
    }
    table = {
        "plant": plant,
        "controller": {"sample_time": "50 us", "horizon": 3, "switching_weight": 0.1},
        "reference": {"current": 10},
        "simulation": {"duration": "20 ms"},
    }
    return Case(table, "leg").with_values({key.replace("__", "."): value for key, value in changes.items()})
