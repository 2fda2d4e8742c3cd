"""The firmware's C is clean, and survives any bytes."""

import subprocess

import pytest

from mimpc.hil._ports import read_chip
from tests.hil.rigs import FIRMWARE, HERE, server_sources

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Werror"]
CORTEX_PORTS = sorted(path for path in (FIRMWARE / "ports").glob("*.c") if path.stem != "host")


def check(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stderr


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_portable_part_has_no_warnings(compiler, require_tools, tmp_path):
    require_tools(compiler)
    check(compiler, *STRICT, "-fsyntax-only", FIRMWARE / "main.c", *server_sources(tmp_path))


def test_the_cortex_part_has_no_warnings(require_tools):
    require_tools("arm-none-eabi-gcc")
    files = [*CORTEX_PORTS, *(FIRMWARE / "cortex_m").glob("*.c")]
    assert len(files) == 6
    check("arm-none-eabi-gcc", *read_chip(files[0]).flags, *STRICT, "-fsyntax-only", "-I", FIRMWARE, *files)


def test_cppcheck_finds_nothing(require_tools, tmp_path):
    require_tools("cppcheck")
    options = [
        "--quiet",
        "--error-exitcode=1",
        "--enable=warning,portability",
        "--std=c99",
        "--max-configs=1",
    ]
    check("cppcheck", *options, *server_sources(tmp_path), *CORTEX_PORTS, FIRMWARE / "cortex_m")


def test_fuzzing_under_the_sanitizers(require_tools, tmp_path):
    require_tools("clang")
    sanitizers = ["-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]
    check(
        "clang",
        "-O1",
        *sanitizers,
        HERE / "fuzz_server.c",
        *server_sources(tmp_path),
        "-o",
        tmp_path / "fuzz",
    )
    (tmp_path / "corpus").mkdir()
    hello, step = b"\x04\x01\x00\x00", b"\x1c\x03\x01\x00" + bytes(12)
    (tmp_path / "corpus/session").write_bytes(hello + step + step)
    options = ["-seed=1", "-runs=10000", "-max_len=200", "-detect_leaks=0"]
    assert "Done 10000 runs" in check(tmp_path / "fuzz", *options, "corpus", cwd=tmp_path)
