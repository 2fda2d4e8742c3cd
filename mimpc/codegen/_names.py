"""The user's name and text, made safe for C."""

import re
import textwrap

from mimpc._errors import InputError

MAX_NAME = 40
_MAX_DESCRIPTION = 100_000
_KEYWORDS = """alignas alignof auto bool break case char const constexpr continue default do double else enum
    extern false float for goto if inline int long nullptr register restrict return short signed sizeof static
    static_assert struct switch thread_local true typedef typeof union unsigned void volatile while"""
# With the folder on the include path, a header of such a name would hide the compiler's own.
_HEADERS = """alloca assert complex ctype endian errno features fenv float inttypes iso646 limits locale math
    newlib setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib string strings tgmath
    threads time uchar wchar wctype"""


def check_name(name: object) -> str:
    """Return the name if it can prefix C identifiers and name files, or refuse it."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"name must be a C identifier (a letter, then letters, digits or underscores), found {name!r}"
        )
    if len(name) > MAX_NAME:
        raise InputError(f"name must have at most {MAX_NAME} characters, found {len(name)}")
    if name in _KEYWORDS.split():
        raise InputError(f"name must be a C identifier, but {name!r} is a keyword")
    if name.lower() in _HEADERS.split():
        raise InputError(f"name cannot be {name!r}: {name}.h would hide the standard header")
    return name


def name_from(title: str) -> str:
    """Return an acceptable name that resembles a title, such as that of a case."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", title).strip("_")[:MAX_NAME]
    try:
        return check_name(name)
    except InputError:
        return f"mpc_{name}"[:MAX_NAME].rstrip("_")


def with_prefix(source: str, name: str) -> str:
    """Give every identifier of the C sources the user's prefix."""
    return re.sub(
        r"\b(mimpc|MIMPC)_", lambda match: f"{name if match[1].islower() else name.upper()}_", source
    )


def comment_lines(text: str) -> list[str]:
    """Return the user's text as ASCII lines that can neither end, nest nor continue a C comment."""
    if not isinstance(text, str):
        raise InputError(f"description must be text, found {type(text).__name__}")
    text = "\n".join(text[:_MAX_DESCRIPTION].expandtabs().splitlines()).replace("\\", "/")
    text = re.sub(r"[^\n -~]", "?", text)
    # A space splits the comment marks, and the question marks of a trigraph.
    text = re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", text)
    return [part for line in text.splitlines() for part in textwrap.wrap(line, 100)]
