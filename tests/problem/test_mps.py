import numpy as np
import pytest

from mimpc import MIQP, InputError, UnsupportedError
from mimpc.problem import ProblemFileWarning
from tests.problem.samples import MPS, OPTIMUM, assert_same, edited, read, solve_with_scip

INF = np.inf
EXPECTED = MIQP(
    [2, 0], [-3, -2], [[1, 1], [1, -1]], [-INF, -2.5], [4.5, INF], 0, [7, 3], [1], -1, maximize=True
)


@pytest.fixture
def changed(tmp_path):
    return lambda old, new: read(tmp_path, edited(MPS, old, new), "mps")


def test_a_maximisation_is_stored_negated(tmp_path):
    problem = read(tmp_path, MPS, "mps")
    assert_same(problem, EXPECTED)
    assert problem.names == ("x", "y")
    assert problem.objective([1.5, 3]) == OPTIMUM


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("OBJSENSE\n    MAX", "objsense\nmax"),
        ("NAME sample\n", ""),
        ("ROWS\n", "OBJNAME\n obj\nROWS\n N other\n"),
        (" L c1", " N other\n L c1"),
        (" G c2", "LAZYCONS\n G c2"),
        (" L c1", " L c1 $ a comment"),
        (" x c2 1", " x c2 1 $ a comment\n* a comment\n  * another"),
        (" x c2 1", "x\tc2\t1D0"),
        (" rhs c1 4.5 c2 -2.5\n rhs", " c1 4.5 c2 \u22122.5\n"),
        (" UP bnd x 7", " UP x 7"),
        (" UP bnd x 7", " up bnd x 9\n UP bnd x 7"),
        ("QUADOBJ", "QMATRIX"),
        ("QUADOBJ", "QSECTION obj"),
        ("BOUNDS", "RANGES\n  bounds"),
        ("ENDATA\n", "ENDATA\nwritten by some tool"),
    ],
)
def test_other_spellings_give_the_same_problem(changed, old, new):
    assert_same(changed(old, new), EXPECTED)


@pytest.mark.parametrize("entry", ["c2 1", "obj 3"])
def test_a_repeated_entry_counts_once(changed, entry):
    with pytest.warns(ProblemFileWarning, match="line 11 repeats an entry"):
        assert_same(changed(" x c2 1", f" x c2 1\n x {entry}"), EXPECTED)


def test_a_column_may_come_back_later(tmp_path):
    text = edited(edited(MPS, " x c2 1\n", ""), "RHS\n", " x c2 1\nRHS\n")
    assert_same(read(tmp_path, text, "mps"), EXPECTED)


def test_unindented_names_may_look_like_sections(tmp_path):
    assert_same(read(tmp_path, MPS.replace("\n x", "\nname").replace(" x", " name"), "mps"), EXPECTED)


def test_fixed_format_names_may_hold_spaces(tmp_path):
    text = """NAME          two words
ROWS
 N  cost
 G  row 1
COLUMNS
    my x      cost      2.5            row 1     4
RHS
              row 1     6
BOUNDS
 UP bound 1   my x      9
ENDATA
"""
    problem = read(tmp_path, text, "mps")
    assert_same(problem, MIQP(None, [2.5], [[4]], 6, None, 0, 9))
    assert problem.names == ("my x",)
    with pytest.raises(InputError, match="line 10: expected a number, found 'nine'"):
        read(tmp_path, text.replace("9", "nine"), "mps")


@pytest.mark.parametrize("value", [1e-13, 1e16])
def test_extreme_coefficients_are_kept(changed, value):
    assert changed("x c2 1", f"x c2 {value}").A[1, 0] == value


@pytest.mark.parametrize(
    ("kind", "span", "limits"),
    [
        ("L", 2, (2.5, 4.5)),
        ("L", -2, (2.5, 4.5)),
        ("G", -2, (4.5, 6.5)),
        ("E", 2, (4.5, 6.5)),
        ("E", -2, (2.5, 4.5)),
        ("E", 1e30, (4.5, INF)),
    ],
)
def test_ranges(tmp_path, kind, span, limits):
    text = edited(edited(MPS, " L c1", f" {kind} c1"), "BOUNDS", f"RANGES\n r c1 {span}\nBOUNDS")
    problem = read(tmp_path, text, "mps")
    assert (problem.l[0], problem.u[0]) == limits


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("LO bnd x -1", (-1, INF, False)),
        ("FX bnd x 2", (2, 2, False)),
        ("FR bnd x", (-INF, INF, False)),
        ("FR x", (-INF, INF, False)),
        ("FR x 0", (-INF, INF, False)),
        ("MI bnd x\n UP bnd x -3", (-INF, -3, False)),
        ("UP bnd x 2\n PL bnd x", (0, INF, False)),
        ("LO bnd x -1e30\n UP bnd x Infinity", (-INF, INF, False)),
        ("BV bnd x 1", (0, 1, True)),
        ("LI bnd x 2", (2, INF, True)),
        ("UI bnd x 2", (0, 2, True)),
    ],
)
def test_bound_types(changed, line, expected):
    problem = changed("UP bnd x 7", line)
    assert (problem.lb[0], problem.ub[0], problem.integer[0]) == expected


