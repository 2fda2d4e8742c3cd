"""Progress of long commands, on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Protocol

from mimpc.cli._console import note, printable

_LOG_INTERVAL = 5.0  # seconds between lines when standard error is not a terminal


class Update(Protocol):
    """Reports that ``done`` of ``total`` units are finished. What is left out stays as it was."""

    def __call__(self, done: float | None = None, total: float | None = None, text: str = "") -> None: ...


@contextlib.contextmanager
def progress_bar(label: str, total: float | None = None) -> Iterator[Update]:
    """Give ``update(done, total, text)``: a bar on a terminal, and a line every few seconds in a log."""
    if not sys.stderr.isatty():
        yield _Log(label, total)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[text]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(printable(label), total=total, text="")

        def update(done: float | None = None, total: float | None = None, text: str = "") -> None:
            bar.update(task, completed=done, total=total, text=printable(text))

        yield update


class _Log:
    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total = label, total
        self._start = self._last = time.monotonic()

    def __call__(self, done: float | None = None, total: float | None = None, text: str = "") -> None:
        self._total = total or self._total
        if (now := time.monotonic()) - self._last >= _LOG_INTERVAL:
            self._last = now
            share = f"{done / self._total:.0%}" if done is not None and self._total else ""
            note(f"{self._label}: " + ", ".join(filter(None, (f"{now - self._start:.0f} s", share, text))))
