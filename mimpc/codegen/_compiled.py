"""Runs generated C in place of the Python controller."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimpc._arrays import Vec
from mimpc._errors import InputError, UnsupportedError
from mimpc.codegen._describe import describe
from mimpc.codegen._precision import as_precision
from mimpc.codegen._preprocess import amalgamate
from mimpc.codegen._program import Program
from mimpc.codegen._render import render
from mimpc.control import MPC, Step
from mimpc.control._base import ControllerBase
from mimpc.control._compiled import new_io
from mimpc.control._feed import Feed, changed_limits
from mimpc.control._mpc import _STATUSES
from mimpc.control._step import Plan

# Without fused multiply-adds, every IEEE 754 processor gives the same bits.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC")


class CompiledMPC(ControllerBase):
    """A controller's generated C, compiled for this computer, with the methods of `MPC`.

    Use it in any loop or simulation to see what the firmware will decide. It starts at rest, and later
    changes to ``mpc`` do not reach it. A step cannot be interrupted, so give hard problems a budget.

    Parameters
    ----------
    mpc
        The controller.
    precision
        ``"float32"`` or ``"float64"``.
    """

    def __init__(self, mpc: MPC, precision: str = "float32") -> None:
        program = describe(mpc, as_precision(precision))
        self._data, self._design, self._settings, self._models = (
            mpc.parametric,
            mpc._design,
            mpc.settings,
            mpc.models,
        )
        self._raises, self._order, self._real = (
            mpc._on_invalid == "raise",
            program.order,
            program.precision.dtype,
        )
        self._library = _build(program)
        self._workspace = np.zeros(self._library.bridge_size() // 8 + 1)
        self._io = new_io(self._data)
        self._feed = Feed(self._data, self._io)
        self._given, self._answer = np.zeros(self._io.given.size), np.zeros(self._io.u.size + 5)
        self._buffers = [_address(array) for array in (self._workspace, self._given, self._answer)]
        self._exact_levels = [
            {}
            if levels is None
            else dict(zip(levels.astype(self._real).tolist(), levels.tolist(), strict=True))
            for levels in self._data.inputs.levels
        ]
        self.reset()

    def step(
        self,
        x: ArrayLike,
        reference: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
        model_index: int | None = None,
    ) -> Step:
        """As `MPC.step`, with the same ``x``, ``reference``, ``disturbance`` and ``model_index``."""
        self._feed.write(x, reference, disturbance, model_index)
        if self._raises and not np.isfinite(self._io.given).all():
            self._feed.raise_invalid()
        self._given[:] = self._io.given
        code = self._library.bridge_step(*self._buffers, self._io.model_index)
        objective, bound, nodes, iterations, early_terminations, *u = self._answer.tolist()
        self._io.plan_index = self._io.model_index if objective < np.inf else -1
        counts = int(nodes), int(iterations), int(early_terminations)
        return Step(self._on_levels(u), _STATUSES[code], objective, bound, *counts)

    def reset(self, u_prev: ArrayLike | None = None, state: ArrayLike | None = None) -> None:
        """Return to rest. ``u_prev`` and ``state`` are as in `MPC.reset`."""
        self._call("reset", "u_prev or state", *self._reset_values(u_prev, state))
        self._io.limits[:], self._io.plan_index = self._data.initial_limits, -1

    def set_limits(self, **limits: ArrayLike) -> None:
        """Change ``limits`` from the next step on, as `MPC.set_limits` does."""
        changed = changed_limits(self._design, self._data, self._io.limits, limits)
        if changed.size:
            self._call("set_limits", "a limit", changed)
        self._io.limits[:] = changed

    def plan(self) -> Plan | None:
        """Return the last step's plan; None if it had none."""
        if self._io.plan_index < 0:
            return None
        _, solution, parameters = self._memory()
        return self._plan_from(self._io.plan_index, solution[np.argsort(self._order)], parameters)

    @property
    def u_prev(self) -> Vec:
        """The previous input. Set it when something else chose the input."""
        return self._on_levels(self._memory()[0].tolist())

    @u_prev.setter
    def u_prev(self, value: ArrayLike) -> None:
        self._call("set_u_prev", "u_prev", self._data.inputs.checked(value, "u_prev"))

    @property
    def estimate(self) -> Vec:
        """The state that the last step started from; with an observer, followed by the estimated offsets."""
        return self._memory()[2][self._data.layout.state]

    @property
    def precision(self) -> str:
        """As given."""
        return self._real.name

    def _call(self, function: str, what: str, *values: Vec) -> None:
        with np.errstate(over="ignore"):
            arrays = [array.astype(self._real) for array in values]
        if getattr(self._library, f"bridge_{function}")(self._buffers[0], *map(_address, arrays)):
            raise InputError(f"{what} is too large for {self.precision}")

    def _memory(self) -> list[Vec]:
        arrays = [np.zeros(size) for size in (self._io.u.size, self._order.size, self._data.layout.size)]
        self._library.bridge_read(self._buffers[0], *map(_address, arrays))
        return arrays

    def _on_levels(self, u: Sequence[float]) -> Vec:
        return np.array([exact.get(value, value) for exact, value in zip(self._exact_levels, u, strict=True)])

    def __repr__(self) -> str:
        return f"CompiledMPC({self.model!r}, horizon={self.horizon}, precision={self.precision!r})"


def _address(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _build(program: Program) -> ctypes.CDLL:
    """Compile and load the program. Its file's name is new, so the loader never returns an earlier one."""
    compiler, code = _compiler(), render(program, "controller")
    bridge = amalgamate("extras/bridge.c", program.features).replace("mimpc_", "controller_")
    with tempfile.TemporaryDirectory(prefix="mimpc-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        texts = {
            "controller.h": code.header,
            "controller.c": code.source,
            "bridge.c": bridge.replace("MIMPC_", "CONTROLLER_"),
        }
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        library = folder / f"{folder.name}.so"
        command = [*compiler, *_FLAGS, "controller.c", "bridge.c", "-o", str(library), "-lm"]
        build = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace", check=False
        )
        if build.returncode:
            raise RuntimeError(f"{compiler[0]} could not compile the generated C:\n{build.stderr[-2000:]}")
        return ctypes.CDLL(str(library))


def _compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""))
    for command in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(command[0]):
            return [os.path.abspath(path), *command[1:]]
    missing = f"CC names {chosen[0]!r}, which was not found" if chosen else "none was found"
    raise UnsupportedError(
        f"running generated C needs a C compiler, and {missing}: install gcc or clang, or set CC"
    )
