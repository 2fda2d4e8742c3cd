"""Turns the swept keys into one variant of the case per combination."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mimpc._arrays import as_count
from mimpc._errors import InputError
from mimpc.plants._table import plain
from mimpc.sim import Case
from mimpc.sim._document import key_parts
from mimpc.sim._schema import MAX_HORIZON
from mimpc.tuning._runs import without_source

MAX_CANDIDATES = 10_000
HORIZON, WEIGHT = "controller.horizon", "controller.switching_weight"
_BLOCKS, _INTEGERS = "controller.move_blocks", "controller.integer_horizon"
_WEIGHT_KEY = re.compile(
    r"controller\.(?:output_weight|input_weight|input_cost|tail\.frequency_weight)|limits\.[^.]+\.soft_weight"
)


@dataclass(frozen=True)
class Variant:
    """A horizon and the ``values`` of the other swept keys. ``case`` is the reason if they make none."""

    horizon: int
    values: dict[str, Any]
    case: Case | str


def as_sweep(
    horizons: Iterable[int] | None, sweep: Mapping[str, Iterable[Any]] | None
) -> dict[str, list[Any]]:
    """Return the values of each key, with the horizon as one of them if it is swept."""
    if not isinstance(sweep, Mapping | None):
        raise TypeError(f"sweep must be a dictionary of keys and lists, found {type(sweep).__name__}")
    lists = {
        ".".join(key_parts(str(key))): _as_list(values, f"sweep of {key}")
        for key, values in (sweep or {}).items()
    }
    if horizons is not None:
        if HORIZON in lists:
            raise InputError(f"give horizons or a sweep of {HORIZON}, not both")
        lists[HORIZON] = _as_list(horizons, "horizons")
    if HORIZON in lists:
        lists[HORIZON] = [as_count(n, "each horizon", minimum=1, maximum=MAX_HORIZON) for n in lists[HORIZON]]
    if (count := math.prod(map(len, lists.values()))) > MAX_CANDIDATES:
        raise InputError(f"a study can have {MAX_CANDIDATES:,} candidates, and this sweep makes {count:,}")
    return lists


def _as_list(values: Iterable[Any], name: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of values, found {values!r}")
    items = [plain(value) for value in itertools.islice(values, MAX_CANDIDATES + 1)]
    if not items:
        raise InputError(f"{name} must have at least one value")
    return items


def variants(case: Case, sweep: dict[str, list[Any]]) -> list[Variant]:
    """Return the distinct combinations. A value that works in none of them is an error."""
    lists = {HORIZON: [case.horizon]} | sweep
    found: dict[str, Variant] = {}
    errors: dict[tuple[str, int], InputError | None] = {}
    for picks in itertools.product(*(range(len(values)) for values in lists.values())):
        values = {key: lists[key][pick] for key, pick in zip(lists, picks, strict=True)}
        horizon = values.pop(HORIZON)
        try:
            fitted = _fitted_to(horizon, case, values)
            changed = case.with_values(values | {HORIZON: horizon} | fitted)
            shown = {key: fitted.get(key, value) for key, value in values.items()}
            found.setdefault(changed.fingerprint(), Variant(horizon, shown, changed))
            errors |= dict.fromkeys(zip(lists, picks, strict=True))
        except InputError as error:
            found[repr(picks)] = Variant(horizon, values, without_source(error, case))
            errors = dict.fromkeys(zip(lists, picks, strict=True), error) | errors
    if error_everywhere := next(filter(None, errors.values()), None):
        raise error_everywhere
    return list(found.values())


def _fitted_to(horizon: int, case: Case, values: dict[str, Any]) -> dict[str, Any]:
    """Stretch or cut move blocks to the horizon, and drop the settings that do nothing there."""
    blocks, integers = (values.get(key, case.get(key)) for key in (_BLOCKS, _INTEGERS))
    fitted: dict[str, Any] = {}
    if isinstance(blocks, list) and blocks and all(type(n) is int and n > 0 for n in blocks):
        ends = [end for end in itertools.accumulate(blocks[:-1]) if end < horizon]
        lengths = [b - a for a, b in itertools.pairwise([0, *ends, horizon])]
        fitted[_BLOCKS] = lengths if len(lengths) < horizon else None
    if type(integers) is int and integers >= horizon:
        fitted[_INTEGERS] = None
    return fitted


def shared_weights(case: Case, keys: Iterable[str]) -> dict[str, Any]:
    """Return the case's own values of the weights that differ between candidates."""
    swept = {match[0] for key in keys if (match := _WEIGHT_KEY.match(key))}
    return {key: case.get(key) for key in sorted(swept)} | {WEIGHT: plain(case.switching_weight)}
