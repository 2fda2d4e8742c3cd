"""Three-phase quantities as vectors in a plane. The transforms keep amplitudes."""

import numpy as np

from mimpc._arrays import Mat, Vec

CLARKE = np.array([[2, -1, -1], [0, np.sqrt(3), -np.sqrt(3)]]) / 3  # abc to alpha-beta
TO_PHASES = 1.5 * CLARKE.T
I2 = np.eye(2)
J = np.array([[0.0, -1.0], [1.0, 0.0]])  # a quarter turn


def turned(phasor: Vec | np.ndarray, angle: Vec | float) -> Mat:
    """Return d + jq turned by ``angle``, with alpha and beta along a new last axis."""
    vector = phasor * np.exp(1j * angle)
    return np.stack([vector.real, vector.imag], axis=-1)


def cross(a: Mat, b: Mat) -> Vec:
    """Return a_alpha b_beta - a_beta b_alpha along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
