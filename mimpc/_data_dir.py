"""Finds the shipped C sources, cases and firmware."""

from pathlib import Path
from typing import Literal


def data_dir(name: Literal["codegen", "sims", "hil"]) -> Path:
    """Return the folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_data" / name if (package / "_data").is_dir() else package.parent / name
