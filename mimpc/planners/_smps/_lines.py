"""Splits the time and stoch files into sections of numbered lines."""

import io
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from mimpc._errors import InputError
from mimpc._text import line_error, parse_number, quoted, read_text


@dataclass(frozen=True, slots=True)
class Line:
    """The words of one line, and where it is."""

    path: Path
    number: int
    words: list[str]

    @property
    def keyword(self) -> str:
        """The first word, in capitals."""
        return self.words[0].upper()

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        """Return the error for a fault on this line."""
        return line_error(self.path, self.number, cause, kind)

    def value(self, index: int, *, allow_inf: bool = False) -> float:
        """Return a word as a number."""
        return parse_number(self.words[index], self.path, self.number, allow_inf=allow_inf)

    def expect(self, counts: Collection[int], layout: str) -> None:
        """Refuse a line with the wrong number of words."""
        if len(self.words) not in counts:
            raise self.error(f"expected {layout}, found {quoted(' '.join(self.words))}")


def read_sections(
    path: Path, title: str, keywords: Collection[str], names: Collection[str]
) -> Iterator[tuple[Line, Line | None]]:
    """Yield ``(header, None)`` where a section starts, then ``(header, line)`` for each of its lines.

    ``title`` starts the optional first line. A keyword can be data, if it is one of the core's ``names``.
    """
    header, number = None, 0
    lines = enumerate(io.StringIO(read_text(path)), start=1)
    for number, text in lines:
        line = Line(path, number, text.split())
        if not line.words or line.words[0].startswith("*"):
            continue
        is_name = line.words[0] in names and (text[0].isspace() or len(line.words) > 2)
        if line.keyword == "ENDATA" and not is_name:
            return _refuse_more_data(path, lines, keywords)
        if line.keyword in keywords and not is_name:
            header = line
            yield header, None
        elif header is not None:
            yield header, line
        elif line.keyword not in (title, "NAME"):
            raise line.error(f"expected {title} or the start of a section, found {quoted(line.words[0])}")
    raise line_error(path, max(number, 1), "the file ends without ENDATA; it may be cut short")


def _refuse_more_data(path: Path, lines: Iterator[tuple[int, str]], keywords: Collection[str]) -> None:
    for number, text in lines:
        if (words := text.split()) and words[0].upper() in (*keywords, "SC", "BL"):
            raise line_error(path, number, f"{words[0]} follows ENDATA, where it would be ignored")
