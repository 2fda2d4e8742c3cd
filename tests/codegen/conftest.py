import pytest

from mimpc.codegen import _compiled


@pytest.fixture
def gcc(require_tools, monkeypatch):
    """Optimising takes longer than these short runs. It changes no result, as the runs on QEMU show."""
    require_tools("gcc")
    monkeypatch.setenv("CC", "gcc")
    monkeypatch.setattr(_compiled, "_FLAGS", (*_compiled._FLAGS, "-O0"))
