"""Finds the programs that mimpc hil needs, or says what to install."""

import os
import shutil
import subprocess

from mimpc._errors import UnsupportedError
from mimpc.codegen._compiled import _compiler as host_compiler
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
    if os.name != "posix":
        raise UnsupportedError("the host and QEMU targets need a POSIX system; on Windows, use WSL")
    if target == HOST:
        host_compiler()
    else:
        require(ARM_GCC, QEMU)


def arm_compiler_version() -> str:
    """Return the version on which instruction counts depend."""
    return subprocess.run([ARM_GCC, "-dumpversion"], capture_output=True, text=True).stdout.strip()


def missing_tools(what: str, packages: str) -> BoardError:
    """Return the error for something that is not installed."""
    return BoardError(f"cannot find {what}. On Debian or Ubuntu: sudo apt install {packages}")
