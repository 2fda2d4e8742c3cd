"""The switching-frequency problem and its tail."""

import codecs
import itertools

import numpy as np
import pytest

from mimpc import InputError, LinearModel, SwitchingProblem, Tail
from tests.control.oracle import THREE, all_plans

# One phase whose current should follow a turning reference: x = (current, reference cosine, sine).
PLANT = LinearModel.from_continuous([[-50, 0, 0], [0, 0, -314], [0, 314, 0]], [500, 0, 0], [1, -1, 0], 2e-4)
RATE, DISCOUNT, WEIGHT = 1 / 20, 0.9, 0.5


def problem(levels=THREE, **changes):
    options = {
        "frequency": 400,
        "weight": WEIGHT,
        "devices": 4,
        "filter_steps": 1 / RATE,
        "discount": DISCOUNT,
    }
    return SwitchingProblem(PLANT, [levels], **options | changes)


def advance(state, u, spacing=1):
    """The filter as the paper writes it, for any number of states at once."""
    x, u_prev, z1, z2, one = np.split(state, [3, 4, 5, 6], axis=-1)
    switched = np.abs(u - u_prev) / spacing / (4 * 2e-4 * 400)
    filters = [(1 - RATE) * z1 + RATE * switched, RATE * z1 + (1 - RATE) * z2]
    return np.concatenate([x @ PLANT.A.T + u @ PLANT.B.T, u + 0 * u_prev, *filters, one], axis=-1)


def stage_cost(state):
    return (state[..., 0] - state[..., 1]) ** 2 + WEIGHT * (state[..., 5] - 1) ** 2


def samples(count=300):
    rng = np.random.default_rng(0)
    angle, noise = rng.uniform(0, 2 * np.pi, count), rng.normal(size=(3, count))
    current = np.cos(angle) + 0.1 * noise[0]
    filters = 1 + 0.2 * noise[1:]
    return np.column_stack(
        [current, np.cos(angle), np.sin(angle), rng.choice(THREE, count), *filters, np.ones(count)]
    )


@pytest.fixture(scope="module")
def tail():
    return problem().compute_tail(samples())


@pytest.mark.parametrize("levels", [THREE, (-1, 1), (0, 0.5, 1, 1.5)])
def test_the_controller_counts_exactly_the_steps_it_takes(levels, tail):
    spacing, switching = levels[1] - levels[0], problem(levels)
    mpc, state, plans = switching.controller(3, tail), switching.state([0.8, 1, 0]), all_plans([levels], 3)
    for _ in range(25):
        ahead, cost = np.tile(state, (len(plans), 1)), np.zeros(len(plans))
        for k in range(3):
            cost[np.abs(plans[:, k, 0] - ahead[:, 3]) > spacing] = np.inf
            ahead = advance(ahead, plans[:, k], spacing)
            cost += DISCOUNT ** (k + 1) * (
                stage_cost(ahead) if k < 2 else np.array([*map(tail.value, ahead)])
            )
        step = mpc.step(state)
        assert step.objective == pytest.approx(cost.min(), rel=1e-6, abs=1e-9)
        expected, state = advance(state, step.u[:1], spacing), switching.model.advance(state, step.u)
        np.testing.assert_allclose(state, expected, atol=1e-12)


def test_the_papers_form_may_claim_steps_that_it_does_not_take():
    state = problem().state([0, 0, 0], z=(0.2, 0.2))
    loose, exact = (problem(exact=exact, Q=1e3).controller(2).step(state) for exact in (False, True))
    assert (loose.u.tolist(), exact.u.tolist()) == ([0, 1], [0, 0])
    assert loose.objective < exact.objective


def test_a_step_without_a_plan_counts_no_switching():
    switching = problem()
    mpc = switching.controller(1, on_invalid="fallback")
    assert mpc.step(switching.state([0, 1, 0])).u.tolist() == [1, 1]
    assert mpc.step(np.full(7, np.nan)).u.tolist() == [1, 0]


def test_the_tail_satisfies_the_bellman_inequality(tail):
    for state, u in itertools.product(samples(100), THREE):
        if abs(u - state[3]) <= 1:
            after = advance(state, np.array([u]))
            assert tail.value(state) <= stage_cost(state) + DISCOUNT * tail.value(after) + 1e-6


def test_longer_chains_give_higher_bounds_that_stay_below_a_real_run(tail):
    switching, states = problem(), samples()
    longer = switching.compute_tail(states, iterations=8)
    means = [np.mean([*map(bound.value, states)]) for bound in (tail, longer)]
    assert stage_cost(states).mean() < means[0] < means[1]
    mpc = switching.controller(2, longer)
    for state in states[:10]:
        mpc.reset([state[3], 0])
        bound, total = longer.value(state), 0.0
        for k in range(120):
            total += DISCOUNT**k * stage_cost(state)
            state = switching.model.advance(state, mpc.step(state).u)
        assert bound <= total


def test_the_tail_is_exact_when_the_input_changes_nothing():
    idle = SwitchingProblem(LinearModel(0.8, 0), [(0, 1)], frequency=1, weight=0, discount=0.9)
    rng = np.random.default_rng(0)
    tail = idle.compute_tail([idle.state(rng.normal(), k % 2, rng.normal(size=2)) for k in range(50)])
    assert tail.value(idle.state([2])) == pytest.approx(4 / (1 - 0.9 * 0.64), rel=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: problem((0, 0.3, 1)), "evenly spaced"),
        (lambda: problem(frequency=0), "frequency"),
        (lambda: problem(discount=1).compute_tail(samples()), "discount"),
        (lambda: problem().compute_tail(samples(4)), "spread"),
        (lambda: problem().compute_tail(2 * samples()), "last entry"),
        (lambda: problem().compute_tail(samples(), 10**6), "limit"),
    ],
)
def test_errors_name_their_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_tail_file_loses_nothing(tail, tmp_path, encoding):
    path = tmp_path / "tail.json"
    Tail(tail.P, tail.q, tail.r, note='δ = "4"\n').save(path)
    path.write_bytes(codecs.encode(path.read_text().replace("\n", "\r\n"), encoding))
    loaded = Tail.load(path)
    assert (loaded.r, loaded.note) == (tail.r, 'δ = "4"\n')
    np.testing.assert_array_equal(np.vstack([loaded.P, loaded.q]), np.vstack([tail.P, tail.q]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ("mimpc-tail", "other", "not a tail file"),
        ('"r": 3.0,', "", "'r' is missing"),
        ('"r"', '"R"', "'R' is unknown"),
        ("3.0", "NaN", "r must be finite"),
        ("3.0", '"3"', "r must be"),
        ("[2.0]", "[-2.0]", "P must be positive"),
        ("[2.0]", "[2.0, 1]", "P must have shape"),
        ("]\n}", "", "not valid JSON"),
        ("[2.0]", "[" * 100_000, "not valid JSON"),
    ],
    ids=lambda text: text[:12],
)
def test_a_damaged_tail_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "tail.json"
    Tail(2, [1], 3).save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"tail.json.*{message}"):
        Tail.load(path)
