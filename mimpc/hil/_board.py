"""A controller that runs as firmware, checked at every step against the C build on this computer."""

import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec, as_count, as_number
from mimpc.codegen import CompiledMPC
from mimpc.control import MPC, Step
from mimpc.control._mpc import _STATUSES
from mimpc.hil._connect import check_target, connect
from mimpc.hil._errors import BoardError
from mimpc.hil._firmware import generated_interface
from mimpc.hil._protocol import Kind, Request, read_hello
from mimpc.hil._report import BoardReport
from mimpc.hil._trace import as_trace

_MAX_BAUD = 10**8
_MAX_TIMEOUT = 10**6
_COMPARED = ("u", "objective", "bound", "nodes", "iterations", "early_terminations")


class BoardMPC:
    """Stands in for ``mpc``, with its C running on a board. Use it in a ``with`` block.

    It starts at rest, whatever ``mpc`` remembers.

    Parameters
    ----------
    mpc
        The controller to export.
    target
        ``"host"``, ``"qemu-m4"``, ``"qemu-m7"`` or ``"qemu-stm32f405"``, for which firmware is built and
        started; or the serial port of a board that holds the image from `build_firmware`.
    precision
        ``"float32"`` or ``"float64"``.
    baud
        Of the serial port.
    timeout
        The seconds that the board may take to answer, repeats included.
    """

    def __init__(
        self,
        mpc: MPC,
        target: str = "qemu-m4",
        precision: str = "float32",
        *,
        baud: int = 115_200,
        timeout: float = 10.0,
    ) -> None:
        baud = as_count(baud, "baud", minimum=1, maximum=_MAX_BAUD)
        timeout = min(as_number(timeout, "timeout", minimum=0, strict=True), _MAX_TIMEOUT)
        check_target(target)
        self._target, self._precision = target, precision
        self._replies: list[bytes] = []
        self._mismatches: list[int] = []
        with ExitStack() as resources:
            folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="mimpc-")))
            self._interface = generated_interface(mpc, folder, precision)
            with warnings.catch_warnings(action="ignore"):  # the export has just given the same ones
                self._host = CompiledMPC(mpc, precision=precision)
            opened = connect(self._interface, target, folder, baud, timeout)
            self._link, self._compiler = resources.enter_context(opened)
            self._counter = read_hello(self._link.exchange(Request(Kind.HELLO)), self._interface.id)
            self._resources: ExitStack | None = resources.pop_all()

    def step(
        self,
        x: ArrayLike,
        reference: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
        model_index: int | None = None,
    ) -> Step:
        """Return the board's step; see `MPC.step`."""
        expected = self._host.step(x, reference, disturbance, model_index)
        io, interface = self._host._io, self._interface  # the arguments, checked and in full
        given = {"x": io.measurement, "reference": io.reference, "disturbance": io.disturbance}
        arguments = {name: values.reshape(interface.shapes[name]) for name, values in given.items()}
        body = self._exchange(interface.steps(1, arguments | {"model_index": io.model_index})[0])
        reply = interface.replies([body])[0]
        status = _STATUSES.get(int(reply["status"]))
        if status is None:
            raise BoardError(
                f"at step {len(self._replies)}: the board sent the unknown status {reply['status']}"
            )
        agrees = status == expected.status and all(_same(reply[n], getattr(expected, n)) for n in _COMPARED)
        if not agrees:
            self._mismatches.append(len(self._replies))
        self._replies.append(body)
        if agrees:
            return expected  # the same answer, with the levels as Python has them
        return Step(reply["u"].astype(np.float64), status, *(reply[name].item() for name in _COMPARED[1:]))

    def reset(self, u_prev: ArrayLike | None = None, state: ArrayLike | None = None) -> None:
        """Reset the controller, as `MPC.reset` does. The report keeps the earlier steps."""
        self._host.reset(u_prev, state)
        self._command(self._interface.reset(None if u_prev is None else self._host.u_prev, state))

    def set_limits(self, **limits: ArrayLike) -> None:
        """Change limits from the next step on; see `MPC.set_limits`."""
        earlier = self._host._io.limits.copy()
        self._host.set_limits(**limits)
        if not np.array_equal(earlier, self._host._io.limits):
            self._command(self._interface.setting(Kind.SET_LIMITS, self._host._io.limits))

    @property
    def u_prev(self) -> Vec:
        """The previous input; see `MPC.u_prev`."""
        return self._host.u_prev

    @u_prev.setter
    def u_prev(self, value: ArrayLike) -> None:
        self._host.u_prev = value
        self._command(self._interface.setting(Kind.SET_U_PREV, self._host.u_prev))

    def report(self) -> BoardReport:
        """Ask the board for its memory figures, and return them with all the steps so far."""
        memory = self._exchange(Request(Kind.MEMORY))
        trace = as_trace(self._interface.replies(self._replies), self._counter, memory, self._compiler)
        mismatches = np.array(self._mismatches, dtype=np.int64)
        faults = self._link.retransmissions, self._link.damaged_frames
        return BoardReport(self._target, self._precision, trace, mismatches, *faults)

    def close(self) -> None:
        """Close the port, and stop any firmware that was started."""
        resources, self._resources = self._resources, None
        if resources is not None:
            resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(self, request: Request) -> bytes:
        if self._resources is None:
            raise BoardError("the connection to the board is closed")
        try:
            return self._link.exchange(request)
        except BoardError as error:
            raise BoardError(f"at step {len(self._replies)}: {error}") from None

    def _command(self, request: Request) -> None:
        if any(self._exchange(request)):
            raise BoardError(f"the board refused a {request.kind.name.lower()} that the host's C accepted")


def _same(found: Any, expected: Any) -> bool:
    return np.array_equal(found, np.asarray(expected, found.dtype), equal_nan=True)
