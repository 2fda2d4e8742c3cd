"""The errors that mean "your input", as opposed to a fault in mimpc."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file is wrong. The message names it and the cause."""


class UnsupportedError(InputError):
    """The input is well formed, but asks for something that mimpc does not do."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the closest known word, or with all of them."""
    names = sorted(known)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Expected one of: {', '.join(names)}."
