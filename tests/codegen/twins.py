"""Controllers for the tests, and a way to hold their C to them."""

import subprocess

import numpy as np
import pytest

from mimpc import MPC, KalmanObserver
from mimpc.sim import load_case
from tests.control.oracle import THREE, random_model

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-Werror"]
TORQUE_STEPS = [{"time": 0.010, "reference": {"torque": 0.0}}, {"time": 0.015, "reference": {"torque": 1.0}}]


def drive_case(horizon, **solver):
    values = {"controller.horizon": horizon, "events": TORQUE_STEPS}
    return load_case("npc_drive").with_values(
        values | {f"controller.solver.{k}": v for k, v in solver.items()}
    )


def small(seed=0, horizon=2, nd=0, models=1, **spec):
    rng = np.random.default_rng(seed)
    table = [random_model(rng, nd=nd) for _ in range(models)]
    return MPC(table, horizon, **{"levels": [THREE] * 2, "R_delta": 0.1} | spec)


def with_everything(**spec):
    """A table of models, an observer, disturbances, changing limits and a fallback."""
    everything = {
        "observer": KalmanObserver(process_noise=0.1, measurement_noise=0.1),
        "max_step": 1,
        "y_max": [1.5, None],
        "x_min": -2,
        "x_soft_weight": 5,
        "changing_limits": ["y_max", "x_min"],
        "fallback": [0, None],
        "on_invalid": "fallback",
    }
    return small(horizon=3, nd=1, models=3, **everything | spec)


def assert_same_step(mpc, compiled, *arguments, tolerance=1e-6):
    """Step both. Their inputs may differ only where the costs tie; then Python's holds for both."""
    expected, found = mpc.step(*arguments), compiled.step(*arguments)
    assert found.status == expected.status
    assert found.objective == pytest.approx(expected.objective, rel=tolerance, abs=tolerance)
    assert found.bound <= expected.objective + tolerance * (1 + abs(expected.objective))
    if expected.objective == np.inf:
        np.testing.assert_allclose(found.u, expected.u, atol=tolerance)
    compiled.u_prev = expected.u
    return expected, found


def run(*command, cwd=None):
    done = subprocess.run(
        [*map(str, command)], cwd=cwd, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout
