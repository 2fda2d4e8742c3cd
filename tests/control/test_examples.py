"""The modelling examples do what they say."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("example", "expected", "tolerance"),
    [("nonlinear_pendulum", 0, 0.03), ("soft_wall", 5, 1), ("switching_frequency", 500, 25)],
)
def test_examples_reach_their_targets(example, expected, tolerance, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    figure = float(re.search(r": (\S+)", capsys.readouterr().out)[1])
    assert figure == pytest.approx(expected, abs=tolerance)
