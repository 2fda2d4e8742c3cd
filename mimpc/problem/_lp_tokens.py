"""Cuts an LP file into sections and tokens."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from mimpc._errors import InputError, UnsupportedError
from mimpc._text import PathLike, line_error, quoted

MAX_TOKENS = 5_000_000  # in one section


class Token(NamedTuple):
    kind: str  # label, number, name, comparison, sign, end, or the symbol itself
    text: str
    line: int


_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
_SENSE = re.compile(
    r"\s*(?:(?P<maximize>max)|(?P<minimize>min))(?:imi[sz]e|imum)?(?![^\s:]):?", re.IGNORECASE
)
_SECTION = re.compile(
    r"""\s*(?:
        (?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts)
      | (?P<general_constraints>general\s+(?:constraints?|constrs?)|gencons)
      | (?P<bounds>bounds?) | (?P<integers>generals?|gen|integers?) | (?P<binaries>binary|binaries|bin)
      | (?P<semi>semi-continuous|semis?) | (?P<sos>sos[12]?) | (?P<piecewise>pwlobj|pwl) | (?P<end>end)
    )(?::\s*$|(?!\S))""",
    re.IGNORECASE | re.VERBOSE,
)
_UNSUPPORTED = {
    "semi": "semi-continuous variables",
    "sos": "special ordered sets (SOS)",
    "general_constraints": "general constraints",
    "piecewise": "piecewise-linear functions",
}
_LETTER = r"[^\s+\-*^<>=:\[\]\u2212]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]|\.[0-9])[0-9.,]*(?:[eE][+-]?[0-9]+)?|(?i:inf(?:inity)?)(?!{_LETTER}|\[))
      | (?P<comparison><=|>=|=<|=>|==|[<>=]) | (?P<sign>[-+\u2212])
      | (?P<name>(?![/,;]){_LETTER}(?:{_LETTER}|\[[^\s\[\]]*\])*+)(?P<label>\s*:)?
      | (?P<symbol>\S)""",
    re.VERBOSE,
)
_LEADING_LABEL = re.compile(r"\s*+([^\s:]++)\s*:")  # here a label may also look like 1 or max-flow


def sections(text: str, path: PathLike) -> Iterator[tuple[str, list[Token]]]:
    """Yield each section's kind and tokens; the last token has the kind "end"."""
    section = ""
    tokens: list[Token] = []
    names: set[str] = set()
    for line, raw in enumerate(text.split("\n"), 1):
        content = _without_comments(raw, path, line)
        if not content:
            continue
        if header := _header(content, tokens, names) if section else _SENSE.match(content):
            if section:
                yield section, [*tokens, Token("end", header[0].strip(), line)]
            section, tokens, content = str(header.lastgroup), [], content[header.end() :]
        if content:
            _check_line(section, content, path, line)
            found = list(islice(_tokens(content, line), MAX_TOKENS + 1))
            names.update(token.text for token in found if token.kind == "name")
            tokens += found
            if len(tokens) > MAX_TOKENS:
                raise line_error(path, line, f"a section has more than the limit of {MAX_TOKENS:,} tokens")
    if section != "end":
        raise InputError(f"{path} ends without End: the file is cut short")


def _without_comments(raw: str, path: PathLike, line: int) -> str:
    # In Shift-JIS, GBK and Big5, a character's second byte may be that of the backslash.
    if not raw.isascii() and any(
        not raw[c.start() - 1 : c.start()].isascii() for c in _COMMENT.finditer(raw)
    ):
        cause = "a backslash follows a non-ASCII character; use UTF-8, and a space before a comment"
        raise line_error(path, line, cause)
    return _COMMENT.sub(" ", raw).rstrip()


def _header(content: str, tokens: list[Token], names: set[str]) -> re.Match[str] | None:
    """Match a section's keyword, unless it is a variable such as ``gen`` or ``bin``."""
    header = _SECTION.match(content)
    if header is None or (tokens and tokens[-1].kind in ("sign", "*")):
        return None
    operators = ":<>=*^" if header.lastgroup == "rows" else ":<>=*^+-"
    is_operand = content[header.end() :].lstrip().startswith(tuple(operators))
    return None if is_operand or (content[0].isspace() and header[0].strip() in names) else header


def _check_line(section: str, content: str, path: PathLike, line: int) -> None:
    if section == "":
        raise line_error(path, line, f"expected Minimize or Maximize, found {quoted(content.strip())}")
    if section == "end":
        raise line_error(path, line, f"{quoted(content.strip())} comes after End")
    if section in _UNSUPPORTED:
        raise line_error(path, line, f"{_UNSUPPORTED[section]} are not supported", UnsupportedError)
    if content.strip().lower() == "multi-objectives":
        raise line_error(path, line, "multiple objectives are not supported", UnsupportedError)
    if "->" in content:
        raise line_error(path, line, "indicator constraints (->) are not supported", UnsupportedError)
    if content.endswith(";"):
        cause = "lp_solve's LP format, with semicolons, is not supported; write CPLEX's LP format or MPS"
        raise line_error(path, line, cause, UnsupportedError)


def _tokens(content: str, line: int) -> Iterator[Token]:
    if label := _LEADING_LABEL.match(content):
        yield Token("label", label[1], line)
    for match in _TOKEN.finditer(content, label.end() if label else 0):
        kind = str(match.lastgroup)
        yield Token(match[0] if kind == "symbol" else kind, match["name"] or match[0], line)
