"""Runs independent jobs in this process, in joblib's worker processes or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, nullcontext
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mimpc._arrays import as_count
from mimpc._ctrl_c import on_ctrl_c
from mimpc._errors import InputError, UnsupportedError

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.5

_worker = threading.local()  # Dask workers run several threads, which must not share a solver


class Pool(Generic[Context]):
    """Calls ``job(context, item)`` for many items. Use it in a ``with`` block.

    Each worker unpacks ``context`` once and keeps it, so it may cache solvers and compiled models. A job's
    result must not depend on which jobs ran there before; it is then independent of the number of workers.

    Parameters
    ----------
    context
        What all jobs share. It must be picklable when the block is entered, unless the jobs run here.
    workers
        The number of local processes; 1 runs the jobs in this process.
    scheduler
        The address of a Dask scheduler, such as ``tcp://host:8786``, to use instead.
    """

    def __init__(self, context: Context, workers: int = 1, scheduler: str | None = None) -> None:
        self.workers = as_count(workers, "workers", minimum=1, maximum=MAX_WORKERS)
        if scheduler is not None and not isinstance(scheduler, str):
            raise TypeError(f"scheduler must be an address, found {type(scheduler).__name__}")
        if scheduler is not None and self.workers > 1:
            raise InputError("give workers or scheduler, not both: a cluster has its own workers")
        self.context = context
        self._scheduler = scheduler
        self._key = uuid.uuid4().hex
        self._resources = ExitStack()
        self._client: Any = None
        self._packed: Any = None
        self._has_started = False

    def __enter__(self) -> Self:
        if self._scheduler is None and self.workers == 1:
            return self
        from joblib import wrap_non_picklable_objects

        # As an array, a large context reaches joblib's workers through one memory-mapped file.
        wrapped = wrap_non_picklable_objects([self.context], keep_wrapper=False)
        self._packed = np.frombuffer(pickle.dumps(wrapped), dtype=np.uint8)
        if self._scheduler is not None:
            with ExitStack() as resources:
                self._client = resources.enter_context(_connect(self._scheduler))
                self.workers = sum(self._client.nthreads().values())
                if self.workers == 0:
                    raise InputError(f"the scheduler at {self._scheduler} has no workers")
                self._packed = self._client.scatter(self._packed, broadcast=True, hash=False)
                self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._packed = self._client = None
        self._resources.close()

    def stream(
        self, job: Callable[[Context, Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[int, Result], None, None]:
        """Yield ``(index, result)`` as the jobs finish. Leaving the loop early drops the rest."""
        if self._packed is None:
            return ((index, job(self.context, item)) for index, item in enumerate(items))
        calls = [(job, self._key, self._packed, index, item) for index, item in enumerate(items)]
        return self._stream_joblib(calls) if self._client is None else self._stream_dask(calls)

    def map(self, job: Callable[[Context, Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the results in the order of the items."""
        results = dict(self.stream(job, items))
        return [results[index] for index in range(len(results))]

    def _stream_joblib(self, calls: list[Any]) -> Generator[Any, None, None]:
        from joblib import Parallel, delayed

        parallel = Parallel(
            self.workers,
            backend="loky",
            return_as="generator_unordered",
            initializer=_start_worker,
            initargs=(os.getpid(),),
        )
        # New workers inherit the ignoring, so Ctrl-C makes them print no traceback while they load.
        with nullcontext() if self._has_started else on_ctrl_c(signal.SIG_IGN):
            results = parallel(delayed(_run)(*call) for call in calls)
        self._has_started = True
        try:
            for result in results:  # noqa: UP028 (`yield from` would close it outside the filter below)
                yield result
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # joblib warns of the jobs that we drop
                results.close()

    def _stream_dask(self, calls: list[Any]) -> Generator[Any, None, None]:
        from distributed import as_completed

        client = self._client
        futures = [client.submit(_run, *call, pure=False) for call in calls]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        finally:
            if client.status == "running":
                client.cancel([future for future in futures if not future.done()])


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UnsupportedError("scheduler needs Dask: pip install 'mimpc[cluster]'") from None
    if not address.strip():
        raise InputError("scheduler must be an address such as tcp://host:8786, found an empty one")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _start_worker(parent: int) -> None:
    """Heed Ctrl-C again, and end with the parent: joblib's workers would stay behind if it is killed."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run(
    job: Callable[[Any, Item], Result], key: str, packed: NDArray[np.uint8], index: int, item: Item
) -> tuple[int, Result]:
    if getattr(_worker, "key", None) != key:
        (_worker.context,) = pickle.loads(packed.tobytes())  # our own bytes, from Pool.__enter__
        _worker.key = key
    return index, job(_worker.context, item)
