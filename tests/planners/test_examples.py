"""The planners' examples do what they say, and their docstrings explain every option."""

import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from mimpc import planners

ROOT = Path(__file__).parents[2]
METHODS = ("pbgs", "ph", "alm", "admm", "block_alm", "mix_caladin", "projection_admm")


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


@pytest.mark.parametrize("name", METHODS)
def test_every_method_takes_the_common_options_and_explains_its_own(name):
    method = getattr(planners, name)
    options = set(inspect.signature(method).parameters)
    assert options >= {"time_limit", "max_iterations", "rel_gap", "progress", "workers", "scheduler"}
    headings = re.findall(r"^\w+(?:, \w+)*$", inspect.getdoc(method), re.MULTILINE)
    assert options <= set(", ".join(headings).split(", "))


def test_the_sensors_find_the_source():
    found = example("consensus_sensors")
    assert found["result"].plan == pytest.approx([*found["source"], *found["switched_on"]], abs=0.05)


def test_the_depot_plan_is_proven():
    assert example("two_block_planning")["result"].status == "optimal"


def test_the_microgrid_follows_its_plan():
    found = example("microgrid")
    error = np.abs(found["actual"] - found["reference"][:96])
    assert found["result"].status == "optimal"
    assert error[:, 0].max() < 0.1 * found["CAPACITY"]
    assert error[:, 1:].mean() < 0.05
