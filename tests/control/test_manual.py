"""The manual's code, the docstrings' examples and the modelling examples do what they say."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

from mimpc import control

ROOT = Path(__file__).parents[2]


def test_the_manual_runs():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/modelling.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) >= 6
    exec("\n".join(blocks), {})


@pytest.mark.parametrize(
    "name", [name for name in control.__all__ if ">>>" in getattr(control, name).__doc__]
)
def test_docstring_examples(name):
    outcome = doctest.testmod(inspect.getmodule(getattr(control, name)))
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.parametrize(
    ("example", "expected", "tolerance"),
    [("nonlinear_pendulum", 0, 0.03), ("soft_wall", 5, 1), ("switching_frequency", 500, 25)],
)
def test_examples_reach_their_targets(example, expected, tolerance, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    figure = float(re.search(r": (\S+)", capsys.readouterr().out)[1])
    assert figure == pytest.approx(expected, abs=tolerance)
