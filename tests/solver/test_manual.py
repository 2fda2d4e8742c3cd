"""The manual's code and the docstrings' examples do what they say."""

import doctest
import re
from pathlib import Path

import pytest

from mimpc.problem import _miqp
from mimpc.solver import _solver


def test_the_manual_runs(capsys):
    manual = (Path(__file__).parents[2] / "docs/solver.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    assert capsys.readouterr().out.startswith("optimal: objective -7,")


@pytest.mark.parametrize("module", [_miqp, _solver])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > outcome.failed == 0
