"""A case as nested tables: dotted keys, and the TOML text."""

import os
import re
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

from mimpc._errors import InputError
from mimpc._text import quoted, read_text
from mimpc.plants._table import BadKey, brief

MAX_BYTES = 4 * 2**20
_MAX_DEPTH = 12


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """Return a file's text and its tables."""
    text = read_text(path, max_bytes=MAX_BYTES)
    if deep := re.search(r"\w(?:\s*\.\s*[\w\"'-]+){40}", text):  # tomllib takes quadratic time over these
        raise InputError(f"{path}: the key {quoted(deep[0])} is nested too deeply")
    try:
        table = tomllib.loads(text)
        _check_depth(table, 0)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    return text, table


def _check_depth(node: Any, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise RecursionError
    for item in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _check_depth(item, depth + 1)


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hints = {
        r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
        r"\u00a0": "replace the no-break space by a plain one",
        r"^```": "remove the code fence",
        r"=\s*[+-]?\d+,\d": "write a decimal point",
        r"=\s*[+-]?[\d.]+(?:[eE][+-]?\d+)?\s*[^\W\d]": 'put a value with a unit in quotes, as in "2.5 mH"',
        r'=\s*"[^"]*\\': "write / in paths",
        r"^[^#\"]*(?:\d\s*;|\[[^,]*\d\s+[+-]?\d)": "write a matrix by rows, as in [[1, 2], [3, 4]]",
        r"^[^#\"]*[\w)]\s*[*/^]": "TOML has no arithmetic, so write the result",
        r"^[^#\"]*(?:[=,\[\s-]\.\d|\d\.(?!\d))": "write digits on both sides of a decimal point",
    }
    hint = next((f"; {advice}" for pattern, advice in hints.items() if re.search(pattern, line[:200])), "")
    return f". The line is {quoted(line)}{hint}" if line else ""


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split ``key=value``. The value is TOML, or else text; an empty one (None) removes the key.

    A data file is looked for from the working folder, like any other path on a command line.
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"expected key=value, as in controller.horizon=5, found {quoted(text)}")
    if re.fullmatch(
        r"[+-]?(?:\.\d+|\d+\.)(?:[eE][+-]?\d+)?", value, re.ASCII
    ):  # TOML wants digits on both sides
        return key, float(value)
    try:
        parsed = tomllib.loads(f"value = {value}")
        _check_depth(parsed, 0)
    except (ValueError, RecursionError):
        parsed = {"value": value or None}
    return key, _with_full_paths(key.rpartition(".")[2], parsed["value"])


def _with_full_paths(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_full_paths(name, item) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_full_paths("", item) for item in value]
    return os.path.abspath(value) if key == "file" and isinstance(value, str) else value


def key_parts(key: str) -> list[str]:
    """Split a dotted key; ``events[0].time`` and ``events.0.time`` are the same."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if not all(parts) or len(parts) > _MAX_DEPTH:
        raise BadKey(brief(key), "expected a dotted key such as controller.horizon")
    return parts


def assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making the tables on its way; None removes it."""
    node: Any = table
    *path, last = key_parts(key)
    for part in path:
        place = _place(node, part, key)
        if isinstance(node, dict) and not isinstance(node.get(place), dict | list):
            if value is None:
                return
            node[place] = {}
        node = node[place]
    place = _place(node, last, key)
    if value is not None:
        node[place] = value
    elif isinstance(node, list) or place in node:
        del node[place]


def _place(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise BadKey(key, f"{brief(node)} has no entry {part}")
    if not part.isdecimal() or len(part) > 9 or int(part) >= len(node):
        raise BadKey(key, f"expected an index below {len(node)}, found {brief(part)}")
    return int(part)


def as_toml(table: dict[str, Any], template: str) -> str:
    """Return the text of ``table``, with the comments and order of ``template`` wherever it has the key."""
    import tomlkit

    document = tomlkit.parse(template)
    _update(document, tomllib.loads(template), table)
    text = tomlkit.dumps(document)
    try:
        faithful = tomllib.loads(text) == table
    except ValueError:
        faithful = False
    # tomlkit can misplace a table that is added among dotted keys; the values matter more than the comments.
    return text if faithful else tomlkit.dumps(table)


def _update(document: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del document[key]
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            _update(document[key], old[key], value)
        elif key not in old or old[key] != value or type(old[key]) is not type(value):
            if isinstance(old.get(key), dict):
                del document[key]
            document[key] = value
