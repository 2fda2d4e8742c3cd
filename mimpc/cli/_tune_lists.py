"""Reads the lists, shares and frequencies that the options of ``mimpc tune`` take."""

import re
from collections.abc import Iterable
from typing import Any

from mimpc._errors import InputError
from mimpc._text import quoted
from mimpc.plants._units import parse_quantity
from mimpc.sim._document import parse_assignment

_MAX_RANGE = 10_000


def sweeps(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Read ``KEY=A,B,C`` texts. ``none`` removes the key, ``1+1+3`` is a list and ``1..4`` four values."""
    found: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        items = _split(values)
        if not (key and all(items)):
            raise InputError(
                f"expected a key and its values, as in controller.discount=0.9,1, found {quoted(text)}"
            )
        if key in found:
            raise InputError(f"{key} is swept twice")
        found[key] = [value for item in items for value in _values(key, item)]
    return found


def operating_point(text: str) -> dict[str, Any]:
    """Read ``KEY=VALUE,KEY=VALUE``."""
    return dict(map(parse_assignment, _split(text)))


def parameter_error(text: str) -> tuple[str, float]:
    """Read ``NAME=SHARE``."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--parameter-error takes NAME=SHARE, as in inductance=20%, found {quoted(text)}")
    return name.strip(), share(value, "--parameter-error")


def share(text: str, option: str) -> float:
    """Read ``3%`` or ``0.03``."""
    number, percent = text.strip().removesuffix("%"), text.strip().endswith("%")
    try:
        return float(number) / (100 if percent else 1)
    except ValueError:
        raise InputError(f"{option} takes a share such as 3% or 0.03, found {quoted(text)}") from None


def frequency(text: str) -> float:
    """Read ``300`` or ``5 kHz``."""
    try:
        return parse_quantity(text, "Hz") if text.rstrip().endswith("Hz") else float(text)
    except ValueError:
        raise InputError(f"--switching-frequency takes 300 or 5kHz, found {quoted(text)}") from None


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _values(key: str, item: str) -> list[Any]:
    if item.lower() == "none":
        return [None]
    if span := re.fullmatch(r"(\d{1,9})\.\.(\d{1,9})", item, re.ASCII):
        if not 0 <= int(span[2]) - int(span[1]) < _MAX_RANGE:
            raise InputError(f"{key}: expected a rising range of at most {_MAX_RANGE:,} values, found {item}")
        return list(range(int(span[1]), int(span[2]) + 1))
    if key == "controller.move_blocks" and re.fullmatch(r"\d{1,9}(?:\+\d{1,9})*", item, re.ASCII):
        return [[int(length) for length in item.split("+")]]
    return [parse_assignment(f"{key}={item}")[1]]
