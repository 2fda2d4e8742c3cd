"""Writes convex quadratic constraints as second-order cones."""

import math

import numpy as np
from scipy import sparse

from mimpc._arrays import Mat, Vec
from mimpc.problem._cones import SecondOrderCone

_NEGATIVE = 1e-9  # with a unit diagonal, negative eigenvalues down to this are the file's rounding
_ZERO = 1e-14


def rotated_cone(G: Mat, h: Vec) -> SecondOrderCone:
    """Return ``|s[2:]|^2 <= 2 s[0] s[1]`` with ``s[0], s[1] >= 0``, for ``s = G x + h``."""
    turn = np.array([[1.0, 1.0], [1.0, -1.0]]) / math.sqrt(2)
    return SecondOrderCone(np.vstack([turn @ G[:2], G[2:]]), np.concatenate([turn @ h[:2], h[2:]]))


def as_cone(Q: sparse.csr_array, a: Vec, limit: float, lb: Vec) -> SecondOrderCone | None:
    """Return ``x'Qx + a'x <= limit`` as a cone, or None if it is not of a known convex form."""
    F = _factor(Q)
    if F is not None:
        return _convex_row(F, a, limit)
    return None if a.any() or limit > 0 else _conic_row(Q, -limit, lb)


def _factor(Q: sparse.csr_array) -> Mat | None:
    """Return F with ``Q = F'F``, or None if Q is not positive semidefinite."""
    used = np.unique(Q.nonzero()[0])
    block = Q[used][:, used].toarray()
    if (block.diagonal() <= 0).any():
        return None
    # A unit diagonal keeps small terms from being taken for rounding beside large ones.
    scale = np.sqrt(block.diagonal())
    if (np.abs(block) > 2 * np.outer(scale, scale)).any():
        return None
    values, vectors = np.linalg.eigh(block / scale / scale[:, None])
    if (values < -_NEGATIVE * len(used)).any():
        return None
    kept = values > _ZERO * len(used)
    F = np.zeros((kept.sum(), Q.shape[0]))
    F[:, used] = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
    return F


def _convex_row(F: Mat, a: Vec, limit: float) -> SecondOrderCone:
    """Return ``|Fx|^2 + a'x <= limit``."""
    zero = np.zeros_like(a)
    if not a.any():  # a ball; a negative radius keeps an empty one empty
        radius = math.copysign(math.sqrt(abs(limit)), limit)
        return SecondOrderCone(np.vstack([zero, F]), np.r_[radius, np.zeros(len(F))])
    # |Fx|^2 <= 2 k (limit - a'x) / (2 k) for any k > 0; the cone is best scaled with equal factors.
    k = math.sqrt(max(abs(limit), float(np.abs(a).max())) / 2)
    return rotated_cone(np.vstack([zero, -a / (2 * k), F]), np.r_[k, limit / (2 * k), np.zeros(len(F))])


def _conic_row(Q: sparse.csr_array, constant: float, lb: Vec) -> SecondOrderCone | None:
    """Recognise ``|Fx|^2 + constant <= c y z`` with ``y, z >= 0``, where z may be y."""
    used = np.unique(Q.nonzero()[0])
    heads = used[Q.diagonal()[used] <= 0]
    if len(heads) not in (1, 2) or (lb[heads] < 0).any():
        return None
    y, z = heads[0], heads[-1]
    if Q[y, z] >= 0 or Q[heads].count_nonzero() != len(heads):
        return None
    others = np.ones(len(lb))
    others[heads] = 0.0
    F = _factor(sparse.csr_array(sparse.diags_array(others) @ Q))
    if F is None:
        return None
    top = np.zeros((len(heads), len(lb)))
    top[range(len(heads)), heads] = math.sqrt(-Q[y, z])
    G = np.vstack([top, F, np.zeros((int(constant > 0), len(lb)))])
    h = np.zeros(len(G))
    h[-1] = math.sqrt(constant)
    return SecondOrderCone(G, h) if y == z else rotated_cone(G, h)
