"""Generated controllers in the loop, on every kind of target."""

import contextlib
import os
import shutil
import subprocess

import numpy as np
import pytest

import mimpc
from mimpc.hil import BoardError, BoardMPC, _build, build_firmware, run_in_loop
from mimpc.sim import load_case, simulate
from tests.cli_runner import run
from tests.hil.rigs import ARM_TOOLS, EMULATED, FIRMWARE

DRIVE = ("hil", "npc_drive", "--horizon", 1)


@pytest.fixture(autouse=True)
def _tools(require_tools):
    require_tools("cc", *ARM_TOOLS)


def small_mpc(weight=0.01):
    return mimpc.MPC(mimpc.LinearModel(0.9, 0.5), 2, R_delta=weight, levels=[(-1, 0, 1)], max_step=1)


@pytest.mark.parametrize("target", ["host", *EMULATED])
def test_the_command_on_each_target(target):
    summary = run(*DRIVE, "--target", target, "--steps", 50, "--json").json
    assert (summary["steps"], summary["mismatches"], summary["cycles"]) == (50, 0, None)
    assert summary["nodes"]["max"] >= 3
    if target == "host":
        assert summary["instructions"] is summary["flash_bytes"] is summary["stack_bytes"] is None
    else:
        assert 100 < summary["instructions"]["mean"] <= summary["instructions"]["max"] < 5000
        assert 500 < summary["flash_bytes"] < 20_000
        assert 0 < summary["stack_bytes"] < 2000


def test_the_table_says_that_instructions_are_not_time():
    text = run(*DRIVE, "--steps", 3).stdout
    assert "on qemu-m4" in text
    assert "instructions per step" in text
    assert "not a time" in text


@pytest.mark.parametrize(("name", "horizon"), [("buck", 2), ("vehicle", 3)])
def test_float64_firmware_takes_the_decisions_of_python(name, horizon):
    case = load_case(name).with_values({"controller.horizon": horizon})
    report = run_in_loop(case, "qemu-m7", "float64", steps=40)
    assert report.mismatched_steps.size == 0
    np.testing.assert_allclose(report.trace.u, simulate(case, steps=40).u, atol=1e-5)


def test_every_call_reaches_the_board():
    table = [mimpc.LinearModel(0.9, gain, E=0.1) for gain in (0.3, 0.5)]
    mpc = mimpc.MPC(
        table, 2, R_delta=0.01, levels=[(-0.7, 0, 0.7)], max_step=0.7, delay=1, on_invalid="fallback",
        observer=mimpc.KalmanObserver(0.1, 0.1), y_max=2, changing_limits=["y_max"],
    )  # fmt: skip
    rng, statuses = np.random.default_rng(0), set()
    with BoardMPC(mpc, "qemu-m4", "float64") as board:
        for k in range(80):
            x, reference, d, limit = (
                rng.normal(size=1),
                rng.normal(size=(2, 1)),
                rng.normal(size=1),
                rng.normal(),
            )
            steps = []
            for each in (mpc, board):
                if k % 25 == 0:
                    each.reset(u_prev=[0.7] if k else None, state=[0.5])
                if k % 7 == 0:
                    each.set_limits(y_max=limit)
                if k % 11 == 0:
                    each.u_prev = [-0.7]
                steps.append(each.step(x * np.nan if k % 13 == 5 else x, reference, d, k % 2))
            assert (steps[0].status, *steps[0].u) == (steps[1].status, *steps[1].u)
            statuses.add(str(steps[1].status))
        report = board.report()
    assert statuses == {"optimal", "infeasible", "invalid_input"}
    assert (report.summary()["steps"], report.summary()["mismatches"]) == (80, 0)
    with pytest.raises(BoardError, match="closed"):
        board.report()


def test_other_rounding_is_a_mismatch_and_fails_the_command(monkeypatch):
    monkeypatch.setattr(_build, "_FLAGS", ("-O2", "-ffp-contract=fast", "-fno-math-errno"))
    outcome = run(*DRIVE, "--steps", 20, "--json")
    assert outcome.code == 1
    assert '"mismatches": 0' not in outcome.stdout
    assert "the firmware differs from the host's C, first at step" in outcome.stderr


