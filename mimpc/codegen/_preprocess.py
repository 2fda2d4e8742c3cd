"""Joins the C sources into one text, and settles the #if lines that depend on the controller."""

import re
from collections.abc import Iterator, Mapping

from mimpc._data_dir import data_dir

_INCLUDE = re.compile(r'#include "(\w+/\w+\.[ch])"')
_CONDITION = re.compile(r"#(if|elif) (!?(?:HAS|IS)_.*)")


def amalgamate(path: str, features: Mapping[str, bool]) -> str:
    """Return a file of the C folder with what it includes from there. ``generated/`` stays as it is."""
    return "".join(f"{line}\n" for line in _lines(path, features))


def _lines(path: str, features: Mapping[str, bool]) -> Iterator[str]:
    # One entry for each open #if: None if the compiler settles it, else (this branch holds, one has held).
    branches: list[tuple[bool, bool] | None] = []

    def is_active() -> bool:
        return all(branch is None or branch[0] for branch in branches)

    for line in (data_dir("codegen") / path).read_text(encoding="utf-8").splitlines():
        if condition := _CONDITION.fullmatch(line):
            has_held = condition[1] == "elif" and (branches.pop() or (False, False))[1]
            holds = not has_held and is_active() and _holds(condition[2], features)
            branches.append((holds, has_held or holds))
        elif line.startswith("#else") and branches[-1] is not None:
            branches[-1] = not branches[-1][1], True
        elif line.startswith("#endif") and branches.pop() is not None:
            continue
        else:
            if line.startswith("#if"):
                branches.append(None)
            if not is_active():
                continue
            included = _INCLUDE.fullmatch(line)
            if included and not included[1].startswith("generated/"):
                yield from _lines(included[1], features)
            else:
                yield line


def _holds(condition: str, features: Mapping[str, bool]) -> bool:
    return any(
        all(features[term.lstrip("!")] != term.startswith("!") for term in clause.split(" && "))
        for clause in condition.split(" || ")
    )
