"""Instructions and memory on an emulated Cortex-M4F. The counts do not depend on the machine."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/cortex_m.py"))


@pytest.fixture(autouse=True)
def _emulator(require_tools):
    require_tools("arm-none-eabi-gcc", "qemu-system-arm")


@pytest.mark.parametrize(
    ("horizon", "mean_share", "worst_share"), [(1, 0.5, 0.85), (3, 0.5, 0.7), (10, 0.5, 0.05)]
)
def test_the_drive_beats_a_plain_sphere_decoder(horizon, mean_share, worst_share, tmp_path):
    ours, plain = BENCHMARK["drive_traces"](horizon, tmp_path)
    steady = BENCHMARK["STEADY"]
    assert ours.instructions[steady].mean() <= mean_share * plain.instructions[steady].mean()
    assert ours.instructions.max() <= worst_share * plain.instructions.max()
    assert ours.flash_bytes <= 48_000
    assert ours.ram_bytes + ours.stack_bytes <= 8_000


@pytest.mark.parametrize(("horizon", "nodes", "iterations"), [(3, 30, 0), (10, 1000, 30)])
def test_hard_states_respect_the_documented_ceiling(horizon, nodes, iterations, tmp_path):
    trace = BENCHMARK["hard_trace"](horizon, nodes, iterations, tmp_path)
    assert trace.nodes.max() <= nodes
    assert trace.iterations.max() == iterations
    assert trace.instructions.max() <= BENCHMARK["ceiling"](3 * horizon, 2 * horizon + 8, nodes, iterations)
