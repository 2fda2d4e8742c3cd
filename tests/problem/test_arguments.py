"""Starts from a valid problem or cone, and breaks one thing per test."""

import numpy as np
import pytest
from scipy import sparse

from mimpc import (
    MIQP,
    InputError,
    L1Ball,
    L2Ball,
    LInfBall,
    NonnegativeCone,
    SecondOrderCone,
    SemidefiniteCone,
    UnsupportedError,
    ZeroCone,
)

VALID = {"P": [[2, 1], [1, 2]], "q": [1, -1], "A": [[1, 1]], "l": [0], "u": [3], "lb": -2, "ub": 2}
EYE = np.eye(2)


def problem(**changes):
    return MIQP(**VALID | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"P": np.eye(3)}, r"P has shape \(3, 3\), but q has 2"),
        ({"P": np.ones((2, 3))}, r"P must have shape \(2, 2\)"),
        ({"P": [[2, 1], [0, 2]]}, "P must be symmetric"),
        ({"P": [[2, 1], [1]]}, "P must be a rectangular array"),
        ({"P": [[np.nan, 0], [0, 1]]}, r"P\[0, 0\] is nan"),
        ({"P": EYE * 1j}, "P must be .* real numbers"),
        ({"q": []}, "q must have at least one entry"),
        ({"q": [1, np.inf]}, r"q\[1\] is inf"),
        ({"q": ["1", "2"]}, "q must be .* real numbers"),
        ({"q": None}, "q must be .* found None"),
        ({"A": [[1, 1, 1]]}, r"A must have shape \(any, 2\)"),
        ({"A": None}, "A is missing"),
        ({"l": [0, 0]}, r"l must have shape \(1,\)"),
        ({"l": [4]}, r"l\[0\] = 4 is above u\[0\] = 3"),
        ({"u": [np.nan]}, "u must not be NaN"),
        ({"lb": [0, 3]}, r"lb\[1\] = 3 is above ub\[1\] = 2"),
        ({"ub": -np.inf}, r"ub\[0\] is -inf"),
        ({"integer": [2]}, "integer must hold indices from 0 to 1"),
        ({"integer": [0.5]}, "integer must hold indices"),
        ({"integer": [1, 1]}, "integer repeats an index"),
        ({"integer": [True]}, r"integer must have shape \(2,\)"),
        ({"offset": np.nan}, "offset must be finite"),
        ({"offset": "1"}, "offset must be a number, found '1'"),
        ({"offset": [1, 2]}, "offset must be one number"),
        ({"levels": [0, 1]}, "levels must map"),
        ({"levels": {2: [0]}}, "index in levels must be at most 1"),
        ({"levels": {0: []}}, r"levels\[0\] must hold at least one value"),
        ({"cones": [L2Ball(np.eye(3))]}, r"cones\[0\].G must have 2 columns"),
        ({"names": ["x"]}, "names must have 2 entries"),
    ],
)
def test_a_wrong_argument_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        problem(**changes)


@pytest.mark.parametrize(("name", "value"), [("cones", [EYE]), ("cones", 3), ("names", 3), ("names", "xy")])
def test_a_wrong_type_is_named(name, value):
    with pytest.raises(TypeError, match=f"{name}.* must be a"):
        problem(**{name: value})


@pytest.mark.parametrize("P", [[[1, 2], [2, 1]], [[0, 1], [1, 0]], [1e6, -1e-3], -1])
def test_an_indefinite_cost_is_unsupported(P):
    with pytest.raises(UnsupportedError, match="P must be positive semidefinite"):
        problem(P=P)


def test_a_large_sparse_cost_stays_sparse_and_is_still_checked():
    n = 600
    difference = sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)
    singular = difference.T @ difference
    assert sparse.issparse(MIQP(singular, np.zeros(n)).P)
    with pytest.raises(UnsupportedError):
        MIQP(singular - 1e-3 * sparse.eye_array(n), np.zeros(n))


@pytest.mark.parametrize("P", [2, [2, 2], np.asfortranarray(2 * EYE), sparse.coo_matrix(2 * EYE)])
def test_the_cost_takes_any_layout(P):
    assert problem(P=P).P.tolist() == [[2, 0], [0, 2]]


@pytest.mark.parametrize("integer", [[1], [-1], {1}, [False, True]])
def test_integers_are_a_mask_or_indices(integer):
    assert problem(integer=integer).integer.tolist() == [False, True]


def test_huge_limits_are_absent():
    assert problem(lb=-1e20, u=[1e30]).lb[0] == -problem(u=[1e30]).u[0] == -np.inf


def test_none_in_a_list_is_no_limit():
    free = problem(lb=[None, 0], ub=[3, None])
    assert (free.lb.tolist(), free.ub.tolist()) == ([-np.inf, 0], [3, np.inf])


def test_the_problem_keeps_read_only_copies():
    q = np.ones(2)
    kept = problem(q=q)
    q[0] = 5
    assert kept.q[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        kept.q[0] = 5


def test_the_objective_is_in_the_sense_of_results():
    assert problem(offset=1).objective([1, 2]) == 7
    assert problem(offset=1, maximize=True).objective([1, 2]) == -7


@pytest.mark.parametrize(
    ("changes", "x", "violation"),
    [
        ({}, [1, 1], 0),
        ({}, [2, 1.5], 0.5),
        ({}, [-1, 2.25], 0.25),
        ({"integer": [0]}, [0.75, 0.5], 0.25),
        ({"levels": {0: [0.3, 2]}}, [0.3, 0], 0),
        ({"levels": {0: [0.5, 2]}}, [1, 0], 0.5),
        ({"cones": L1Ball(EYE)}, [1, 1], 1),
    ],
)
def test_violation_covers_every_kind_of_constraint(changes, x, violation):
    assert problem(**changes).violation(x) == violation


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ZeroCone(np.zeros((0, 2))), "G must have at least one row"),
        (lambda: ZeroCone([[np.nan, 1]]), "G must be finite"),
        (lambda: SecondOrderCone(EYE, [1, 2, 3]), r"h must have shape \(2,\)"),
        (lambda: L2Ball(EYE, radius=-1), "radius must be at least 0"),
        (lambda: L2Ball(EYE, radius=np.inf), "radius must be finite"),
        (lambda: SemidefiniteCone(np.ones((3, 2))), "square number of rows"),
        (lambda: SemidefiniteCone(np.eye(4)), "G must describe a symmetric matrix"),
        (lambda: SemidefiniteCone(np.ones((4, 1)), [0, 1, 0, 0]), "h must describe a symmetric matrix"),
        (lambda: L2Ball(EYE).violation([1]), r"x must have shape \(2,\)"),
    ],
)
def test_a_wrong_cone_argument_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("cone", "violation"),
    [
        (ZeroCone(EYE), 4),
        (NonnegativeCone(EYE, 1), 3),
        (NonnegativeCone(EYE, 5), 0),
        (SecondOrderCone(EYE), 1),
        (L1Ball(EYE), 6),
        (L2Ball(EYE, radius=2), 3),
        (LInfBall(EYE), 3),
        (SemidefiniteCone([[1, 0], [0, 1], [0, 1], [1, 0]]), 1),
    ],
)
def test_each_cone_measures_its_violation(cone, violation):
    assert cone.violation([3, -4]) == pytest.approx(violation)
