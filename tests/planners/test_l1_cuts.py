"""The parts of `alm` and `admm`, each against enumeration."""

import itertools
import math

import numpy as np
import pytest

from mimpc import MIQP
from mimpc._parallel import Pool
from mimpc.planners._l1_alm import _decomposition
from mimpc.planners._l1_alm._alm import ausal, dual_step
from mimpc.planners._l1_alm._box import enclose
from mimpc.planners._l1_alm._coupling import Cuts
from mimpc.planners._l1_alm._decomposition import Decomposition
from mimpc.planners._l1_alm._highs_blocks import BlockModels
from mimpc.planners._l1_alm._master import ListedMaster, MilpMaster
from mimpc.planners._l1_alm._proposer import Proposer
from mimpc.planners._l1_alm._source import as_source
from mimpc.planners._milp import as_milp
from mimpc.planners._monitor import Monitor
from tests.planners.l1_problems import random_two_block

GRID = np.array(list(itertools.product(range(-1, 3), repeat=2)), dtype=float)


@pytest.fixture(params=["listed", "highs"])
def parts(request, monkeypatch):
    if request.param == "highs":
        monkeypatch.setattr(_decomposition, "list_blocks", lambda *_: None)
    problem, monitor = random_two_block(3), Monitor("test", rel_gap=0)
    box = enclose(problem, 1.0, monitor)
    return Decomposition(as_source(problem, monitor), box, Pool(BlockModels(problem.blocks)), monitor)


def block_values(parts, z, multipliers, penalty):
    """Each block's weighted minimum of the augmented Lagrangian, or its true cost for no penalty."""
    values = []
    for p, block in enumerate(parts.problem.blocks):
        rows, local = parts.coupling.rows(p), block.local
        x = np.array(list(itertools.product(range(3), repeat=4)), dtype=float)
        image = x @ block.A.T
        allowed = (x @ local.A.T <= local.u).all(axis=1)
        allowed &= ((image >= parts.coupling.lowest[rows]) & (image <= parts.coupling.highest[rows])).all(
            axis=1
        )
        r = image + block.B @ z - block.b
        if penalty is None:
            extra = np.where(r.any(axis=1), np.inf, 0)
        else:
            extra = r @ multipliers[rows] + penalty * np.abs(r).sum(axis=1)
        values.append(block.weight * (x @ local.q + local.offset + extra)[allowed].min())
    return np.array(values)


def test_a_cut_is_tight_at_its_centre_and_below_the_augmented_lagrangian_elsewhere(parts):
    multipliers = np.random.default_rng(0).normal(size=6)
    exact = np.array([block_values(parts, z, multipliers, 2.0) for z in GRID])
    for k in (0, 5, 9):
        values = parts.visit(GRID[k], multipliers, 2.0).cuts.at(GRID)
        assert (values <= exact + 1e-9).all()
        assert values[k] == pytest.approx(exact[k], abs=1e-6)


def test_old_cuts_hold_for_new_multipliers_only_after_the_shift(parts):
    old, new = np.zeros(6), 4 * np.random.default_rng(1).normal(size=6)
    exact = np.array([block_values(parts, z, new, 2.5) for z in GRID])
    cuts = parts.visit(GRID[5], old, 2.0).cuts
    shifted = parts.coupling.shifted(cuts, old, new, 2.5)
    assert (parts.coupling.cost_cuts(cuts.centre, cuts.height, new, 2.5).at(GRID) > exact + 1e-3).any()
    assert (shifted.at(GRID) <= exact + 1e-9).all()
    # No lower than the paper's (5.2), once the term in B z is added to both sides.
    coupling = parts.coupling
    largest_image = coupling.row_weights @ np.maximum(np.abs(coupling.lowest), np.abs(coupling.highest))
    in_z = -coupling.row_weights @ (new * coupling.target(GRID[5]))
    assert shifted.height.sum() >= cuts.height.sum() + in_z - np.abs(new).max() * largest_image


