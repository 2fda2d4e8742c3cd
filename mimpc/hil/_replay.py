"""Runs recorded steps on an emulated board, without the serial line."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_array, as_floats, as_number, as_vector
from mimpc._errors import InputError, suggestion
from mimpc._text import PathLike
from mimpc.hil._build import build
from mimpc.hil._errors import BoardError
from mimpc.hil._frames import Decoder
from mimpc.hil._interface import Interface
from mimpc.hil._ports import LOCAL_TARGETS, find_port
from mimpc.hil._process import Process
from mimpc.hil._protocol import Kind, Request, read_hello
from mimpc.hil._tools import require_for
from mimpc.hil._trace import Trace, as_trace


def replay(
    source: PathLike,
    x: ArrayLike,
    reference: ArrayLike | None = None,
    disturbance: ArrayLike | None = None,
    model_index: ArrayLike | None = None,
    *,
    u_prev: ArrayLike | None = None,
    state: ArrayLike | None = None,
    limits: ArrayLike | None = None,
    target: str = "qemu-m4",
    timeout: float = 60.0,
) -> Trace:
    """Step a controller in C through recorded data, and count the instructions of each step.

    Parameters
    ----------
    source
        ``NAME.c``, with ``NAME.h`` beside it: generated, or written to the same interface.
    x, reference, disturbance, model_index
        The arguments of `MPC.step`, with one more axis in front for the steps. NaN is passed on.
    u_prev
        The input before the first step, (nu,); or before every step, (steps, nu), which keeps the
        controller on the recorded run even where it decides otherwise.
    state
        The observer's first estimate.
    limits
        For each step, the array that ``NAME_set_limits`` takes.
    target
        ``"qemu-m4"``, ``"qemu-m7"``, ``"qemu-stm32f405"``, or ``"host"``, which counts nothing.
    timeout
        The seconds without a finished step after which to give up.
    """
    interface = Interface(source)
    steps = _steps(interface, x, reference, disturbance, model_index)
    if state is not None and not interface.observer_states:
        raise InputError("state is the observer's first estimate, but this controller has no observer")
    before: list[list[Request]] = [[] for _ in steps]
    first_u = None if u_prev is None else as_floats(u_prev, "u_prev")
    if first_u is not None and first_u.ndim == 2:
        rows = _rows(first_u, "u_prev", len(steps), (interface.nu,))
        before = [[interface.setting(Kind.SET_U_PREV, row)] for row in rows]
        first_u = rows[0]
    if limits is not None:
        rows = _rows(limits, "limits", len(steps), (interface.limits,))
        for k in np.flatnonzero((np.diff(rows, axis=0, prepend=np.nan) != 0).any(axis=1)):
            before[k].append(interface.setting(Kind.SET_LIMITS, rows[k]))
    reset = interface.reset(
        None if first_u is None else as_vector(first_u, "u_prev", interface.nu),
        None if state is None else as_vector(state, "state", interface.observer_states),
    )
    requests = [
        request for settings, step in zip(before, steps, strict=True) for request in (*settings, step)
    ]
    return _serve(interface, [reset, *requests], target, timeout)


def _serve(interface: Interface, requests: list[Request], target: str, timeout: float) -> Trace:
    """Build the firmware and have it serve ``requests`` from a file."""
    timeout = as_number(timeout, "timeout", minimum=0, strict=True)
    if target not in LOCAL_TARGETS:
        raise InputError(f"target cannot be {target!r}. {suggestion(str(target), LOCAL_TARGETS)}")
    require_for(target)
    session = [Request(Kind.HELLO), *requests, Request(Kind.MEMORY)]
    with tempfile.TemporaryDirectory(prefix="mimpc-") as name:
        folder = Path(name)
        image = build(interface, find_port(target), folder, replay=True)
        (folder / "requests").write_bytes(b"".join(request.frame(k) for k, request in enumerate(session)))
        ending = _serve_file(target, image.path, timeout)
        messages = Decoder().feed((folder / "replies").read_bytes())

    steps: list[bytes] = []
    bodies = []
    for k, request in enumerate(session):
        try:
            body = request.reply_in(messages[k], k) if k < len(messages) else None
            if body is None:
                raise BoardError(ending)
        except BoardError as error:
            raise BoardError(f"at step {len(steps)}: {error}") from None
        if request.kind == Kind.STEP:
            steps.append(body)
        elif request.kind in (Kind.HELLO, Kind.MEMORY):
            bodies.append(body)
        elif any(body):
            name = "limits" if request.kind == Kind.SET_LIMITS else "u_prev or state"
            raise InputError(f"the controller refused {name} before step {len(steps)}")
    hello, memory = bodies
    return as_trace(interface.replies(steps), read_hello(hello, interface.id), memory, image.compiler)


def _serve_file(target: str, image: Path, timeout: float) -> str:
    """Run until the firmware ends or stalls, and say which."""
    replies = image.with_name("replies")
    with (
        image.with_name("requests").open("rb") as stdin,
        replies.open("wb") as stdout,
        Process(target, image, stdin.fileno(), stdout.fileno(), replay=True) as process,
    ):
        written = 0
        while not process.wait(timeout):
            if (size := replies.stat().st_size) == written:
                break
            written = size
        return process.ending() or f"no answer within {timeout:g} s"


def _steps(
    interface: Interface,
    x: ArrayLike,
    reference: ArrayLike | None,
    disturbance: ArrayLike | None,
    model_index: ArrayLike | None,
) -> list[Request]:
    count = len(np.atleast_1d(_numbers(x, "x")))
    if count == 0:
        raise InputError("x must have at least one row")
    given = {"x": x, "reference": reference, "disturbance": disturbance, "model_index": model_index}
    for name, needed in (
        ("disturbance", interface.shapes["disturbance"][1]),
        ("model_index", interface.models > 1),
    ):
        if needed and given[name] is None:
            raise InputError(f"this controller needs {name}")
    shapes = interface.shapes | {"model_index": ()}
    rows = {name: None if v is None else _rows(v, name, count, shapes[name]) for name, v in given.items()}
    if (index := rows["model_index"]) is not None and not (
        (abs(index) < 2**31) & (index == index.round())
    ).all():
        raise InputError("model_index must hold whole numbers")
    return interface.steps(count, rows)


def _numbers(value: ArrayLike, name: str) -> Vec:
    """NaN passes, for the controller to refuse."""
    array = as_array(value, name)
    return np.asarray(array, dtype=np.float64) if array.dtype.kind in "biuf" else as_floats(array, name)


def _rows(value: ArrayLike, name: str, count: int, shape: tuple[int, ...]) -> Vec:
    """Return an array that broadcasts to ``(count, *shape)``. One row of a table stands for all its rows."""
    array = _numbers(value, name)
    if len(shape) == 2 and array.shape == (count, shape[1]):
        return array[:, None]
    if array.shape != (count, *shape):
        held = f" or {(count, shape[1])}" if len(shape) == 2 else ""
        raise InputError(f"{name} must have shape {(count, *shape)}{held}, found {array.shape}")
    return array
