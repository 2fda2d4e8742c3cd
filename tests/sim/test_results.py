"""Saved runs and figures."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

from mimpc import InputError, load_case, simulate
from mimpc.sim import shipped_cases
from tests.sim.stand_ins import leg


def test_the_files_hold_the_run(tmp_path):
    run = simulate("grid_l", steps=350)
    csv, mat, png, pdf, summary = run.save(tmp_path / "new")
    assert len(list(csv.parent.iterdir())) == 5
    columns = dict(
        zip(
            csv.read_text().split("\n")[0].split(","),
            np.loadtxt(csv, delimiter=",", skiprows=1).T,
            strict=True,
        )
    )
    current = run.waveforms["current"]
    assert columns["time (s)"] == pytest.approx(run.time)
    assert columns["current_b (pu)"] == pytest.approx(current.values[:, 1])
    assert columns["current_reference_c (pu)"] == pytest.approx(current.reference[:, 2])
    assert (columns["u_a"][::10] == run.u[:, 0]).all()
    variables = loadmat(mat, simplify_cells=True)
    assert (variables["current"] == current.values).all()
    assert (variables["mimpc"]["version"], variables["mimpc"]["units"]["current"]) == (1, "pu")
    assert (png.read_bytes()[1:4], pdf.read_bytes()[1:4]) == (b"PNG", b"PDF")
    fields = json.loads(summary.read_text())
    assert (fields["format"], fields["version"], fields["thd_percent"]) == (
        "mimpc-run",
        1,
        run.metrics.thd_percent,
    )


def test_a_failure_leaves_the_old_results(tmp_path, monkeypatch):
    plant = {"plant__states": {"nodes": "A"}, "reference": None}  # a name that the results use too
    files = simulate(leg(**plant), steps=1).save(tmp_path)
    assert files[0].read_text().startswith("time (s),nodes (A),emf (V),position,nodes_reference (A),nodes_,")
    before = {path: path.read_bytes() for path in files}

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", full_disk)
    with pytest.raises(InputError, match="No space left"):
        simulate(leg(), steps=20).save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_results_never_replace_the_cases_own_data(tmp_path):
    (tmp_path / "leg_waveforms.csv").write_text("0,1\n")
    with pytest.raises(InputError, match="which the case reads"):
        simulate(leg(reference__current={"file": str(tmp_path / "leg_waveforms.csv")})).save(tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", shipped_cases())
def test_every_figure_has_its_units(name):
    case = load_case(name)
    run = simulate(case, steps=3 if name == "cartpole" else min(case.steps, 1400))
    axes = run.figure().axes
    labels = [each.get_ylabel().replace("\n", " ").lower() for each in axes]
    for key, wave in run.waveforms.items():
        assert f"{key.replace('_', ' ')} ({wave.unit})".lower().removesuffix(" ()") in labels
    assert "solver effort (per step)" in labels
    assert {"Time (ms)", "Time (s)"} & {each.get_xlabel() for each in axes}
    assert any("spectrum" in label for label in labels) == (run.metrics.thd_percent is not None)
