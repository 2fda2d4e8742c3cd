"""No emulator outlives its Python, and none can make it wait for ever."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mimpc.hil import BoardError
from mimpc.hil._build import build
from mimpc.hil._connect import connect
from mimpc.hil._interface import Interface
from mimpc.hil._ports import find_port
from mimpc.hil._protocol import Kind, Request
from tests.hil.rigs import ARM_TOOLS, PROBE, probe_with_step, processes_in

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")

HOLDER = """
import os, sys, pathlib
from mimpc.hil._process import Process
line = os.openpty()
process = Process("qemu-m4", pathlib.Path(sys.argv[1]), line[0], line[0])
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def _tools(require_tools):
    require_tools(*ARM_TOOLS)


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def emulator_in(folder):
    return next(
        (i for i in processes_in(folder) if Path(f"/proc/{i}/comm").read_text().startswith("qemu")), None
    )


@pytest.mark.parametrize("guard_too", [False, True])
def test_killing_python_ends_qemu(guard_too, tmp_path):
    image = build(Interface(PROBE), find_port("qemu-m4"), tmp_path).path
    with subprocess.Popen([sys.executable, "-c", HOLDER, image], stdin=subprocess.PIPE) as python:
        qemu = eventually(lambda: emulator_in(tmp_path))
        if guard_too:
            (guard,) = set(processes_in(tmp_path)) - {qemu}
            os.kill(guard, signal.SIGKILL)
        python.kill()
    eventually(lambda: not processes_in(tmp_path))


@pytest.mark.parametrize(
    ("number", "message"),
    [(signal.SIGKILL, "qemu-system-arm stopped"), (signal.SIGSTOP, "stopped answering")],
)
def test_a_dead_or_frozen_emulator_is_reported_and_cleared_away(number, message, tmp_path):
    with connect(Interface(PROBE), "qemu-m4", tmp_path, 115_200, 60) as (link, _):
        link.exchange(Request(Kind.HELLO))
        os.kill(emulator_in(tmp_path), number)
        link._timeout = 0.3 if number == signal.SIGSTOP else 60
        with pytest.raises(BoardError, match=message):
            link.exchange(Request(Kind.MEMORY))
    assert not processes_in(tmp_path)


def test_a_fault_arrives_over_the_serial_line(tmp_path):
    interface = Interface(probe_with_step(tmp_path, "__builtin_trap();"))
    with connect(interface, "qemu-stm32f405", tmp_path, 115_200, 60) as (link, _):
        link.exchange(Request(Kind.HELLO))
        with pytest.raises(BoardError, match="took a fault"):
            link.exchange(Request(Kind.STEP, bytes(12)))


@pytest.mark.parametrize("target", ["host", "qemu-m4"])
def test_every_byte_value_crosses_the_terminal_unchanged(target, tmp_path):
    with connect(Interface(PROBE), target, tmp_path, 115_200, 60) as (link, _):
        link.exchange(Request(Kind.HELLO))
        for first in range(0, 256, 2):
            body = bytes([first, first + 1, 0, 1] * 2)
            link.exchange(Request(Kind.SET_U_PREV, body))
            assert link.exchange(Request(Kind.STEP, bytes(12)))[:8] == body
        assert link.damaged_frames == 0
