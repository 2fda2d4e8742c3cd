import csv
import gzip
import random

import highspy
import numpy as np
import pytest
from scipy import sparse

from mimpc import InputError, read_problem
from tests.problem.mutations import mutated
from tests.problem.samples import SAMPLES, assert_same, dense, read, solve_with_scip


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("name", ["P.{}.GZ", "p.txt", "p"])
def test_the_format_is_found_whatever_the_name_and_encoding(tmp_path, kind, name):
    path = tmp_path / name.format(kind.upper())
    path.write_bytes(gzip.compress(SAMPLES[kind].replace("\n", "\r\n").encode("utf-16")))
    assert_same(read_problem(path), read(tmp_path, SAMPLES[kind], kind))


def test_a_name_is_one_variable_however_its_accent_is_stored(tmp_path):
    text = SAMPLES["lp"].replace(" x", " o\u0308l").replace("o\u0308", "\u00f6", 1)
    assert_same(read(tmp_path, text, "lp"), read(tmp_path, SAMPLES["lp"], "lp"))


def test_half_of_a_double_byte_character_does_not_start_a_comment(tmp_path):
    text = SAMPLES["lp"].replace(" x", " \u8868")  # in Shift-JIS its second byte is a backslash
    assert read(tmp_path, text, "lp").names == ("\u8868", "y")
    (tmp_path / "legacy.lp").write_bytes(text.encode("shift_jis"))
    with pytest.raises(InputError, match=r"line 3: a backslash follows .* UTF-8"):
        read_problem(tmp_path / "legacy.lp")


@pytest.mark.parametrize(("text", "cause"), [("a,b\n1,2", "not an MPS, QPS, LP or CBF"), ("* a\n", "empty")])
def test_other_files_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, "csv")


@pytest.mark.filterwarnings("ignore::mimpc.problem.ProblemFileWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files_are_read_or_refused_with_their_name(tmp_path, kind):
    rng, messages = random.Random(0), []
    for _ in range(400):
        try:
            read(tmp_path, mutated(SAMPLES[kind], rng), kind)
        except InputError as error:
            messages.append(str(error))
    assert 100 < len(messages) < 400
    assert all(f"problem.{kind}" in message for message in messages)


@pytest.mark.parametrize("kind", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(5))
def test_what_highs_writes_comes_back(tmp_path, kind, seed):
    rng, n, m = np.random.default_rng(seed), 12, 8
    A = rng.integers(-9, 9, (m, n)) * (rng.random((m, n)) < 0.5) / 4
    root = rng.integers(-3, 3, (3, n))
    P, q = root.T @ root, rng.integers(1, 9, n) / 2
    lb, ub = rng.choice([-np.inf, -2, 0, 1], n), rng.choice([1, 5, np.inf], n)
    l, u = np.array([(-np.inf, 3), (-1, np.inf), (2, 2)])[rng.integers(3, size=m)].T
    integer = rng.random(n) < 0.5
    highs = highspy.Highs()
    highs.silent()
    for j in range(n):
        highs.addCol(q[j], lb[j], ub[j], 0, [], [])
        highs.changeColIntegrality(j, highspy.HighsVarType(int(integer[j])))
    for i in range(m):
        highs.addRow(l[i], u[i], n, np.arange(n), A[i])
    lower = sparse.csc_array(np.tril(P).astype(float))
    highs.passHessian(n, lower.nnz, 1, lower.indptr, lower.indices, lower.data)
    highs.changeObjectiveOffset(1.5)
    highs.writeModel(str(tmp_path / f"p.{kind}"))

    problem = read_problem(tmp_path / f"p.{kind}")
    expected = {"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub, "integer": integer, "offset": 1.5}
    for part, value in expected.items():
        np.testing.assert_array_equal(dense(getattr(problem, part)), value, part)


@pytest.mark.filterwarnings("ignore:.*repeats an entry")
def test_public_files_have_their_published_optima(shared):
    # SCIP needs seconds for these.
    slow = ("sssd", "neos_37", "neos_38", "neos_57", "classical", "DUALC1")
    with (shared / "data/optima.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"].startswith("mps/")]
    assert rows
    for row in rows:
        problem, known = read_problem(shared / "data" / row["file"]), row["optimum_or_status"]
        assert problem.maximize == (row["sense"] == "max")
        if not any(name in row["file"] for name in slow):
            expected = known if known.isalpha() else pytest.approx(float(known), rel=1e-5, abs=1e-5)
            assert solve_with_scip(problem) == expected, row["file"]
