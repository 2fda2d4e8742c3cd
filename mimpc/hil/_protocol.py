"""The messages of hil/server.c: a kind, a sequence number and a body."""

import struct
from enum import IntEnum
from typing import NamedTuple

from mimpc.hil._errors import BoardError
from mimpc.hil._frames import encode

VERSION = 1
SEQUENCES = 2**16
OVERFLOW = 2**32 - 1  # what the firmware sends for a count or a stack that is beyond measuring

_HEADER = struct.Struct("<BH")
_HELLO = struct.Struct("<IIQ")
_REPLY, _REFUSAL, _FAULT = 0x80, 0xFE, 0xFF
_REFUSALS = {
    b"\x01": "the board restarted during the run, and the controller's memory is lost",
    b"\x02": "the board refused a request as out of order; is another program using the port?",
    b"\x03": "the board refused a request as malformed",
}


class Kind(IntEnum):
    """What a request asks for."""

    HELLO = 1
    RESET = 2
    STEP = 3
    SET_U_PREV = 4
    SET_LIMITS = 5
    MEMORY = 6


class Counter(IntEnum):
    """What the board's counter counts."""

    NOTHING = 0
    INSTRUCTIONS = 1
    CYCLES = 2


class Request(NamedTuple):
    """A message to the board."""

    kind: Kind
    body: bytes = b""

    def frame(self, sequence: int) -> bytes:
        """Return the bytes to send."""
        return encode(_HEADER.pack(self.kind, sequence % SEQUENCES) + self.body)

    def reply_in(self, message: bytes, sequence: int) -> bytes | None:
        """Return the body of ``message`` if it answers this request, and None if it is a stale one."""
        if len(message) < _HEADER.size:
            return None
        kind, answered = _HEADER.unpack_from(message)
        body = message[_HEADER.size :]
        if kind == _FAULT:
            raise BoardError("the processor took a fault, such as a bad address or a stack that ran out")
        if answered != sequence % SEQUENCES:
            return None
        if kind == _REFUSAL:
            raise BoardError(_REFUSALS.get(body, "the board refused a request"))
        return body if kind == self.kind | _REPLY else None


def read_hello(body: bytes, controller_id: int) -> Counter:
    """Check that the board speaks this protocol and holds this controller; return what it counts."""
    version = int.from_bytes(body[:4], "little")
    fix = "build it with `mimpc hil CASE --board BOARD --out DIR` and the same options, and flash it"
    if version != VERSION or len(body) != _HELLO.size:
        raise BoardError(f"the firmware speaks protocol version {version}, and this mimpc {VERSION}; {fix}")
    _, counter, found_id = _HELLO.unpack(body)
    if found_id != controller_id:
        raise BoardError(f"the firmware on the board holds another controller; {fix}")
    return Counter(counter) if counter in tuple(Counter) else Counter.NOTHING
