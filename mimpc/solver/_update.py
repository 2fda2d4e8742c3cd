"""Checks new vectors in compiled code, and hands them to the searches only if all are sound."""

import math

from mimpc._arrays import Vec
from mimpc._jit import entry
from mimpc._simd import copy
from mimpc._struct import Struct
from mimpc.solver._exchange import Exchange

INFINITY = 1e20  # as in MIQP


class Staging(Struct):
    """Equal to the exchange's vectors, except while an update is under way."""

    exchange: Exchange
    q: Vec
    l: Vec
    u: Vec
    offset: Vec  # one entry


@entry
def commit(staging: Staging) -> int:
    """Copy the staged vectors to the exchange and return 1, or return 0 if any is unsound."""
    exchange, q, l, u = staging.exchange, staging.q, staging.l, staging.u
    is_sound = abs(staging.offset[0]) < math.inf
    for j in range(exchange.n):
        is_sound &= abs(q[j]) < math.inf
    for r in range(exchange.m):
        is_sound &= (l[r] <= u[r]) & (l[r] < math.inf) & (u[r] > -math.inf)
    if not is_sound:
        return 0
    copy(exchange.q, q, exchange.n)
    for r in range(exchange.m):
        exchange.l[r] = l[r] if l[r] > -INFINITY else -math.inf
        exchange.u[r] = u[r] if u[r] < INFINITY else math.inf
    exchange.offset = staging.offset[0]
    return 1
