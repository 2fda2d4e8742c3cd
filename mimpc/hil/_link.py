"""Requests and replies over a serial line that may corrupt, lose or delay them."""

import time
from collections.abc import Callable
from typing import Protocol

from mimpc.hil._errors import BoardError
from mimpc.hil._frames import Decoder
from mimpc.hil._protocol import Kind, Request

_FIRST_WAIT, _LONGEST_WAIT = 0.2, 1.0  # seconds before a request is sent again
_BITS_PER_BYTE = 10


class Line(Protocol):
    """The part of a pyserial port that a link uses. ``read`` returns after a short wait at the latest."""

    @property
    def baudrate(self) -> int: ...

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...


class Link:
    """Sends one request at a time, and repeats it until its own reply arrives.

    A repeat has the same sequence number, so the board answers it from memory and does not step again.
    ``ending`` says why the other end is gone, where that is known.
    """

    def __init__(
        self,
        line: Line,
        timeout: float,
        ending: Callable[[], str | None] = lambda: None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.retransmissions = 0
        self._line, self._timeout, self._ending, self._clock = line, timeout, ending, clock
        self._decoder, self._sequence, self._unanswered = Decoder(), 0, False

    @property
    def damaged_frames(self) -> int:
        """The number of replies that failed their check."""
        return self._decoder.damaged

    def exchange(self, request: Request) -> bytes:
        """Return the body of the reply."""
        if self._unanswered:  # nobody knows whether the board carried that request out
            raise BoardError("an earlier request got no answer; connect again")
        self._unanswered = True
        try:
            body = self._repeat_until_answered(request)
        except OSError as error:
            raise BoardError(self._ending() or f"the serial port failed: {error}") from None
        self._unanswered = False
        self._sequence += 1
        return body

    def _repeat_until_answered(self, request: Request) -> bytes:
        frame, damaged_before = request.frame(self._sequence), self.damaged_frames
        on_the_line = len(frame) * _BITS_PER_BYTE / self._line.baudrate
        deadline, wait = self._clock() + on_the_line + self._timeout, _FIRST_WAIT
        while True:
            self._line.write(frame)
            body = self._listen(request, min(self._clock() + on_the_line + wait, deadline))
            if body is not None:
                return body
            if self._clock() >= deadline:
                raise BoardError(
                    self._ending() or self._silence(request, self.damaged_frames > damaged_before)
                )
            if request.kind != Kind.HELLO:  # a board that is still starting misses those
                self.retransmissions += 1
            wait = min(2 * wait, _LONGEST_WAIT)

    def _listen(self, request: Request, until: float) -> bytes | None:
        while True:
            is_last = self._clock() >= until  # read once more: this process may be what was late
            for message in self._decoder.feed(self._line.read(max(self._line.in_waiting, 1))):
                if (body := request.reply_in(message, self._sequence)) is not None:
                    return body
            if is_last:
                return None

    def _silence(self, request: Request, damaged: bool) -> str:
        if damaged:
            return (
                f"the board sent only damaged frames for {self._timeout:g} s; check the baud rate and wiring"
            )
        if request.kind == Kind.HELLO:
            return f"no answer within {self._timeout:g} s; check the port, the baud rate and the firmware"
        return f"the board stopped answering for {self._timeout:g} s; for longer steps, raise the timeout"