def test_no_kind_of_cut_lifts_the_master_above_the_true_cost(parts):
    rng = np.random.default_rng(2)
    best = min(
        parts.shared.objective(z) + block_values(parts, z, None, None).sum()
        for z in GRID
        if parts.shared.violation(z) == 0
    )
    for z in GRID[::2]:
        parts.visit(z, 5 * rng.normal(size=6), rng.uniform(0, 20))
        if parts.has_relaxations:
            parts.linearise(z)
        assert parts.master.solve(math.inf, 0.0, math.inf).bound <= best + 1e-9


def test_ausal_finds_the_value_of_the_dual_function(parts, monkeypatch):
    monkeypatch.setattr(Decomposition, "_complete", lambda *_: None)  # making plans adds cuts of another kind
    monkeypatch.setattr(Decomposition, "tolerance", 1e-9)
    multipliers = np.random.default_rng(3).normal(size=6) / 4
    dual = min(
        parts.shared.objective(z) + block_values(parts, z, multipliers, 0.5).sum()
        for z in GRID
        if parts.shared.violation(z) == 0
    )
    visits = ausal(parts, Proposer(parts, linear_cuts=False), multipliers, 0.5, steps=100)
    assert min(visit.value for visit in visits) == pytest.approx(dual)
    assert parts.bound == pytest.approx(dual)


@pytest.mark.parametrize(
    ("rule", "multipliers", "penalty"),
    [
        ("penalty", [1, -2], 6),
        ("finite", [2, -5], 7),  # Algorithm 3.3 with tau = 4
        ("subgradient", [1.25, -2.75], 4),  # Algorithm 3.2 with tau = 4 / sqrt(8)
        ("geometric", [1.25, -2.75], 6),
    ],
)
def test_dual_updates_follow_the_paper(rule, multipliers, penalty):
    new = dual_step(rule, np.array([1.0, -2.0]), 3.0, np.array([0.25, -0.75]), step=4.0, growth=2.0, k=8)
    assert new[0] == pytest.approx(multipliers)
    assert new[1] == pytest.approx(penalty)


def test_the_finite_update_keeps_the_penalty_above_the_multipliers():
    assert dual_step("finite", np.array([9.0]), 1.0, np.array([1.0]), 1.0, 2.0, 1)[1] == 10


@pytest.mark.parametrize("seed", range(3))
def test_the_milp_master_agrees_with_evaluating_the_cuts_everywhere(seed):
    rng = np.random.default_rng(seed)
    shared = MIQP(None, rng.normal(size=3), [1, 1, 1], u=7, lb=[-2, 0, 0], ub=[4, 5, 1], integer=range(3))
    masters = [
        kind(as_milp(shared, "shared"), np.array([-30.0, -30.0])) for kind in (ListedMaster, MilpMaster)
    ]
    for k in range(12):
        listed, milp = (master.solve(math.inf, 0.0, math.inf) for master in masters)
        assert milp.bound == pytest.approx(listed.bound, abs=1e-5)
        shape = (rng.normal(size=(2, 3)), rng.uniform(0, 3, (2, 3)))
        cuts = Cuts(listed.z, rng.uniform(0, 9, 2), *shape)
        if k % 4 == 3:
            cuts = Cuts(listed.z, np.array([1.5]), np.zeros((1, 3)), np.ones((1, 3)), on_feasibility=True)
        for master in masters:
            master.add(cuts)


def test_a_binary_centre_adds_no_variable_to_the_master():
    master = MilpMaster(as_milp(MIQP(None, [1, 1], lb=0, ub=1, integer=[0, 1]), "shared"), np.zeros(1))
    master.add(Cuts(np.array([0.0, 0.0]), np.array([5.0]), np.zeros((1, 2)), np.array([[4.5, 2.0]])))
    assert master._model.n == 3
    assert master.solve(math.inf, 0.0, math.inf).estimate == pytest.approx(1.5)
