"""docs/tuning.md has code that runs, and every option."""

import re
from pathlib import Path

from tests.cli_runner import run

MANUAL = (Path(__file__).parents[2] / "docs/tuning.md").read_text("utf-8")


def test_the_manual_runs(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the other tests have the other cores
    (block,) = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    exec(block, {})


def test_the_manual_names_every_option():
    options = set(re.findall(r"--[a-z-]+[a-z]", run("tune", "--help").stdout)) - {"--help", "--transient"}
    assert len(options) > 20
    assert [option for option in options if option not in MANUAL] == []
