import numpy as np
import pytest

from mimpc import InputError, UnsupportedError
from mimpc.problem import ProblemFileWarning
from tests.problem.samples import LP, MPS, OPTIMUM, assert_same, edited, read, solve_with_scip


@pytest.fixture
def changed(tmp_path):
    return lambda old, new: read(tmp_path, edited(LP, old, new), "lp")


def test_the_sample_has_its_known_optimum(tmp_path):
    assert solve_with_scip(read(tmp_path, LP, "lp")) == pytest.approx(OPTIMUM, abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize\n obj:", "MAX"),
        ("Maximize\n", "\\* a comment *\\ maximise"),
        ("3 x + 2 y", "x + 2x\n\n +2*y"),
        ("[ -2 x ^ 2 ] / 2", "[-x*x]"),
        ("+ [ -2 x ^ 2 ] / 2", "-[x^2+x^2]/2"),
        ("Subject To\n", "s.t."),
        ("Subject To", "st:"),
        ("x + y <= 4.5", "x + y + 1 =< 5.5"),
        ("x + y <= 4.5", "+1 x\n+1 y\n< 45e-1 \\ a comment"),
        ("x + y <= 4.5", "4.5 >= x - - y"),
        ("x + y <= 4.5", "-inf <= x + y <= 4.5"),
        (" c1:", " 1-st :"),
        (" c2:", ""),
        ("\n c2:", " c2:"),
        (" c2:", "Lazy Constraints\n c2:"),
        ("x <= 7", "7 >= x"),
        ("x <= 7", "x free\n x >= 0 x <= 7"),
        ("Generals\n y", "Binaries\nInteger y\nsemi-continuous\nSOS"),
    ],
)
def test_other_spellings_give_the_same_problem(tmp_path, changed, old, new):
    assert_same(changed(old, new), read(tmp_path, MPS, "mps"))


@pytest.mark.parametrize(
    "name", ["y[1,-2]", "y(a,b)_1", "inflow", "nano", "e1", "gen", "bin", "end", "\u0394u"]
)
def test_names_that_look_like_something_else(tmp_path, name):
    problem = read(tmp_path, LP.replace("y", name), "lp")
    assert problem.names == ("x", name)
    assert_same(problem, read(tmp_path, MPS, "mps"))


def test_binaries_keep_tighter_bounds(changed):
    problem = changed("Generals\n y", " y = 1\nBinary\n x y")
    assert (problem.lb.tolist(), problem.ub.tolist()) == ([0, 1], [1, 1])
    assert problem.integer.all()


def test_a_row_may_have_two_limits(changed):
    problem = changed("x + y <= 4.5", "-1 <= x + y + 1 <= 4.5")
    assert (problem.l[0], problem.u[0]) == (-2, 3.5)


def test_crossed_row_limits_make_an_infeasible_problem(changed):
    assert solve_with_scip(changed("x + y <= 4.5", "5 <= x + y <= 4.5")) == "infeasible"


def test_a_section_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("mimpc.problem._lp_tokens.MAX_TOKENS", 20)
    with pytest.raises(InputError, match="line 3: a section has more than the limit of 20 tokens"):
        read(tmp_path, edited(LP, "3 x", "+ x" * 30), "lp")


def test_a_misspelt_integer_is_pointed_out(changed):
    with pytest.warns(ProblemFileWarning, match="line 11: the integer 'Y' is used nowhere else"):
        changed("Generals\n y", "Generals\n Y")