@pytest.mark.parametrize(("line", "upper"), [("", 1), (" LO bnd y 0\n", INF)])
def test_a_marked_integer_is_binary_until_it_has_a_bound(changed, line, upper):
    assert changed(" UP bnd y 3\n", line).ub[1] == upper


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x -2\n x y -1\n y y -4",
        "QUADOBJ\n x x -2\n y x -1 y -4",
        "QMATRIX\n x x -2\n x y -1\n y x -1\n y y -4",
        "QSECTION obj\n x x -2\n y x -1\n y y -4",
        "QSECTION obj\n x x -2\n x y -1\n y x -1\n y y -4",
    ],
)
def test_each_quadratic_section_has_its_own_convention(changed, section):
    assert changed("QUADOBJ\n x x -2", section).P.tolist() == [[2, 1], [1, 4]]


def test_qcmatrix_has_no_half(changed):
    problem = changed("ENDATA", "QCMATRIX c1\n x x 2\nENDATA")  # 2 x^2 + x + y <= 4.5
    assert problem.m == 1
    assert problem.violation([1, 1]) == 0
    assert problem.violation([1, 2]) > 0


@pytest.mark.parametrize("bounds", ["UP bnd x -7", "UP bnd x 7\n LO bnd x 8"])
def test_crossed_bounds_make_an_infeasible_problem(changed, bounds):
    with pytest.warns(ProblemFileWarning, match="of 'x' is above its upper bound"):
        problem = changed("UP bnd x 7", bounds)
    assert solve_with_scip(problem) == "infeasible"


def test_a_sense_given_only_in_a_comment_is_pointed_out(tmp_path):
    text = edited(edited(MPS, "OBJSENSE\n    MAX", "*SENSE:Maximize"), "x x -2", "x x 2")
    with pytest.warns(ProblemFileWarning, match="without OBJSENSE MAX"):
        assert not read(tmp_path, text, "mps").maximize


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("ENDATA", "SOS\n S1 SOS s 1\n x 1\n y 2\nENDATA", "line 23: special ordered sets"),
        (" m1 'MARKER' 'INTORG'", " S1 s 'MARKER' 'SOSORG'", "special ordered sets"),
        ("ENDATA", "INDICATORS\n IF c1 y 1\nENDATA", "indicator constraints"),
        ("ENDATA", "CSECTION k 0.0 QUAD\n x\n y\nENDATA", "cones in MPS"),
        ("ENDATA", "GENCONS\n MAX g\nENDATA", "general constraints"),
        ("ENDATA", "PWLOBJ\n x 0 0\nENDATA", "piecewise-linear"),
        ("ENDATA", "QSECTION c1\n x x 1\nENDATA", "use QCMATRIX"),
        ("ENDATA", "QCMATRIX c1\n x y 1\nENDATA", "quadratic constraint 'c1' is nonconvex"),
        ("UP bnd x", "SC bnd x", "semi-continuous"),
        (" N obj", " N obj 1 1 0 0", "multiple objectives"),
        ("rhs obj", "other obj", "several RHS sets"),
        ("bnd y", "other y", "several BOUNDS sets"),
        ("x x -2", "x x 2", "nonconvex costs .* concave"),
    ],
)
def test_unsupported_features_are_refused_by_name(changed, old, new, name):
    with pytest.raises(UnsupportedError, match=name):
        changed(old, new)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ENDATA\n", "", "without ENDATA"),
        ("ENDATA\n", "ENDATA\nQMATRIX\n y y -1\nENDATA", "QMATRIX comes after ENDATA"),
        ("BOUNDS", "BOUND", "line 18: 'BOUND' is not an MPS section. Did you mean 'BOUNDS'"),
        ("MAX", "UP", "expected MIN or MAX"),
        ("ROWS", "OBJNAME c1\nROWS", "OBJNAME 'c1' is not a row of type N"),
        ("RHS\n", "OBJNAME obj\nRHS\n", "before COLUMNS"),
        (" L c1", " X c1", "type must be N, L, G or E"),
        (" G c2", " G c1", "'c1' is declared twice"),
        ("x c2 1", "x c3 1", "line 10: the row 'c3' is not declared"),
        ("x c2 1", "x c1 2", "line 10: 'x' has two different values in the row 'c1'"),
        ("x c2 1", "x c2", "line 10: expected a variable, then"),
        ("x c2 1", "x", "line 10: 'x' is not a complete line"),
        ("x c2 1", "x c2 1,5", "line 10: the number '1,5' has a comma"),
        ("x c2 1", "x c2 nan", "expected a number, found 'nan'"),
        ("x c2 1", "x c2 1e999", "expected a finite number"),
        ("obj 3", "obj 1e21", "too large"),
        ("'INTEND'", "'END'", "INTORG or INTEND"),
        ("rhs c1", "rhs c3", "'c3' is not declared"),
        ("rhs obj -1", "rhs c1 5", "two different values"),
        ("c2 -2.5", "c2 1e30", "row 'c2' is required to be infinite"),
        ("UP bnd x 7", "LO bnd x inf", "variable 'x' is required to be infinite"),
        ("bnd x", "bnd z", "the variable 'z' is not declared"),
        ("UP bnd x", "XX bnd x", "a bound's type"),
        ("QUADOBJ", "QMATRIX\n x y -1", "line 22: QMATRIX must be symmetric"),
        ("QUADOBJ", "QUADOBJ\n x y -1\n y x -1", "QUADOBJ must hold one triangle"),
        ("QUADOBJ", "QCMATRIX obj", "must name a constraint"),
    ],
)
def test_faults_name_the_file_and_the_cause(changed, old, new, cause):
    with pytest.raises(InputError, match=f"problem.mps.*{cause}"):
        changed(old, new)
