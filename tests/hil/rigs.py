"""The probe controller, and the firmware's server compiled for this computer."""

import contextlib
import shutil
from pathlib import Path

from mimpc._data_dir import data_dir
from mimpc.hil._build import write_binding
from mimpc.hil._interface import Interface

HERE, FIRMWARE = Path(__file__).parent, data_dir("hil")
PROBE = HERE / "probe/probe.c"
ARM_TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
EMULATED = ("qemu-m4", "qemu-m7", "qemu-stm32f405")


def probe_with_step(folder, body, attributes=""):
    """Write a probe with another step, and return its source."""
    shutil.copy(PROBE.with_suffix(".h"), folder)
    head = (
        "probe_status probe_step(probe_workspace *ws, const float x[2], const float reference[1], float u[2])"
    )
    source = folder / "probe.c"
    source.write_text(f"#define PROBE_OWN_STEP\n{PROBE.read_text()}\n{attributes} {head}\n{{ {body} }}\n")
    return source


def server_sources(folder):
    """The compiler's arguments for the server around the probe, without a main function."""
    write_binding(Interface(PROBE), folder)
    files = [FIRMWARE / name for name in ("frame.c", "server.c", "controller.c", "ports/host.c")]
    return [*files, PROBE, "-I", FIRMWARE, "-I", folder]


def processes_in(folder):
    """The ids of the live processes that work in a folder or below it."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with contextlib.suppress(OSError):
            if link.readlink().is_relative_to(folder):
                found.append(int(link.parent.name))
    return found
