"""The wheel as a user gets it: installed away from the checkout, and used as the README says."""

import json
import os
import re
import shlex
import site
import subprocess
import sys
import sysconfig
import time
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def run(*command, folder=None, **changes):
    # Without these, nothing leads back to the checkout or to its compiled code.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "NUMBA_"))} | changes
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    assert "Warning:" not in done.stderr, done.stderr
    return done


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    """The bin folder of an environment that holds the wheel, and borrows this one's dependencies."""
    home = tmp_path_factory.mktemp("venv")
    venv.create(home, symlinks=True)
    python = home / "bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    # The .pth files of a borrowed folder are not read, so an editable install stays out of sight.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    found = run(python, "-c", "import mimpc; print(mimpc.__file__)", folder=home).stdout
    assert Path(found.strip()).is_relative_to(home)
    return python.parent


def test_the_wheel_holds_every_source_and_data_file_and_nothing_else(wheel):
    def files(folder):
        found = (path for path in (ROOT / folder).rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(ROOT).as_posix() for path in found if path.is_file()}

    data = {f"mimpc/_data/{name}" for folder in ("codegen", "hil", "sims") for name in files(folder)}
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == files("mimpc") | data
    assert {"mimpc/py.typed", "mimpc/_data/sims/npc_drive.toml", "mimpc/_data/hil/port.h"} <= held


def test_the_readme_runs_from_the_wheel(scripts, tmp_path, require_tools):
    """One test, so that one worker pays for the one compilation."""
    demo = re.search(r"# sets up \.venv, then runs: (.*)", README)[1]
    assert f"$(BIN)/{demo}\n" in (ROOT / "Makefile").read_text("utf-8")
    lines = [line for block in blocks("sh") for line in block.splitlines() if line.startswith("mimpc ")]
    commands = {words[1]: words[1:] for words in (shlex.split(line, comments=True) for line in lines)}
    assert list(commands) == ["cases", "init", "simulate", "tune", "codegen", "hil"]
    assert len(commands) == len(lines)
    on_board = commands.pop("hil")

    def mimpc(*arguments):
        return run(scripts / "mimpc", *arguments, folder=tmp_path)

    start = time.monotonic()
    assert "Compiling" in mimpc(*shlex.split(demo)[1:]).stderr
    with_compilation = time.monotonic() - start
    summary = json.loads((tmp_path / "out/npc_drive_summary.json").read_text())
    assert summary["statuses"] == {"optimal": summary["steps"]}
    assert summary["switching_frequency_hz"] == pytest.approx(300, rel=0.05)
    assert 1e-6 * summary["step_time_us"]["max"] < 0.1 * with_compilation  # no step is charged for it

    outcomes = {name: mimpc(*arguments) for name, arguments in commands.items()}
    assert "Compiling" not in outcomes["simulate"].stderr  # another case, in another process
    assert (tmp_path / "results/drive_figure.png").read_bytes().startswith(b"\x89PNG")
    best = json.loads((tmp_path / "study/drive_study.json").read_text())["recommended"]
    assert best["switching_frequency_hz"] == pytest.approx(300, rel=0.03)

    (program,) = blocks("python")
    program += "print(mimpc.solve(mimpc.MIQP([[2]], [-5.2], lb=0, ub=9, integer=[0])).x)"
    printed = run(scripts / "python", "-c", program, folder=tmp_path, PATH="").stdout  # so, no compiler
    assert printed == "optimal [1.]\n[3.]\n"

    require_tools("gcc", "arm-none-eabi-gcc", "qemu-system-arm")
    run("gcc", "-std=c99", "-fsyntax-only", "drive.c", "leg.c", folder=tmp_path / "firmware")
    report = json.loads(mimpc(*on_board, "--json").stdout)
    assert (report["steps"], report["mismatches"]) == (200, 0)


def test_the_tests_of_each_package_run_the_examples():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").glob("*/test_*.py"))
    assert [path.name for path in EXAMPLES if not re.search(rf'["/]{path.stem}(\.py)?"', tests)] == []


@pytest.mark.release
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_from_the_wheel(example, scripts, tmp_path):
    assert run(scripts / "python", example, folder=tmp_path).stdout.strip()
