"""Builds firmware around a generated controller, and runs it on a board or under QEMU."""

from mimpc.hil._board import BoardMPC
from mimpc.hil._errors import BoardError
from mimpc.hil._firmware import build_firmware
from mimpc.hil._loop import run_in_loop
from mimpc.hil._replay import replay
from mimpc.hil._report import BoardReport
from mimpc.hil._trace import Trace

__all__ = ["BoardError", "BoardMPC", "BoardReport", "Trace", "build_firmware", "replay", "run_in_loop"]
