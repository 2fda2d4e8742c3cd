import os
import shutil
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already use every core
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference problems beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference problems in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def require_tools():
    """Call it with program names: a missing one skips the test, or fails it in CI."""

    def require(*names):
        if missing := [name for name in names if shutil.which(name) is None]:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"not installed: {', '.join(missing)}")

    return require
