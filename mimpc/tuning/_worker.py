"""What a worker keeps between the runs of a study."""

import functools
import os
import threading
import time

from mimpc.control import MPC
from mimpc.sim import Case

_WATCH_SECONDS = 0.5


class Worker:
    """``parent`` is the process whose death ends the workers that it started; None on a cluster."""

    def __init__(self, parent: int | None) -> None:
        self._parent = parent
        self._controllers: dict[str, MPC] = {}

    def controller(self, case: Case) -> MPC:
        """Return the case's controller. The last one is kept, because its other starts usually follow."""
        if (key := case.fingerprint()) not in self._controllers:
            self._controllers = {key: case.controller()}
        return self._controllers[key]

    def __reduce__(self) -> tuple[object, ...]:
        return _in_another_process, (self._parent,)


def _in_another_process(parent: int | None) -> Worker:
    if parent is not None and parent != os.getpid() and os.name == "posix":
        _exit_with(parent)
    return Worker(parent)


@functools.cache
def _exit_with(parent: int) -> None:
    """joblib's workers would otherwise stay behind when a study is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
