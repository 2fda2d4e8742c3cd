"""Real-time mixed-integer model predictive control of power converters and hybrid systems."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mimpc._errors import InputError as InputError
    from mimpc._errors import UnsupportedError as UnsupportedError
    from mimpc.problem import MIQP as MIQP

__version__ = "0.1.0"

# Names load on first use, so that `import mimpc` and `mimpc --help` stay quick.
_HOMES = {
    "InputError": "_errors",
    "UnsupportedError": "_errors",
    "MIQP": "problem",
}
_SUBPACKAGES = ("codegen", "control", "hil", "planners", "plants", "problem", "sim", "solver", "tuning")

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return import_module(f"mimpc.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'mimpc' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"mimpc.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, *_SUBPACKAGES]
