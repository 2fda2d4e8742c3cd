import numpy as np
import pytest

from mimpc import InputError, UnsupportedError
from tests.problem.samples import CBF, edited, read, solve_with_scip


@pytest.fixture
def blocks(tmp_path):
    """Reads a minimisation whose lines are separated by semicolons."""
    return lambda text: read(tmp_path, f"VER;3;OBJSENSE;MIN;{text}".replace(";", "\n"), "cbf")


def test_the_sample_has_its_known_optimum(tmp_path):
    assert solve_with_scip(read(tmp_path, CBF, "cbf")) == pytest.approx(2 + 1.5 + 0.5, abs=1e-5)


def test_linear_cones_become_bounds_and_rows(blocks):
    cones = "4 4;F 1;L+ 1;L- 1;L= 1"
    problem = blocks(f"VAR;{cones};CON;{cones};ACOORD;4;0 0 1;1 1 2;2 2 3;3 3 4;BCOORD;4;0 5;1 6;2 7;3 8")
    assert problem.lb.tolist() == [-np.inf, 0, -np.inf, 0]
    assert problem.ub.tolist() == [np.inf, np.inf, 0, 0]
    assert problem.A.tolist() == np.diag([1, 2, 3, 4])[1:].tolist()
    assert problem.l.tolist() == [-6, -np.inf, -8]
    assert problem.u.tolist() == [np.inf, -7, -8]


@pytest.mark.parametrize("on_rows", [False, True])
@pytest.mark.parametrize(
    ("kind", "holds"),
    [("Q", lambda a, b, c: a >= np.hypot(b, c)), ("QR", lambda a, b, c: a >= 0 and 2 * a * b >= c * c)],
)
def test_quadratic_cones_follow_their_definition(blocks, kind, holds, on_rows):
    rows = f"VAR;4 1;F 4;CON;3 1;{kind} 3;ACOORD;3;0 1 1;1 2 1;2 3 1;BCOORD;1;1 0.5"
    problem = blocks(rows if on_rows else f"VAR;4 2;F 1;{kind} 3")
    for point in np.random.default_rng(0).normal(size=(100, 4)):
        assert (problem.violation(point) == 0) == holds(point[1], point[2] + 0.5 * on_rows, point[3])


def test_a_matrix_variable_enters_through_inner_products(blocks):
    problem = blocks(
        "PSDVAR;1;2;VAR;1 1;F 1;CON;1 1;L+ 1;OBJFCOORD;2;0 0 0 3;0 1 0 5;FCOORD;2;0 0 0 1 7;0 0 1 1 2"
    )
    X = np.array([[2.0, -1.0], [-1.0, 9.0]])
    point = [0, X[0, 0], X[1, 0], X[1, 1]]
    assert problem.names == ("x0", "X0[0,0]", "X0[1,0]", "X0[1,1]")
    assert problem.objective(point) == np.sum(X * [[3, 5], [5, 0]])
    assert problem.A @ point == np.sum(X * [[0, 7], [7, 2]])
    assert problem.violation(point) == 0
    assert problem.violation([0, 1, 2, 1]) == pytest.approx(1)


def test_a_matrix_constraint_is_symmetric(blocks):
    (cone,) = blocks("VAR;2 1;F 2;PSDCON;1;2;HCOORD;2;0 0 0 0 2;0 1 1 0 3;DCOORD;2;0 1 1 5;0 1 0 1").cones
    assert (cone.G @ [10, 100] + cone.h).tolist() == [20, 301, 301, 5]


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("Q 3", "EXP 3", "line 18: exponential cones"),
        ("Q 3", "EXP* 3", "exponential cones"),
        ("Q 3", "@0:POW 3", "power cones"),
        ("Q 3", "GMEAN 3", "geometric-mean"),
        ("VAR", "POW*CONES\n1 2\n2\n1\n1\nVAR", "power cones"),
        ("BCOORD\n1", "CHANGE\nBCOORD\n1", "sequences of problems"),
        ("VER\n3", "VER\n5", "version 5"),
    ],
)
def test_unsupported_features_are_refused_by_name(tmp_path, old, new, name):
    with pytest.raises(UnsupportedError, match=name):
        read(tmp_path, edited(CBF, old, new), "cbf")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("VER\n3", "", "starts with VER"),
        ("OBJSENSE\nMAX", "", "no OBJSENSE"),
        ("MAX", "UP", "expected MIN or MAX"),
        ("INT", "INTS", "Did you mean 'INT'"),
        ("INT", "INT\n0\nINT", "INT appears twice"),
        ("F 2", "F 3", "have 3 entries in all, but it declares 2"),
        ("F 2", "G 2", "expected a cone"),
        ("2 1\nF 2", "2 2\nF 1\nQR 1", "at least 2"),
        ("2 1\nF 2", "1e12 1\nF 1e12", "limit of 1,000,000 variables"),
        ("2 1\nF 2", "5000 1\nQ 5000", "limit of 20,000,000 cone entries"),
        ("3 1\nQ 3", "200000 1\nQ 200000", "limit of 100,000 cone rows"),
        ("INT", "PSDVAR\n1\n1e9\nINT", "limit of 1,000,000 matrix entries"),
        ("2 1 1", "2 2 1", "line 31: the index 2 is out of range: VAR has 2"),
        ("2 1 1", "2 -1 1", "at least 0"),
        ("2 1 1", "2 0.5 1", "whole number"),
        ("2 1 1", "1 0 1", "ACOORD gives this entry twice"),
        ("ACOORD\n2\n1", "ACOORD\n1\n1", "Is a count too small"),
        ("ACOORD\n2\n1", "ACOORD\n1e15\n1", "expected 3 fields in ACOORD, found 'BCOORD'"),
        ("2.5", "2,5", "has a comma"),
        ("0 2.5\n", "", "ends inside BCOORD"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"problem.cbf.*{cause}"):
        read(tmp_path, edited(CBF, old, new), "cbf")


def test_a_file_needs_a_variable(blocks):
    with pytest.raises(InputError, match="has no variables"):
        blocks("CON;1 1;Q 1")