@pytest.mark.parametrize(
    ("row", "excess"),
    [
        ("[ x^2 + x*y + 2 y^2 ] <= 3", lambda x, y, z: x * x + x * y + 2 * y * y - 3),
        ("[ x^2 + 2 x*y + y^2 ] - z + x <= 0", lambda x, y, z: (x + y) ** 2 - z + x),
        ("y - [ x^2 ] >= -1", lambda x, y, z: x * x - y - 1),
        ("[ 1e-9 x^2 + 1e9 y^2 ] <= 1e9", lambda x, y, z: y * y - 1),
        ("[ x^2 - 4 y^2 ] <= 0", lambda x, y, z: x * x - 4 * y * y),
        ("[ x^2 - 4 y^2 ] <= -1", lambda x, y, z: x * x - 4 * y * y + 1),
        ("[ 2 x^2 - 3 y*z ] <= 0", lambda x, y, z: 2 * x * x - 3 * y * z),
        ("[ y*z ] >= 1", lambda x, y, z: 1 - y * z),
        ("[ x^2 ] <= -1", lambda x, y, z: 1),
        ("x + [ x*y - y*x ] <= 1", lambda x, y, z: x - 1),
    ],
)
def test_a_convex_quadratic_row_keeps_its_feasible_set(tmp_path, row, excess):
    problem = read(tmp_path, f"min\n x + y + z\nst\n {row}\nbounds\n x free\nend", "lp")
    for point in np.random.default_rng(0).uniform([-2, 0, 0], 2, (60, 3)):
        assert (problem.violation(point) > 0) == (excess(*point) > 0)


@pytest.mark.parametrize(
    "row",
    [
        "[ x^2 ] >= 1",
        "[ x^2 ] = 1",
        "[ y^2 - x^2 ] <= 0",  # x may be negative
        "[ x^2 - y^2 ] <= 1",
        "[ x^2 - y^2 ] + y <= 0",
        "[ x^2 - y^2 - z^2 ] <= 0",
        "[ x^2 - y^2 + x*y ] <= 0",
        "[ x^2 + 3 x*y + y^2 ] <= 1",
        "[ 1e9 x^2 - 1e-9 y^2 ] <= 1",
    ],
)
def test_a_nonconvex_row_is_refused(tmp_path, row):
    with pytest.raises(UnsupportedError, match="constraint 'q' is nonconvex"):
        read(tmp_path, f"min\n x + y + z\nst\n q: {row}\nbounds\n x free\nend", "lp")


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 13: special ordered sets"),
        ("End", "Semi-Continuous\n x\nEnd", "semi-continuous"),
        ("End", "General Constraints\n g: x = ABS ( y )\nEnd", "general constraints"),
        ("End", "PWLObj\n x: (0, 0) (1, 1)\nEnd", "piecewise-linear"),
        ("c1:", "c1: y = 1 ->", "indicator constraints"),
        ("Maximize", "Maximize multi-objectives", "multiple objectives"),
        ("Maximize", "max: 3 x;", "lp_solve"),
        ("Maximize", "Minimize", "nonconvex costs"),
    ],
)
def test_unsupported_features_are_refused_by_name(changed, old, new, name):
    with pytest.raises(UnsupportedError, match=name):
        changed(old, new)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("End\n", "", "without End"),
        ("End\n", "End\n x <= 1", "comes after End"),
        ("Maximize", "Optimize", "line 2: expected Minimize or Maximize"),
        ("Subject To", "Sbject To", "line 4: expected .* Subject To, found 'Sbject'"),
        ("4.5", "4,5", "line 5: the number '4,5' has a comma"),
        ("4.5", "4.5.1", "expected a number"),
        ("4.5", "nan", "expected a number"),
        ("4.5\n c2:", "4.5 + y\n -", "line 5: expected the end of the row"),
        ("x + y <=", "x y <=", "expected .* a comparison, found 'y'"),
        ("x + y <=", "x * y <=", r"inside \[ \]"),
        ("x + y <=", "x + <=", "expected a variable"),
        ("x + y <=", "1 >= x + y >= 0 <=", "the end of the row"),
        ("3 x", "1_000 x", "found 'x'"),
        ("^ 2", "^ 3", "the power 2"),
        ("/ 2", "/ 0", "the divisor 2"),
        ("0 <= y <= 3", "0 <= y >= 3", "point the same way"),
        ("x <= 7", "x", "a comparison or Free"),
    ],
)
def test_faults_name_the_file_and_the_cause(changed, old, new, cause):
    with pytest.raises(InputError, match=f"problem.lp.*{cause}"):
        changed(old, new)
