"""Strengthens the relaxation of on/off variables, without changing the cost of any feasible point.

Let x be zero unless the binary t is 1, with a cost a x^2 + c t. Then x (1 - t) = t (1 - t) = 0, so adding
a m (2x - m t)(1 - t) changes nothing, and leaves a (x - m t)^2 + 2 a m x + (c - a m^2) t. With
m = sqrt(c / a) that touches the convex envelope a x^2 / t + c t. This is Frangioni, Furini and Gentile's
approximated projected perspective reformulation.
"""

from dataclasses import dataclass

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.problem._miqp import MIQP

_DAMPING = 1e-13  # of the diagonal, so that a singular P has an inverse
_SEPARABLE = 1e-3  # the least share of a variable's curvature that is worth splitting off


@dataclass(frozen=True)
class Perspective:
    """``problem`` stands for the original once ``q_shift`` is added, while ``rows`` keep their limits."""

    problem: MIQP
    q_shift: Vec
    rows: IntVec


@dataclass(frozen=True)
class _Switch:
    variable: int
    binary: int
    off: float  # the value of the binary that forces the variable to zero
    reach: float  # the variable's farthest value, with its sign
    row: int


def strengthen(problem: MIQP) -> Perspective | None:
    """Return the stronger form of the problem, or None if it has no on/off variable that gains."""
    P = problem.P
    if not isinstance(P, np.ndarray) or not isinstance(problem.A, np.ndarray) or problem.cones:
        return None
    switches = {switch.variable: switch for switch in _switches(problem) if _fixed_cost(problem, switch) > 0}
    stronger, q_shift, rows = P.copy(), np.zeros(problem.n), []
    for switch, a in zip(switches.values(), _separable_part(P, list(switches)) / 2, strict=True):
        if a > 0:
            j, b, sign = switch.variable, switch.binary, 1 - 2 * switch.off  # t = off + sign x_b
            sharers = sum(other.binary == b for other in switches.values())
            m = np.copysign(
                min(np.sqrt(_fixed_cost(problem, switch) / sharers / a), abs(switch.reach)), switch.reach
            )
            stronger[[j, b, b], [b, j, b]] += 2 * a * m * np.array([-sign, -sign, m])
            q_shift[[j, b]] += 2 * a * m * (1 - switch.off), -a * m * m
            rows.append(switch.row)
    if not rows:
        return None
    constraints = problem.A, problem.l, problem.u, problem.lb, problem.ub, problem.integer
    strengthened = MIQP(stronger, problem.q + q_shift, *constraints, problem.offset, levels=problem.levels)
    return Perspective(strengthened, q_shift, np.array(rows, dtype=np.int64))


def _switches(problem: MIQP) -> list[_Switch]:
    """Find the rows that tie a curved variable of one sign to a binary."""
    is_binary = problem.integer & (problem.lb == 0) & (problem.ub == 1)
    for j, levels in problem.levels.items():
        is_binary[j] = levels.tolist() == [0, 1]
    is_curved = ~problem.integer & (problem.P.diagonal() > 0)
    found = []
    for r in np.flatnonzero(np.count_nonzero(problem.A, axis=1) == 2).tolist():
        j, b = sorted(np.flatnonzero(problem.A[r]).tolist(), key=lambda column: bool(is_binary[column]))
        if not (is_curved[j] and is_binary[b] and 0 in (problem.lb[j], problem.ub[j])):
            continue
        direction, slope = 1.0 if problem.lb[j] == 0 else -1.0, problem.A[r, j]
        limit = problem.u[r] if direction * slope > 0 else problem.l[r]
        reaches = [(limit - problem.A[r, b] * value) / slope for value in (0, 1)]
        for off in (0, 1):
            if reaches[off] == 0 and direction * reaches[1 - off] > 0:
                found.append(_Switch(j, b, off, reaches[1 - off], r))
    return found


def _fixed_cost(problem: MIQP, switch: _Switch) -> float:
    b = switch.binary
    return float((problem.q[b] + problem.P[b, b] / 2) * (1 - 2 * switch.off))


def _separable_part(P: Mat, variables: list[int]) -> Vec:
    """Return a diagonal, on these variables, that can be taken from P and leaves it semidefinite."""
    if not variables:
        return np.zeros(0)
    scale = np.sqrt(np.where(P.diagonal() > 0, P.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(P / np.outer(scale, scale))
    root = vectors[variables] / np.sqrt(np.maximum(values, _DAMPING))
    alone = 1 / (root**2).sum(axis=1)  # the most that one of them could give
    alone[alone < _SEPARABLE] = 0.0
    together = max(float(np.linalg.norm(np.sqrt(alone)[:, None] * root, 2)) ** 2, 1.0)
    return np.asarray(0.999 * alone / together * scale[variables] ** 2)