@contextlib.contextmanager
def flashed(image, *options):
    """Stand in for a board on the desk: give the serial port of a QEMU that mimpc knows nothing of."""
    board_end, our_end = os.openpty()
    quiet = ["-display", "none", "-monitor", "none", "-nic", "none", "-chardev", "stdio,id=line,signal=off"]
    command = ["qemu-system-arm", *quiet, *options, "-serial", "chardev:line", "-kernel", image]
    with subprocess.Popen(command, stdin=board_end, stdout=board_end, stderr=subprocess.DEVNULL) as qemu:
        os.close(board_end)
        try:
            yield os.ttyname(our_end), qemu
        finally:
            qemu.kill()
            os.close(our_end)


def test_the_nucleo_image_answers_on_its_serial_port(tmp_path):
    files = run(*DRIVE, "--board", "nucleo-f446re", "--out", tmp_path, "--json").json["files"]
    assert files == [str(tmp_path / "firmware.elf"), str(tmp_path / "firmware.bin")]
    with flashed(files[1], "-machine", "netduinoplus2", "-serial", "null") as (port, _):
        summary = run(*DRIVE, "--target", port, "--steps", 10, "--json").json
        other = run(*DRIVE, "--target", port, "--switching-weight", 0.003)
    assert (summary["steps"], summary["mismatches"], summary["compiler"]) == (10, 0, None)
    assert summary["cycles"] is summary["instructions"] is None  # QEMU's cycle counter stands still
    assert other.code == 1
    assert "holds another controller" in other.stderr


def test_a_port_of_ones_own_reports_cycles_and_then_is_unplugged(tmp_path):
    port_file = tmp_path / "my board.c"
    pretence = '#include "port.h"\n#define HIL_COUNTS_INSTRUCTIONS HIL_COUNTS_CYCLES\n#include "ports/mps2.h"'
    text = (FIRMWARE / "ports/qemu-m4.c").read_text().replace('#include "mps2.h"', pretence)
    port_file.write_text(text.replace('"fpv4-sp-d16"', '"none"'))
    image, _ = build_firmware(small_mpc(), port_file, tmp_path)
    with (
        flashed(image, "-machine", "mps2-an386", "-icount", "shift=7") as (port, qemu),
        BoardMPC(small_mpc(), port) as board,
    ):
        assert board.step([0.0], [1.0]).u == 1
        summary = board.report().summary()
        assert (summary["mismatches"], summary["instructions"]) == (0, None)
        assert summary["cycles"]["max"] > 100
        with pytest.raises(BoardError, match="another program has it"):
            BoardMPC(small_mpc(), port)
        qemu.kill()
        qemu.wait()
        with pytest.raises(BoardError, match="at step 1: the serial port failed"):
            board.step([0.0], [1.0])


def test_a_silent_port_is_reported():
    ends = os.openpty()
    try:
        with pytest.raises(BoardError, match=r"no answer within 0\.3 s"):
            BoardMPC(small_mpc(), os.ttyname(ends[1]), timeout=0.3)
    finally:
        for end in ends:
            os.close(end)


@pytest.mark.parametrize(
    ("present", "packages"),
    [
        ([], "gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"),
        (["arm-none-eabi-gcc"], "qemu-system-arm"),
    ],
)
def test_missing_tools_are_named(present, packages, monkeypatch, tmp_path):
    for name in present:
        (tmp_path / name).symlink_to(shutil.which(name))
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = run(*DRIVE)
    assert outcome.code == 1
    assert outcome.stderr.strip().endswith(f"apt install {packages}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "qemu-m3"], "Did you mean 'qemu-m"),
        (["--target", ""], "target cannot be ''"),
        (["--target", "{}/port.c"], "is not a serial port"),
        (["--target", "{}/absent"], "is not a serial port"),
        (["--steps", 0], "steps must be at least 1"),
        (["--steps", 10**12], "steps must be at most"),
        (["--timeout", "nan"], "timeout must be finite"),
        (["--baud", 0], "baud must be at least 1"),
        (["--board", "nucleo-f446re"], "go together"),
        (["--board", "nucleo-f446re", "--out", "{}", "--target", "host"], "only builds"),
        (["--board", "nucleo", "--out", "{}"], "Did you mean 'nucleo-f446re'"),
        (["--board", "host", "--out", "{}"], "nothing to flash"),
        (["--board", "{}/port.c", "--out", "{}"], "needs a line such as: #define HIL_CPU"),
        (["--board", "nucleo-f446re", "--out", "{}/port.c"], "cannot write"),
        (["--set", "controller.solver.time_limit=1"], "time_limit"),
    ],
)
def test_bad_options(options, message, tmp_path):
    (tmp_path / "port.c").write_text('#define HIL_CPU "cortex-m4 -fplugin=x"\n')
    outcome = run(*DRIVE, *(str(option).format(tmp_path) for option in options))
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
