"""Builds firmware around a generated controller, and runs it on a board or under QEMU."""

from mimpc.hil._errors import BoardError
from mimpc.hil._replay import replay
from mimpc.hil._trace import Trace

__all__ = ["BoardError", "Trace", "replay"]
