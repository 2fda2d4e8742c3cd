"""The one place that decodes users' text files, and the numbers in them."""

import codecs
import gzip
import io
import math
import os
import re
import zlib
from typing import TypeAlias

from mimpc._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
}
# From the escape of a byte that is not UTF-8 to Windows-1252, or to Latin-1 for the five that it lacks.
_LEGACY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_WITH_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9.,]+(?:[eE][+-]?[0-9]+)?")


def check_path(path: object, name: str = "path") -> None:
    """Refuse what cannot name a file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a string or a Path, found {type(path).__name__}")
    if "\0" in str(path):
        raise InputError(f"{name} must not hold a NUL character, found {quoted(str(path))}")


def read_text(path: PathLike, *, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return a file's text, with LF line ends and no byte-order mark.

    The file may be gzipped, and in UTF-8, UTF-16 or UTF-32. Any other byte is read as Windows-1252, which
    keeps ASCII right under every legacy code page. ``max_bytes`` limits the size, packed and unpacked.
    """
    check_path(path)
    data = _read_bytes(path, max_bytes)
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}, not a text file; unpack it or save it as text")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not a text file, or is damaged {error.encoding} text") from None
    # DOS editors end a file with Ctrl-Z, and joining files leaves marks at the starts of lines.
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path} is not a text file: line {line} holds the byte {ord(control[0]):#04x}")
    return text


def _read_bytes(path: PathLike, max_bytes: int) -> bytes:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, not a file")
    try:
        with open(path, "rb") as file:
            data = _read_at_most(file, max_bytes, f"{path} is")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as unpacked:
            return _read_at_most(unpacked, max_bytes, f"{path} unpacks to")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None


def _read_at_most(file: io.BufferedIOBase, max_bytes: int, subject: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**20):
        chunks.append(chunk)
        size += len(chunk)
        if size > max_bytes:
            raise InputError(f"{subject} more than the limit of {max_bytes / 2**20:g} MiB")
    return b"".join(chunks)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if wide := _wide_encoding(data[:4096]):
        return data.decode(wide)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:  # byte by byte, so that a file edited in two encodings keeps its names
        return data.decode("utf-8", "surrogateescape").translate(_LEGACY_BYTES)


def _wide_encoding(sample: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 without a mark by where the zero bytes of ASCII characters fall."""
    zero = tuple(2 * sample[k::4].count(0) > len(sample[k::4]) for k in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zero[0], zero[1], zero[2], zero[3]))


def line_error(path: PathLike, line: int, cause: str, kind: type[InputError] = InputError) -> InputError:
    """Return the error for a fault on a line, counted from 1."""
    return kind(f"{path}, line {line}: {cause}")


def quoted(word: str) -> str:
    """Return users' text for a message: quoted, escaped and short."""
    return repr(word if len(word) <= 40 else word[:37] + "...")


def escaped(text: str) -> str:
    """Escape what cannot be shown: control characters, and the undecodable bytes of a file's name."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def parse_number(word: str, path: PathLike, line: int, *, allow_inf: bool = False) -> float:
    """Return a decimal number, such as ``-1.5``, ``2e-3`` or Fortran's ``2D-3``; refuse anything else."""
    plain = word.replace("\u2212", "-")  # the typeset minus sign
    if _NUMBER.fullmatch(plain):
        value = float(plain.replace("d", "e").replace("D", "e"))
    elif _INFINITY.fullmatch(plain):
        value = float(plain)
    elif _WITH_COMMA.fullmatch(plain[:100]):
        fix = "write a decimal point, and no thousands separators"
        raise line_error(path, line, f"the number {quoted(word)} has a comma; {fix}")
    else:
        raise line_error(path, line, f"expected a number, found {quoted(word)}")
    if math.isinf(value) and not allow_inf:
        raise line_error(path, line, f"expected a finite number, found {quoted(word)}")
    return value


def parse_integer(word: str, path: PathLike, line: int) -> int:
    """Return a whole number; ``3.0`` will do."""
    value = parse_number(word, path, line)
    if value % 1 != 0 or abs(value) >= 2**53:
        raise line_error(path, line, f"expected a whole number of at most 15 digits, found {quoted(word)}")
    return int(value)
