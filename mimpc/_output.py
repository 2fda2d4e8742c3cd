"""Writes files so that a reader, or a crash, finds either the old content or all of the new."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mimpc._errors import InputError
from mimpc._text import PathLike, check_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that replaces ``path`` if the block succeeds.

    Parent folders are made. An ``OSError`` becomes an ``InputError`` that names ``path``.
    """
    with _naming(path):
        _refuse_folder(path)
        if _is_stream(path):  # renaming would replace the device or pipe itself
            yield Path(path)
            return
        target = Path(os.path.realpath(path))  # write through a link, and keep the link
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Refuse an output file before the long work that would fill it, leaving nothing behind."""
    with _naming(path):
        _refuse_folder(path)
        if not _is_stream(path):
            nearest = next(folder for folder in Path(os.path.realpath(path)).parents if folder.exists())
            tempfile.TemporaryFile(dir=nearest).close()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 with LF line ends, atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def save_figure(figure: "Figure", path: PathLike, *, dpi: float = 150) -> None:
    """Save a matplotlib figure atomically, in the format that the suffix names (PNG without one)."""
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot write {path}: {kind!r} is not an image format; use png, svg or pdf")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi)


def _is_stream(path: PathLike) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def _refuse_folder(path: PathLike) -> None:
    if Path(path).is_dir():
        raise InputError(f"cannot write {path}: it is a folder")


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    check_path(path)
    try:
        yield
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write {path}: part of that path is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
