"""Frames on a byte stream, as in hil/frame.c: END, the escaped message and its CRC-32, END."""

import re
import zlib

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_UNKNOWN_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")
_CRC_BYTES = 4
_LONGEST_FRAME = 2**20  # far above any reply; it bounds what a line without frames can pile up


def encode(message: bytes) -> bytes:
    """Return the frame of a message."""
    checked = message + _crc(message)
    return _END + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Finds the intact messages in a stream, and counts the ``damaged`` frames."""

    def __init__(self) -> None:
        self.damaged = 0
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the messages that ``data`` completes."""
        *frames, rest = (self._unfinished + data).split(_END)
        self._unfinished = rest[:_LONGEST_FRAME]
        messages = [_message(frame) for frame in frames if frame]
        self.damaged += messages.count(b"")
        return [message for message in messages if message]


def _message(frame: bytes) -> bytes:
    """Return the message of an intact frame, and otherwise nothing."""
    checked = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    message, crc = checked[:-_CRC_BYTES], checked[-_CRC_BYTES:]
    return message if crc == _crc(message) and not _UNKNOWN_ESCAPE.search(frame) else b""


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(_CRC_BYTES, "little")
