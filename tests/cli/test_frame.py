"""What all commands share: exit codes, streams, tables and progress."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import mimpc
from mimpc.cli import _app, _progress
from mimpc.cli._console import print_json, print_table, working
from tests.cli_runner import run


@pytest.fixture
def run_as_command(monkeypatch):
    def run_body(body):
        def job():
            body()

        monkeypatch.setattr(_app, "COMMANDS", [job])
        return run("job")

    monkeypatch.delenv("MIMPC_DEBUG", raising=False)
    return run_body


def raising(error):
    def body():
        raise error

    return body


def python(code):
    return subprocess.run([sys.executable, "-E", "-c", code], capture_output=True, text=True, check=True)


def test_version():
    assert run("--version").stdout == f"mimpc {mimpc.__version__}\n"


def test_help_loads_no_heavy_library():
    code = "import sys; from mimpc.cli import main; main(['--help']); print(*sys.modules, file=sys.stderr)"
    done = python(code)
    assert "solve" in done.stdout
    assert not {"numpy", "numba", "scipy", "matplotlib", "casadi"} & set(done.stderr.split())


@pytest.mark.parametrize("arguments", [["nonsense"], ["solve"], ["solve", "f", "--time-limit", "soon"]])
def test_usage_errors_exit_with_2(arguments):
    outcome = run(*arguments)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert "Error" in outcome.stderr


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (mimpc.InputError("bad [b]\x1b"), 2, "Error: bad [b]\\x1b\n"),
        (RuntimeError("no board"), 1, "Error: no board\n"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("k"), 1, "MIMPC_DEBUG=1"),
        (KeyboardInterrupt(), 1, "Interrupted"),
    ],
)
def test_failures_give_a_message_and_an_exit_code(run_as_command, error, code, message):
    outcome = run_as_command(raising(error))
    assert (outcome.code, outcome.stdout) == (code, "")
    assert message in outcome.stderr


def test_ctrl_c_while_the_commands_load_gives_no_traceback(monkeypatch):
    monkeypatch.setattr(_app, "build", raising(KeyboardInterrupt))
    outcome = run("cases")
    assert (outcome.code, outcome.stderr) == (1, "Interrupted.\n")


def test_a_closed_error_stream_is_no_obstacle():
    done = python(
        "import sys; from mimpc.cli import main; sys.stderr = None; print(main(['solve', 'absent']))"
    )
    assert done.stdout == "2\n"


def test_debugging_shows_the_exception(run_as_command, monkeypatch):
    monkeypatch.setenv("MIMPC_DEBUG", "1")
    with pytest.raises(KeyError):
        run_as_command(raising(KeyError("k")))


def test_a_warning_is_one_line(run_as_command):
    assert run_as_command(lambda: warnings.warn("careful", stacklevel=1)).stderr == "Warning: careful\n"


def test_json_is_strict(run_as_command):
    fields = {"a": np.array([1.0, np.inf]), "b": {"c": (np.nan, np.int64(2))}, "path": Path("f")}
    expected = {"a": [1, None], "b": {"c": [None, 2]}, "path": "f"}
    assert run_as_command(lambda: print_json(fields)).json == expected


def test_output_of_libraries_stays_off_standard_output():
    done = python(
        "import ctypes, os\n"
        "from mimpc.cli._console import print_json, working\n"
        "with working(compiles=False): print('a'); os.write(1, b'b'); ctypes.CDLL(None).printf(b'c')\n"
        "print_json({})"
    )
    assert (json.loads(done.stdout), done.stderr) == ({}, "a\nbc")


def test_tables_show_text_as_it_is(run_as_command):
    outcome = run_as_command(lambda: print_table(["[/b]"], [["x[red] :smile:" + "y" * 200]], "[i]"))
    assert outcome.stdout.split()[:2] == ["[i]", "[/b]"]
    assert "x[red] :smile:" + "y" * 200 in outcome.stdout


def test_compiling_is_announced_once(run_as_command):
    import numba

    def body():
        with working():
            numba.njit(lambda: 1)()
            numba.njit(lambda: 2)()

    assert run_as_command(body).stderr.count("Compiling") == 1


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error(run_as_command, monkeypatch, terminal):
    def body():
        sys.stderr.isatty = lambda: terminal
        with _progress.progress_bar("[Job]", total=4) as update:
            update(1, text="[/text]")

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "_LOG_INTERVAL", 0)
    outcome = run_as_command(body)
    assert outcome.stdout == ""
    assert all(part in outcome.stderr for part in ("[Job]", "25%", "[/text]"))
