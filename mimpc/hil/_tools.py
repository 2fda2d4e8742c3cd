"""Finds the programs that mimpc hil needs, or says what to install."""

import os
import shutil

from mimpc.hil._errors import BoardError
from mimpc.hil._ports import HOST

ARM_GCC, QEMU = "arm-none-eabi-gcc", "qemu-system-arm"
ARM_PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi"
_PACKAGES = {ARM_GCC: ARM_PACKAGES, QEMU: "qemu-system-arm"}


def require(*programs: str) -> None:
    """Name every one of ``programs`` that is missing."""
    if missing := [name for name in programs if shutil.which(name) is None]:
        raise missing_tools(" and ".join(missing), " ".join(_PACKAGES[name] for name in missing))


def require_for(target: str) -> None:
    """Check for all that an emulated target, or the host, needs."""
    if target == HOST:
        host_compiler()
    else:
        require(ARM_GCC, QEMU)


def host_compiler() -> list[str]:
    """Return the command that compiles C for this computer."""
    for command in (os.environ.get("CC", "").split(), ["cc"], ["gcc"], ["clang"]):
        if command and shutil.which(command[0]):
            return command
    raise missing_tools("a C compiler", "gcc")


def missing_tools(what: str, packages: str) -> BoardError:
    """Return the error for something that is not installed."""
    return BoardError(f"cannot find {what}. On Debian or Ubuntu: sudo apt install {packages}")
