"""Compiles a controller and hil/ into firmware."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from mimpc._data_dir import data_dir
from mimpc.codegen._compiled import _compiler as host_compiler
from mimpc.hil._errors import BoardError
from mimpc.hil._interface import Interface
from mimpc.hil._ports import HOST, find_port, read_chip
from mimpc.hil._tools import ARM_GCC, ARM_PACKAGES, missing_tools, require

# Without contraction into fused multiply-adds, every processor rounds alike.
_FLAGS = ("-O2", "-ffp-contract=off", "-fno-math-errno")
_COMMON = ("frame.c", "server.c", "controller.c")
_SHOWN_LINES = 12


@dataclass(frozen=True)
class Image:
    """An executable, and the compiler and flags that its counts depend on."""

    path: Path
    compiler: str


def build(interface: Interface, port: Path, folder: Path, *, replay: bool = False) -> Image:
    """Build in ``folder``. With ``replay``, firmware for QEMU takes its requests from a file."""
    hil = data_dir("hil")
    write_binding(interface, folder)
    sources = [*(str(hil / name) for name in _COMMON), str(port), "-I", str(hil), "-I", str(folder)]
    if port == find_port(HOST):
        command = [*host_compiler(), *_FLAGS]
        _run(
            [*command, str(interface.source), str(hil / "main.c"), *sources, "-lm", "-o", "firmware"], folder
        )
        return Image(folder / "firmware", _describe(command, len(_FLAGS), folder))

    chip = read_chip(port)
    require(ARM_GCC)
    (folder / "memory.ld").write_text(chip.memory_script, encoding="utf-8")
    command = [ARM_GCC, *chip.flags, *_FLAGS]
    compile_only = ["-ffunction-sections", "-fdata-sections", "-c"]
    _run([*command, *compile_only, str(interface.source), "-o", "controller.o"], folder)
    sources += [str(hil / "cortex_m/startup.c"), str(hil / ("cortex_m/replay.c" if replay else "main.c"))]
    link = ["-nostartfiles", "--specs=nano.specs", "-T", str(hil / "cortex_m/link.ld"), "-Wl,--gc-sections"]
    _run([*command, *link, "controller.o", *sources, "-lm", "-o", "firmware.elf"], folder)
    return Image(folder / "firmware.elf", _describe(command, len(command) - 1, folder))


def write_binding(interface: Interface, folder: Path) -> None:
    """Write what hil/controller.h includes. The copy's fixed name keeps users' paths and names out of C."""
    (folder / "controller").mkdir(exist_ok=True)
    (folder / "controller/declarations.h").write_bytes(interface.header.read_bytes())
    (folder / "binding.h").write_text(interface.binding(), encoding="utf-8")


def raw_image(image: Image) -> Path:
    """Return the flash contents, for programmers that take no ELF file."""
    raw = image.path.with_suffix(".bin")
    _run([ARM_GCC.replace("gcc", "objcopy"), "-O", "binary", image.path.name, raw.name], raw.parent)
    return raw


def _describe(command: list[str], flags: int, folder: Path) -> str:
    version = _run([*command[:-flags], "-dumpversion"], folder).strip()
    return " ".join([*command[:-flags], version, *command[-flags:]])


def _run(command: list[str], folder: Path) -> str:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode == 0:
        return done.stdout
    if overflows := re.findall(r"region .(FLASH|RAM). overflowed by (\d+) bytes", done.stderr):
        lacks = " and ".join(
            f"{int(size):,} bytes of {region.replace('FLASH', 'flash')}" for region, size in overflows
        )
        raise BoardError(f"the firmware does not fit the board, which lacks {lacks}")
    if command[0] == ARM_GCC and re.search(
        r"nano\.specs|(math|stdint)\.h: No such|cannot find -l", done.stderr
    ):
        raise missing_tools("the C library for Arm", ARM_PACKAGES)
    raise BoardError(f"{command[0]} failed:\n" + "\n".join(done.stderr.splitlines()[:_SHOWN_LINES]))
