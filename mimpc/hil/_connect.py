"""Opens the link to a target: starts the firmware here, or opens a serial port."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mimpc._errors import InputError, suggestion
from mimpc.hil._build import build
from mimpc.hil._errors import BoardError
from mimpc.hil._interface import Interface
from mimpc.hil._link import Link
from mimpc.hil._ports import LOCAL_TARGETS, find_port
from mimpc.hil._process import Process
from mimpc.hil._tools import require_for

if TYPE_CHECKING:
    from serial import Serial

_READ_SECONDS = 0.02
_LAST_WORDS_SECONDS = 0.5


def check_target(target: str) -> None:
    """Refuse a target that is neither known nor named like a serial port, or whose tools are missing."""
    if target in LOCAL_TARGETS:
        require_for(target)
    elif not (isinstance(target, str) and re.search(r"[/\\]|^COM\d+$", target, re.IGNORECASE)):
        ports = "A serial port looks like /dev/ttyACM0 or COM3."
        raise InputError(f"target cannot be {target!r}. {suggestion(str(target), LOCAL_TARGETS)} {ports}")


@contextmanager
def connect(
    interface: Interface, target: str, folder: Path, baud: int, timeout: float
) -> Iterator[tuple[Link, str | None]]:
    """Give the link, and the compiler if the firmware was built here, in ``folder``."""
    if target not in LOCAL_TARGETS:
        with _open_port(target, baud, timeout) as line:
            yield Link(line, timeout), None
        return
    image = build(interface, find_port(target), folder)
    with ExitStack() as stack:
        board_end, our_end = os.openpty()  # so that the emulated boards take the path of a real one
        try:
            line = stack.enter_context(_open_port(os.ttyname(our_end), baud, timeout))
            process = stack.enter_context(Process(target, image.path, board_end, board_end))
        finally:
            os.close(board_end)
            os.close(our_end)
        yield Link(line, timeout, lambda: process.ending(_LAST_WORDS_SECONDS)), image.compiler


def _open_port(name: str, baud: int, timeout: float) -> "Serial":
    import serial

    try:
        line = serial.Serial(name, baud, timeout=_READ_SECONDS, write_timeout=timeout, exclusive=True)
    except ValueError as error:
        raise InputError(f"cannot open the serial port {name}: {error}") from None
    except OSError as error:
        if os.name == "posix" and not Path(name).is_char_device():
            raise InputError(f"{name} is not a serial port. {_ports_present()}") from None
        hints = {
            PermissionError: "; join the group that owns it",
            BlockingIOError: "; another program has it",
        }
        cause = OSError(error.errno, os.strerror(error.errno)) if error.errno else error
        hint = next((text for kind, text in hints.items() if isinstance(cause, kind)), "")
        raise BoardError(f"cannot open the serial port {name}: {cause.strerror or cause}{hint}") from None
    return line


def _ports_present() -> str:
    from serial.tools.list_ports import comports

    names = sorted(port.device for port in comports())
    return f"This computer has {', '.join(names)}." if names else "This computer shows none."
