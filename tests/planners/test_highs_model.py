import signal

import numpy as np
import pytest

from mimpc import MIQP
from mimpc.planners._highs import HighsModel
from mimpc.planners._milp import as_milp


def model_of(*arguments, **keywords):
    return HighsModel(as_milp(MIQP(None, *arguments, **keywords), "problem"))


def market_split():
    """A search that would take hours."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    return model_of(np.ones(50), A, A.sum(axis=1) // 2, A.sum(axis=1) // 2, 0, 1, range(50))


def test_each_update_changes_the_answer():
    model = model_of([1, 2], [[1, 1]], l=2.5, lb=0, ub=4, offset=1)
    assert model.solve().objective == 3.5
    assert model.duals()[0] == pytest.approx([1])
    model.set_integer([0, 1], True)
    assert model.solve().objective == 4
    model.set_costs([0], 3)
    assert model.solve().x.tolist() == [0, 3]
    model.set_bounds([1], 0, 1)
    assert model.solve().x.tolist() == [2, 1]
    model.set_row_limits([0], 4, np.inf)
    (column,) = model.add_columns([1], 0, 9)
    model.set_coefficient(0, column, 2)
    assert model.solve().x.tolist() == [0, 0, 2]
    model.add_rows([1], 2, 2)
    solution = model.solve()
    assert (solution.status, solution.x.tolist(), solution.bound) == ("optimal", [2, 0, 1], 8)


@pytest.mark.parametrize("integer", [[], [0, 1]])
def test_infeasible_and_unbounded_are_told_apart(integer):
    assert model_of([-1, 0], [[0, 1]], l=1, lb=0, integer=integer).solve().status == "unbounded"
    crossed = model_of([-1, 0], [[0, 1], [0, 1]], [2, -9], [9, 1], lb=0, integer=integer)
    assert crossed.solve().status == "infeasible"


def test_a_time_limit_gives_no_verdict():
    assert [market_split().solve(limit).status for limit in (0, 0.05)] == ["unknown"] * 2


def test_ctrl_c_ends_a_long_search():
    model = market_split()
    model._highs.cbMipInterrupt.subscribe(lambda _: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.solve()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
