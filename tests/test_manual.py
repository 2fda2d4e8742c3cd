"""The manual's code and the docstrings' examples run, and the manual names all that is public."""

import doctest
import gzip
import importlib
import re
from pathlib import Path

import pytest

import mimpc
from mimpc.cli._commands import COMMANDS
from tests.cli_runner import run
from tests.problem.samples import MPS

ROOT = Path(__file__).parent.parent
PAGES = {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "docs").glob("*.md"))}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "mimpc").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
TOOLS = {"boards": ("cc", "arm-none-eabi-gcc", "qemu-system-arm"), "generated-c": ("cc",)}
PRINTS = {"solver": "optimal: objective -7,", "problem-files": "9.25 "}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```python" in text])
def test_a_page_runs_as_one_script(page, tmp_path, monkeypatch, require_tools, capsys):
    require_tools(*TOOLS.get(page, ()))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # the other tests have the other cores
    monkeypatch.chdir(tmp_path)
    Path("model.mps.gz").write_bytes(gzip.compress(MPS.encode()))
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)), {})
    assert capsys.readouterr().out.startswith(PRINTS.get(page, ""))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.parametrize("command", [command.__name__ for command in COMMANDS])
def test_every_option_is_in_the_manual(command):
    # Of a pair such as --extras / --no-extras, the manual need only name the one that changes something.
    options = set(re.findall(r"--[a-z-]*[a-z]\b(?![a-z-]| / --no)", run(command, "--help").stdout))
    assert "--json" in options
    assert {option for option in options if not any(option in text for text in PAGES.values())} <= {"--help"}


def test_the_api_page_lists_the_public_names_and_no_others():
    packages = [mimpc, *(getattr(mimpc, name) for name in mimpc._SUBPACKAGES)]
    table = re.search(r"\| Import from .*?\n\n", PAGES["api"], re.DOTALL)[0]
    listed = set(re.findall(r"`(\w+)`", table)) - {"mimpc"}
    assert listed == {name for package in packages for name in package.__all__}
