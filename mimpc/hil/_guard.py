"""A script that runs a program for as long as its own standard input stays open.

    python _guard.py INPUT OUTPUT PROGRAM ARGUMENTS...

INPUT and OUTPUT are file descriptors for the program. However the parent dies, its end of the pipe closes,
so an emulator cannot outlive it.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading

_PR_SET_PDEATHSIG = 1


def _die_with(guard: int) -> None:
    """Cover the case that this script is killed along with its parent."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != guard:
        os._exit(1)


def _main(stdin: str, stdout: str, *command: str) -> None:
    guard = os.getpid()
    program = subprocess.Popen(
        command, stdin=int(stdin), stdout=int(stdout), preexec_fn=lambda: _die_with(guard)
    )

    def kill_at_end_of_input() -> None:
        os.read(0, 1)
        program.kill()

    threading.Thread(target=kill_at_end_of_input, daemon=True).start()
    code = program.wait()
    if code < 0:
        print(signal.strsignal(-code), file=sys.stderr, flush=True)
    os._exit(int(code != 0))


if __name__ == "__main__":
    _main(*sys.argv[1:])
