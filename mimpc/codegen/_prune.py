"""Removes from C what one controller does not use.

It relies on the sources' layout: a function's braces stand alone in the first column, and its comment
directly above it.
"""

import re
from collections import Counter

from mimpc.codegen._definitions import WIDTH, wrapped

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_FUNCTION = re.compile(
    r"^(?:/\*(?:(?!\*/).)*\*/\n)?(?P<head>static [\w *]+?(?P<name>\w+))\((?P<parameters>[^)]*)\)\n"
    r"(?P<body>\{\n.*?^\}\n)",
    re.DOTALL | re.MULTILINE,
)
_EMPTY_SECTION = re.compile(r"^/\* ---- [^\n]* ---- \*/\n+(?=/\* ---- )", re.MULTILINE)
FIELD = re.compile(r"^    (?P<type>\w+) (?P<name>\w+)(?P<shape>(?:\[[^]]+\])*);.*\n", re.MULTILINE)


def words(source: str) -> Counter[str]:
    """Count the identifiers outside comments."""
    return Counter(re.findall(r"\b[A-Za-z_]\w*", _COMMENT.sub("", source)))


def without_unused_functions(source: str) -> str:
    """Drop the static functions that nothing calls."""
    while True:
        counts = words(source)
        unused = [match for match in _FUNCTION.finditer(source) if counts[match["name"]] == 1]
        if not unused:
            return source
        for match in reversed(unused):
            source = source[: match.start()] + source[match.end() :]


def without_unused_parameters(source: str) -> str:
    """Drop the parameters that a static function never reads, and the arguments for them."""
    while unused := [(m["name"], k) for m in _FUNCTION.finditer(source) for k in _unused_parameters(m)]:
        for name, position in reversed(unused):
            source = _without_argument(source, name, position)
    return source


def _unused_parameters(function: re.Match[str]) -> list[int]:
    used = words(function["body"])
    names = re.findall(r"(\w+)(?:,|$)", function["parameters"])
    return [k for k, name in enumerate(names) if name not in used]


def _without_argument(source: str, function: str, position: int) -> str:
    for call in reversed(list(re.finditer(rf"\b{function}\(", source))):
        edges, depth, at = [call.end() - 1], 1, call.end()
        while depth:
            depth += (source[at] == "(") - (source[at] == ")")
            if depth == 0 or (depth == 1 and source[at] == ","):
                edges.append(at)
            at += 1
        if position > 0:
            source = source[: edges[position]] + source[edges[position + 1] :]
        else:
            source = source[: edges[0] + 1] + source[edges[1] + (len(edges) > 2) :].lstrip()
    return source


def without_unused_fields(header: str, source: str) -> str:
    """Drop the private fields of the workspace that the source never touches."""
    used = set(re.findall(r"\bws->(\w+)", source))
    public, marker, private = header.partition("/* The rest is private. */")
    return public + marker + FIELD.sub(lambda field: field[0] if field["name"] in used else "", private)


def tidied(source: str) -> str:
    """Close the gaps that pruning left, and wrap the heads of functions anew."""
    source = _FUNCTION.sub(_rewrapped, source)
    return re.sub(r"\n{3,}", "\n\n", _EMPTY_SECTION.sub("", source)).rstrip() + "\n"


def _rewrapped(function: re.Match[str]) -> str:
    parameters = [parameter.strip() for parameter in function["parameters"].split(",")]
    head = f"{function['head']}({', '.join(parameters) or 'void'})"
    if len(head) > WIDTH:
        pieces = [*(f"{parameter}," for parameter in parameters[:-1]), f"{parameters[-1]})"]
        head = "\n".join([f"{function['head']}(", *wrapped(pieces, "    ", "    ")])
    return f"{function.string[function.start() : function.start('head')]}{head}\n{function['body']}"
