"""Euclidean projections on the sets that are not boxes. Each works in place on s[first:last]."""

import math

from mimpc._arrays import Mat, Vec
from mimpc._jit import inlined, kernel

JACOBI_SWEEPS = 30  # convergence is quadratic, and takes fewer than ten


@kernel
def norm(s: Vec, first: int, last: int) -> float:
    total = 0.0
    for i in range(first, last):
        total += s[i] * s[i]
    return math.sqrt(total)


@kernel
def project_l2(s: Vec, first: int, last: int, radius: float) -> None:
    length = norm(s, first, last)
    if length > radius:
        for i in range(first, last):
            s[i] *= radius / length


@kernel
def project_second_order(s: Vec, first: int, last: int) -> None:
    length = norm(s, first + 1, last)
    if length > s[first]:
        s[first] = max(0.5 * (length + s[first]), 0.0)
        project_l2(s, first + 1, last, s[first])


@kernel
def project_l1(s: Vec, first: int, last: int, radius: float) -> None:
    """Shrink by the t with sum max(|s| - t, 0) = radius. Newton's method finds it exactly."""
    threshold = 0.0
    for _ in range(last - first):
        total, count = 0.0, 0
        for i in range(first, last):
            if abs(s[i]) > threshold:
                total, count = total + abs(s[i]), count + 1
        if count == 0 or (total - radius) / count <= threshold:
            break
        threshold = (total - radius) / count
    for i in range(first, last):
        s[i] = math.copysign(max(abs(s[i]) - threshold, 0.0), s[i])


@inlined
def rotate_rows(a: Vec, b: Vec, cosine: float, sine: float, order: int) -> None:
    for k in range(order):
        a[k], b[k] = cosine * a[k] - sine * b[k], sine * a[k] + cosine * b[k]


@kernel
def diagonalise(S: Mat, V: Mat, order: int, negligible: float) -> None:
    """Jacobi's method: leave the eigenvalues on the diagonal of S, and rotate the rows of V alike."""
    for _ in range(JACOBI_SWEEPS):
        is_diagonal = True
        for i in range(order):
            for j in range(i):
                off = S[i, j]
                if abs(off) > negligible:
                    is_diagonal = False
                    ratio = (S[j, j] - S[i, i]) / (2.0 * off)
                    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                    at_i, at_j = S[i, i] - tangent * off, S[j, j] + tangent * off
                    rotate_rows(S[i], S[j], cosine, tangent * cosine, order)
                    rotate_rows(V[i], V[j], cosine, tangent * cosine, order)
                    S[i, i], S[j, j], S[i, j], S[j, i] = at_i, at_j, 0.0, 0.0
                    for k in range(order):
                        S[k, i], S[k, j] = S[i, k], S[j, k]
        if is_diagonal:
            return


@kernel
def project_semidefinite(s: Vec, first: int, last: int, S: Mat, V: Mat) -> None:
    """Symmetrise, then subtract the part with negative eigenvalues. S and V are scratch."""
    order = int(math.sqrt(last - first) + 0.5)
    for i in range(order):
        for j in range(order):
            S[i, j], V[i, j] = 0.5 * (s[first + i * order + j] + s[first + j * order + i]), 1.0 * (i == j)
    for i in range(order):
        for j in range(order):
            s[first + i * order + j] = S[i, j]
    diagonalise(S, V, order, 1e-17 * norm(s, first, last))
    for k in range(order):
        if S[k, k] < 0.0:
            for i in range(order):
                for j in range(order):
                    s[first + i * order + j] -= S[k, k] * V[k, i] * V[k, j]
