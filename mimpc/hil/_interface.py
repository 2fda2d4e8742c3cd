"""A controller in C, as its header declares it, and the bodies of messages for it (hil/controller.h)."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimpc._errors import InputError
from mimpc._text import PathLike, read_text
from mimpc.hil._protocol import Kind, Request

_SIZES = ("NX", "NU", "NY", "ND", "MEASUREMENTS", "HORIZON", "DELAY", "MODELS", "OBSERVER", "LIMITS")


class Interface:
    """The sizes and types of ``NAME.c``, read from the ``NAME.h`` beside it."""

    def __init__(self, source: PathLike) -> None:
        self.source = Path(source).absolute()
        self.header, self.name = self.source.with_suffix(".h"), self.source.stem
        if self.source.suffix != ".c" or not re.fullmatch(r"[A-Za-z]\w*", self.name, re.ASCII):
            raise InputError(f"source must be NAME.c, with a C identifier as its name, found {source}")
        code, declarations = read_text(self.source), read_text(self.header)
        self.id = int.from_bytes(hashlib.sha256((declarations + code).encode()).digest()[:8], "little")
        size = {key: int(self._declared(declarations, rf"{self.name.upper()}_{key}")) for key in _SIZES}
        self.real = np.dtype(self._scalar_type(declarations))
        self.nu, self.limits, self.models = size["NU"], size["LIMITS"], size["MODELS"]
        self.observer_states = size["NX"] * size["OBSERVER"]
        self.shapes: dict[str, tuple[int, ...]] = {
            "x": (size["MEASUREMENTS"],),
            "reference": (size["HORIZON"], size["NY"]),
            "disturbance": (size["HORIZON"] + size["DELAY"], size["ND"]),
        }
        signals: list[Any] = [(name, self.real, shape) for name, shape in self.shapes.items()]
        index = [("model_index", "<i4")] if self.models > 1 else []
        self.step_request = np.dtype(signals + index, align=True)
        self.step_reply = np.dtype(
            [("u", self.real, (self.nu,)), ("objective", self.real), ("bound", self.real)]
            + [(name, "<i4") for name in ("status", "nodes", "iterations", "early_terminations")]
            + [("count", "<u4")]
        )

    def _declared(self, declarations: str, macro: str) -> str:
        found = re.search(rf"^#define\s+{macro}\s+(\d{{1,7}})\b", declarations, re.MULTILINE)
        if found is None:
            raise InputError(f"{self.header} does not define {macro}, as a generated header does")
        return found[1]

    def _scalar_type(self, declarations: str) -> str:
        found = re.search(rf"typedef\s+(float|double)\s+{self.name}_real\s*;", declarations)
        if found is None:
            raise InputError(f"{self.header} does not define {self.name}_real as float or double")
        return "<f4" if found[1] == "float" else "<f8"

    def binding(self) -> str:
        """Return binding.h, which names the controller to the firmware."""
        return (
            '#include "controller/declarations.h"\n'
            f"#define HIL_NAME(suffix) {self.name}_##suffix\n"
            f"#define HIL_MACRO(suffix) {self.name.upper()}_##suffix\n"
            f"#define HIL_CONTROLLER_ID 0x{self.id:016x}ull\n"
        )

    def steps(self, count: int, arguments: dict[str, Any]) -> list[Request]:
        """Return step requests. Each argument broadcasts to ``count`` rows of its shape; None is zero."""
        records = np.zeros(count, self.step_request)
        with np.errstate(over="ignore"):  # as in the host's C: too large becomes infinite
            for name in self.step_request.names or ():
                if arguments[name] is not None:
                    records[name] = arguments[name]
        raw, size = records.tobytes(), records.itemsize
        return [Request(Kind.STEP, raw[start : start + size]) for start in range(0, len(raw), size)]

    def reset(self, u_prev: ArrayLike | None, state: ArrayLike | None) -> Request:
        """Return a reset request."""
        values = np.zeros(self.nu + self.observer_states, self.real)
        values[: self.nu] = 0 if u_prev is None else np.ravel(u_prev)
        values[self.nu :] = 0 if state is None else np.ravel(state)
        has_u_prev = int(u_prev is not None).to_bytes(self.real.itemsize, "little")  # with its padding
        return Request(Kind.RESET, values.tobytes() + has_u_prev)

    def setting(self, kind: Kind, values: ArrayLike) -> Request:
        """Return a request that sets the previous input or the limits."""
        return Request(kind, np.asarray(values, self.real).tobytes())

    def replies(self, bodies: list[bytes]) -> NDArray[np.void]:
        """Return the replies to steps as records."""
        return np.frombuffer(b"".join(bodies), self.step_reply)
