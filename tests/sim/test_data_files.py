"""Profiles and matrices as people save them: the right numbers, or a message that names the cause."""

import pickle
import random

import numpy as np
import pytest
from scipy.io import savemat

from mimpc import InputError, load_case, simulate
from mimpc.sim import _csv, _references
from tests.sim.stand_ins import leg

A = [[0.4, 0.7], [-0.7, 0.4]]


def profile(path, text, encoding="utf-8", **options):
    path.write_bytes(text.encode(encoding))
    return leg(reference__current={"file": str(path), **options})


def matrix(path, **options):
    return load_case("pwa").with_values({"plant.modes[0].A": {"file": str(path), **options}}).plant.modes[0].A


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n0.0025,-2\n",
        "time,current\r\n0,1.5\r\n0.0025,-2",
        "Bench test, 3\n\nTime [ms];Current [A]\n0;1,5\n;\n2,5;-2\n\n",
        "sep=|\ntime|current\n0|1.5\n0.0025|-2\n",
        "t\tcurrent (mA)\n0\t1500\n2.5E-3\t\u22122000\n",
        "# time (ms)  current (A)\n  0  1.5\n# a remark\n  2.5  -2\n",
        "0 1,5\n0,0025 -2\n",
        '"time","current"\n"0","1.5"\n"0.0025","-2"\n',
        "time,current,\n0, 1.5,\n0.0025, -2,\n",
        ",time,current\n,0,1.5\n,0.0025,-2\n",
        "emf,current,time_ms\n9,1.5,0\n9,-2,2.5\n",
        "TIME / MS,I in mA\n0,1500\n2.5,-2000\n",
        "time,current\n\u00b5s,mA\n0,1500\n2500,-2000\n",
        "time\uff08ms\uff09,current\n0,1.5\n2.5,-2\n",
        "time,current,remark\n0,1.5\n0.0025,-2,load on\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_in_any_dialect(text, encoding, tmp_path):
    run = simulate(profile(tmp_path / "P.CSV", text, encoding), steps=60)
    assert run.waveforms["current"].reference.tolist() == pytest.approx([1.5] * 50 + [-2] * 10)


def test_a_named_column_can_be_a_ramp(tmp_path):
    text = "time (\u00b5s),a,b\n0,9,0\n200,9,4\n"
    case = profile(tmp_path / "p.csv", text, "cp1252", column="b", interpolation="linear")
    assert simulate(case, steps=6).waveforms["current"].reference == pytest.approx([0, 1, 2, 3, 4, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no row of numbers"),
        ("0 1\n\f\n1 x\n", "line 3: expected a number"),
        ("1\n2\n", "found one column"),
        ("0,1\n2,1\n1,1\n", "line 3: the time goes backwards"),
        ("n/a,1\n1,2\n", "line 1: expected a number, found 'n/a'"),
        ("0,1\n#DIV/0!,2\n2,3\n", "line 2: expected a number, found '#DIV/0!'"),
        ("0,nan\n1,2\n", "line 1: expected a number"),
        ("time,current\n0,\n1,2\n", "line 2: column 2 is empty"),
        ("time,current,emf\n0,1,2\n1,2\n", "line 3: expected 3 values"),
        ("time,current\n0,1,5\n1,2,5\n", "line 1: the header has 2 names, but the rows have up to 3 values"),
        ("0,1,5\n1,2,5\n", "needs a header row"),
        ("0\t1,250\n1\t2,500\n", "line 1: the comma in '1,250' is ambiguous"),
        ("0;1,5\n1;1.250\n", "line 1: the comma in '1,5' is ambiguous"),
        ("time,curent,emf\n0,1,2\n", "no column 'current'. Did you mean 'curent'?"),
        ("time,current,Current\n0,1,2\n", "several columns"),
        ("time,current (V)\n0,1\n", "expected A, found the unit 'V'"),
        ("time (min),current\n0,1\n", "expected s, found the unit 'min'"),
    ],
)
def test_a_doubtful_profile_is_refused(text, message, tmp_path):
    with pytest.raises(InputError) as error:
        profile(tmp_path / "p.csv", text)
    assert str(error.value).startswith("leg: reference.current")
    assert message in str(error.value)


def test_matrices_from_text_numpy_and_matlab(tmp_path):
    (tmp_path / "a.txt").write_text("The matrix A\n0,4;0,7\n-0,7;0,4\n")
    with open(tmp_path / "a.NPY", "wb") as file:
        np.save(file, np.asfortranarray(A))
    savemat(tmp_path / "a.mat", {"A": A, "other": np.eye(2)})
    for name in ("a.txt", "a.NPY", "a.mat"):
        assert matrix(tmp_path / name).tolist() == A
    assert matrix(tmp_path / "a.mat", variable="other").tolist() == np.eye(2).tolist()
    with pytest.raises(InputError, match=r"no variable 'othr'\. Did you mean 'other'"):
        matrix(tmp_path / "a.mat", variable="othr")


def test_pickles_and_other_contents_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(A))
    np.save(tmp_path / "complex.npy", 1j * np.eye(2))
    savemat(tmp_path / "struct.mat", {"A": {"x": 1}})
    (tmp_path / "cut.mat").write_bytes((tmp_path / "struct.mat").read_bytes()[:140])
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match=rf"plant\.modes\[0\]\.A: .*{path.name}"):
            matrix(path)


def test_sizes_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(_references, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="at most 5 values in all the files"):
        profile(tmp_path / "p.csv", "0,1\n" * 3)
    monkeypatch.setattr(_csv, "MAX_ENTRIES", 5)
    with pytest.raises(InputError, match="more than the limit of 5 values"):
        profile(tmp_path / "p.csv", "0,1\n" * 3)


@pytest.mark.filterwarnings("error")
def test_mangled_profiles_never_crash(tmp_path):
    rng, refused = random.Random(0), 0
    pieces = [*',;|\t "\n#%()[]-.e', "", "1e999", "1e308", "sep=", "time", "ms", "\u0663", "\u00b2", "\x0c"]
    for _ in range(600):
        text = list("Title\ntime (ms),current,emf\n0,1.5,2\n2.5,-2,3\n")
        for _ in range(rng.randint(1, 6)):
            text[rng.randrange(len(text))] = rng.choice(pieces)
        try:
            profile(tmp_path / "p.csv", "".join(text))
        except InputError:
            refused += 1
    assert 60 < refused < 570
