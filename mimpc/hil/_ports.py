"""Board ports, and the emulated machines that run some of them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from mimpc._data_dir import data_dir
from mimpc._errors import InputError, suggestion
from mimpc._text import PathLike, read_text

HOST = "host"

# With -icount, each instruction advances the clock by 2^shift ns. The ports' counters rely on these shifts.
_MACHINES = {
    "qemu-m4": ("mps2-an386", 7),
    "qemu-m7": ("mps2-an500", 7),
    "qemu-stm32f405": ("netduinoplus2", 0),
}
EMULATED = tuple(_MACHINES)
LOCAL_TARGETS = (HOST, *EMULATED)

_NUMBER = r"0[xX][0-9a-fA-F]{1,8}|0|[1-9]\d{0,9}"


@dataclass(frozen=True)
class Chip:
    """What a port's macros say of its processor and memory."""

    flags: tuple[str, ...]
    memory_script: str


def find_port(port: PathLike) -> Path:
    """Return the file of a shipped port's name, or of a path."""
    shipped = {path.stem: path for path in (data_dir("hil") / "ports").glob("*.c")}
    if isinstance(port, str) and port in shipped:
        return shipped[port]
    if Path(port).suffix != ".c":
        name = os.fspath(port)
        raise InputError(
            f"board {name!r} is neither a .c file nor a shipped port. {suggestion(name, shipped)}"
        )
    return Path(port).absolute()


def read_chip(port: Path) -> Chip:
    """Read the macros that hil/port.h asks for."""
    text = read_text(port)

    def macro(name: str, pattern: str, example: str) -> str:
        found = re.search(rf"^[ \t]*#[ \t]*define\s+{name}\s+({pattern})[uU]?\s", text + "\n", re.MULTILINE)
        if found is None:
            raise InputError(f"{port} needs a line such as: #define {name} {example}")
        return found[1].strip('"')

    def region(name: str, origin: str) -> str:
        start, size = macro(f"HIL_{name}_ORIGIN", _NUMBER, origin), macro(f"HIL_{name}_KIB", _NUMBER, "128")
        return f"    {name} : ORIGIN = {start}, LENGTH = {int(size, 0)}K\n"

    cpu, fpu = macro("HIL_CPU", r'"[\w.+-]+"', '"cortex-m4"'), macro("HIL_FPU", r'"[\w-]+"', '"fpv4-sp-d16"')
    floats = ("-mfloat-abi=soft",) if fpu == "none" else ("-mfloat-abi=hard", f"-mfpu={fpu}")
    script = "MEMORY\n{\n" + region("FLASH", "0x08000000") + region("RAM", "0x20000000") + "}\n"
    return Chip(("-mthumb", f"-mcpu={cpu}", *floats), script)


def emulator_options(target: str, image: Path) -> list[str]:
    """Return QEMU's options, apart from those of the serial line."""
    machine, shift = _MACHINES[target]
    quiet = ["-display", "none", "-monitor", "none", "-nic", "none"]
    return ["-machine", machine, *quiet, "-icount", f"shift={shift}", "-kernel", str(image)]
