"""Counts and memory figures against code whose figures are known, and firmware that goes wrong."""

import numpy as np
import pytest

from mimpc import InputError
from mimpc.hil import BoardError, replay
from tests.hil.rigs import ARM_TOOLS, EMULATED, PROBE, probe_with_step

# 2 x[0] + 5 instructions in 20 bytes, which write 100 bytes below the stack pointer.
LOOP = r"""__asm__("vldr s0, [r1]\n vcvt.u32.f32 s0, s0\n vmov r0, s0\n str r0, [sp, #-100]\n"
                   "1: subs r0, #1\n bne 1b\n bx lr");"""


@pytest.mark.parametrize("target", EMULATED)
def test_instructions_and_stack_are_exact(target, require_tools, tmp_path):
    require_tools(*ARM_TOOLS)
    turns = np.array([1, 2, 3, 4, 5, 1000, 20_000_000, 1])
    trace = replay(
        probe_with_step(tmp_path, LOOP, "__attribute__((naked))"), np.c_[turns, turns], target=target
    )
    assert trace.instructions.tolist() == (2 * turns + 5).tolist()
    assert (trace.stack_bytes, trace.ram_bytes, trace.cycles) == (100, 20, None)
    assert "-ffp-contract=off" in trace.compiler


def test_flash_and_ram_count_the_controller_alone(require_tools, tmp_path):
    require_tools(*ARM_TOOLS)
    body = """static const volatile char fixed[3000] = {1}; static volatile char zeros[500];
              static const char table[10000] = {1, 2};
              u[0] = table[(int)x[0]] + zeros[0] + fixed[0]; return 0;"""
    trace = replay(probe_with_step(tmp_path, body), [[1, 0]])
    assert trace.u[0, 0] == 3
    assert 13_000 < trace.flash_bytes < 13_300
    assert 3520 <= trace.ram_bytes <= 3528


@pytest.mark.parametrize("target", ["host", "qemu-m4"])
def test_the_answers_are_those_of_float32(target, require_tools):
    require_tools(*(["cc"] if target == "host" else ARM_TOOLS))
    x, reference = np.random.default_rng(0).random((2, 2000, 2), dtype=np.float32)
    trace = replay(PROBE, x, reference[:, :1], u_prev=[0, 0], target=target)
    terms = np.c_[x[:, 0], x[:, 1] * reference[:, 0]]
    assert np.array_equal(trace.u, np.cumsum(terms, axis=0, dtype=np.float32))
    assert trace.nodes.tolist() == list(range(1, 2001))
    assert (trace.instructions is None) == (trace.flash_bytes is None) == (target == "host")


def test_the_previous_input_can_be_forced(require_tools):
    require_tools("cc")
    assert replay(PROBE, np.ones((2, 2)), u_prev=[[5, 1], [7, 2]], target="host").u.tolist() == [
        [6, 1],
        [8, 2],
    ]
    with pytest.raises(InputError, match="refused u_prev or state before step 1"):
        replay(PROBE, np.ones((2, 2)), u_prev=[[5, 1], [-7, 2]], target="host")


@pytest.mark.parametrize(
    ("target", "body", "message"),
    [
        ("qemu-m4", "if (x[0]) { __builtin_trap(); }", "at step 2: the processor took a fault"),
        ("host", "if (x[0]) { __builtin_trap(); }", "at step 2: the firmware stopped: .+"),
        ("qemu-stm32f405", "volatile char big[200000]; big[0] = 1;", "at step 0: the processor took a fault"),
        ("qemu-stm32f405", "static volatile char big[200000]; big[0] = 1;", "lacks [\\d,]+ bytes of RAM"),
        ("qemu-m4", "syntax error", "arm-none-eabi-gcc failed"),
    ],
)
def test_broken_firmware_is_reported(target, body, message, require_tools, tmp_path):
    require_tools("cc", *ARM_TOOLS)
    with pytest.raises(BoardError, match=message):
        replay(probe_with_step(tmp_path, body + " return 0;"), [[0, 0], [0, 0], [1, 0]], target=target)


def test_a_step_that_never_ends_is_reported(require_tools, tmp_path):
    require_tools(*ARM_TOOLS)
    with pytest.raises(BoardError, match=r"at step 0: no answer within 0\.3 s"):
        replay(probe_with_step(tmp_path, "for (;;) {}"), [[0, 0]], timeout=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": np.ones((3, 5))}, r"x must have shape \(3, 2\), found \(3, 5\)"),
        ({"x": []}, "at least one row"),
        ({"x": "text"}, "x must be a rectangular array"),
        ({"reference": np.ones((2, 1))}, "reference must have shape"),
        ({"model_index": [0.5, 0, 0]}, "whole numbers"),
        ({"state": [0, 0]}, "no observer"),
        ({"limits": np.ones((3, 1))}, "limits must have shape"),
        ({"target": "qemu-m3"}, "Did you mean 'qemu-m"),
        ({"timeout": 0}, "timeout must be above 0"),
        ({"source": PROBE.with_name("no such.c")}, "C identifier"),
        ({"source": PROBE.with_name("absent.c")}, "absent.c"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        replay(**{"source": PROBE, "x": np.ones((3, 2))} | arguments)
