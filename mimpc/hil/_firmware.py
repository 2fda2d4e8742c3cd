"""Firmware for a board that the user flashes."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from mimpc._errors import InputError
from mimpc._output import atomic_path, check_writable
from mimpc._text import PathLike
from mimpc.codegen import generate_c
from mimpc.control import MPC
from mimpc.hil._build import build, raw_image
from mimpc.hil._interface import Interface
from mimpc.hil._ports import HOST, find_port


def build_firmware(mpc: MPC, board: PathLike, folder: PathLike, precision: str = "float32") -> list[Path]:
    """Write firmware.elf and firmware.bin, and return their paths. Once flashed, `BoardMPC` talks to it.

    Parameters
    ----------
    mpc
        The controller to export.
    board
        A shipped port, such as ``"nucleo-f446re"``, or the C file of your own.
    folder
        It is made if need be.
    precision
        ``"float32"`` or ``"float64"``.
    """
    port, paths = find_port(board), [Path(folder) / "firmware.elf", Path(folder) / "firmware.bin"]
    if port == find_port(HOST):
        raise InputError("board cannot be 'host', which is a target: there is nothing to flash")
    for path in paths:
        check_writable(path)
    with tempfile.TemporaryDirectory(prefix="mimpc-") as name, ExitStack() as outputs:
        image = build(generated_interface(mpc, name, precision), port, Path(name))
        for built, path in zip((image.path, raw_image(image)), paths, strict=True):
            outputs.enter_context(atomic_path(path)).write_bytes(built.read_bytes())
    return paths


def generated_interface(mpc: MPC, folder: PathLike, precision: str) -> Interface:
    """Export under one fixed name, so that the same controller always has the same identity."""
    return Interface(
        generate_c(mpc, Path(folder, "generated"), name="mpc", precision=precision, extras=False).source
    )
