"""The clock of a solve that has paused."""

import contextlib
import math
import time
from collections.abc import Iterator


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() + seconds

    def left(self) -> float:
        """Return the seconds that remain."""
        return self._end - time.perf_counter()

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        """Leave set-up and compilation out of the time limit."""
        left = self.left()
        yield
        self._end = time.perf_counter() + left
