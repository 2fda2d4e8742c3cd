"""Small cases, which run in a few milliseconds."""

from mimpc.sim import Case


def leg():
    """A three-level leg that follows a 50 Hz sine."""
    plant = {"type": "state_space", "time": "continuous", "states": {"current": "A"}, "A": -50, "B": 2e4}
    table = {
        "plant": plant | {"inputs": {"position": {"levels": [-1, 0, 1], "max_step": 1}}},
        "controller": {"sample_time": "100 us", "horizon": 2, "switching_weight": 1.0},
        "reference": {"current": {"amplitude": 40, "frequency": 50}},
        "simulation": {"duration": "40 ms", "noise": 0.1},
    }
    return Case(table, "leg")


def scalar(growth=1.5):
    """x+ = growth x + u with a continuous input, from x = 1."""
    plant = {
        "type": "state_space",
        "time": "discrete",
        "sample_time": 1,
        "states": {"x": ""},
        "A": growth,
        "B": 1,
    }
    table = {
        "plant": plant | {"inputs": {"u": {}}},
        "controller": {"horizon": 1, "input_weight": 1.0},
        "simulation": {"duration": 200, "initial_state": {"x": 1.0}},
    }
    return Case(table, "scalar")
