"""Firmware that runs on this computer: under QEMU, or as a plain program."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Self

from mimpc.hil._ports import HOST, emulator_options
from mimpc.hil._tools import QEMU

_SERIAL_LINE = ("-chardev", "stdio,id=line,signal=off", "-serial", "chardev:line")
_FILES = ("-serial", "none", "-semihosting-config", "enable=on,target=native")
_GRACE_SECONDS = 2


class Process:
    """Runs an image until `close`, or until this Python process ends in any way.

    ``stdin`` and ``stdout`` are the descriptors of its serial line. With ``replay``, QEMU's firmware opens
    files in the image's folder instead.
    """

    def __init__(self, target: str, image: Path, stdin: int, stdout: int, *, replay: bool = False) -> None:
        if target == HOST:
            self._name, command = "the firmware", [str(image)]
        else:
            self._name = QEMU
            command = [QEMU, *emulator_options(target, image), *(_FILES if replay else _SERIAL_LINE)]
        guard = [
            sys.executable,
            "-I",
            "-S",
            str(Path(__file__).with_name("_guard.py")),
            str(stdin),
            str(stdout),
        ]
        self._log = image.with_name("log")
        with self._log.open("wb") as log:
            self._guard = subprocess.Popen(
                [*guard, *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=image.parent,
                pass_fds=(stdin, stdout),
                start_new_session=True,  # Ctrl-C then reaches only Python, which closes in order
            )

    def wait(self, seconds: float) -> bool:
        """Return whether it has ended within ``seconds``."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(seconds)
        return self._guard.returncode is not None

    def ending(self, seconds: float = 0.0) -> str | None:
        """Say how it ended, or return None if it still runs after ``seconds``."""
        if not self.wait(seconds):
            return None
        lines = self._log.read_text(errors="replace").splitlines()
        causes = [line for line in lines if "warning:" not in line]
        return f"{self._name} stopped" + (f": {causes[0]}" if causes else "")

    def close(self) -> None:
        """End it, and wait until it is gone."""
        if self._guard.stdin is not None:
            self._guard.stdin.close()
        if not self.wait(_GRACE_SECONDS):  # a forked copy of this process holds the pipe open
            os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
