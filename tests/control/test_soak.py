"""A short run of benchmarks/soak.py."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.soak import LOOPS, TARGETS, input_faults, soak


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", LOOPS)
def test_bad_data_never_gives_a_bad_input(name, target, require_tools):
    if target != "python":
        require_tools("cc")
    outcome = soak(LOOPS[name](), target, 3000)
    assert not outcome.faults
    assert outcome.statuses.keys() >= {"optimal", "infeasible", "unknown", "invalid_input"}
    assert outcome.statuses["optimal"] + outcome.statuses["feasible"] > 1500


@pytest.mark.parametrize("name", ["all-level", "mixed"])
def test_steps_keep_no_objects(name):
    loop = LOOPS[name]()
    mpc, d = loop.controller("python"), np.zeros(loop.model.nd)
    states = np.outer(np.tile([0.1, np.nan, 1e9, 1e300], 1000), np.ones(loop.model.nx))
    mpc.step(states[0], None, d)
    tracemalloc.start()
    for x in states:
        mpc.step(x, None, d)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2 * len(states)


def test_the_soak_sees_each_kind_of_bad_input():
    inputs = np.array([[0, 0], [0.5, 0.1], [1, 0.9], [1, np.nan]])
    faults = input_faults(inputs, LOOPS["mixed"]().arguments, 1e-15)
    assert faults == {"off its levels": 1, "out of range": 2, "past its step limit": 1}
