"""The compiled projections and support functions, against their definitions."""

import numpy as np
import pytest

import mimpc
from mimpc.solver._conic._setup import lift
from mimpc.solver._engines._base import Engine
from mimpc.solver._tree._model import build_model
from mimpc.solver._tree._node import build_node
from tests.solver.conic_samples import BALLS

ORDER = 7
SYMMETRIC = (np.eye(ORDER**2) + np.eye(ORDER**2)[np.arange(ORDER**2).reshape(ORDER, -1).T.ravel()]) / 2
CONES = {
    "second_order": mimpc.SecondOrderCone(np.eye(4), [0.5, -1, 0, 2]),
    "semidefinite": mimpc.SemidefiniteCone(SYMMETRIC, np.eye(ORDER).ravel()),
    "l1": mimpc.L1Ball(np.eye(9), np.linspace(-0.2, 0.2, 9), 2.0),
    "l2": mimpc.L2Ball(np.eye(3), [1, 0, -1], 2.0),
}


def support(kind, y):
    """Return the largest y'z over the z with z + h in the set, for y in its domain."""
    cone = CONES[kind]
    if kind in BALLS:
        return cone.radius * np.linalg.norm(y, {"l1": np.inf, "l2": 2}[kind]) - y @ cone.h
    assert type(cone)(cone.G).violation(-y) <= 1e-13 * (1 + np.abs(y).max())  # both cones are self-dual
    return -y @ cone.h


@pytest.mark.parametrize("kind", CONES)
def test_projections_and_supports(kind):
    cone, rng = CONES[kind], np.random.default_rng(0)
    size = len(cone.h)
    problem = mimpc.MIQP(1, np.zeros(size), cones=[cone])
    engine = Engine(problem, mimpc.Settings())
    sets = lift(problem, build_node(engine.exchange, engine.budget, build_model(problem))).sets
    points = [scale * rng.normal(size=size) for scale in np.logspace(-3, 3, 40)]
    for point in [*points, np.zeros(size), -cone.h, np.ones(size) - cone.h]:
        rounding = 1e-13 * (1 + point @ point)
        sets.point[:size] = point
        sets.project.run()
        z = sets.node.row_lo[:size].copy()
        # z is the projection if it is in the set and maximises (point - z)'z there.
        assert cone.violation(z) <= rounding
        assert np.abs(cone.G @ z - z).max() <= rounding
        assert support(kind, (point - z) / (1 + point @ point)) == pytest.approx(
            (point - z) @ z / (1 + point @ point), abs=1e-12
        )

        sets.node.y[:size] = point
        sets.support.run()
        y = sets.node.y[:size]
        assert y @ sets.node.row_hi[:size] == pytest.approx(support(kind, y), abs=rounding)
