"""The store, and where the runs are done."""

import json
import subprocess
import sys
import time

import pytest

import mimpc
from mimpc.sim import load_case
from mimpc.tuning import _rounds, _store
from tests.tuning.cases import leg, scalar

STUDY = {"switching_frequency": 600, "horizons": [1, 3], "starts": 2}


@pytest.fixture(scope="module")
def expected():
    return mimpc.tune(leg(), **STUDY, workers=1)


def keys_in(store):
    return [json.loads(line)["key"] for line in store.read_text().splitlines()[1:]]


def test_two_workers_give_the_same_study(expected):
    assert mimpc.tune(leg(), **STUDY, workers=2).summary() == expected.summary()


def test_dask_gives_the_same_study(expected, dask_scheduler):
    assert mimpc.tune(leg(), **STUDY, scheduler=dask_scheduler).summary() == expected.summary()


def test_an_interrupted_study_resumes_without_repeating_a_run(expected, tmp_path, monkeypatch):
    def interrupt(done, _total):
        if done == 17:
            raise KeyboardInterrupt

    store, executed, execute = tmp_path / "runs.jsonl", [], _rounds.execute
    monkeypatch.setattr(_rounds, "execute", lambda cache, job: executed.append(job) or execute(cache, job))
    with pytest.raises(KeyboardInterrupt):
        mimpc.tune(leg(), **STUDY, workers=1, store=store, progress=interrupt)
    resumed = mimpc.tune(leg(), **STUDY, workers=1, store=store)
    assert (resumed.reused_runs, resumed.candidates) == (17, expected.candidates)
    again = mimpc.tune(leg(), **STUDY, workers=1, store=store, node_limit=1e6)
    assert (again.reused_runs, again.candidates) == (expected.runs, expected.candidates)
    assert len(executed) == len(set(keys_in(store))) == expected.runs


def test_a_killed_command_leaves_no_workers_and_resumes(expected, tmp_path):
    (case,), store = leg().save(tmp_path / "leg.toml"), tmp_path / "leg_runs.jsonl"
    options = ["--switching-frequency", "600", "--horizons", "1,3", "--starts", "2", "--workers", "2"]
    command = [sys.executable, "-m", "mimpc", "tune", case, *options, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None and not (store.exists() and store.read_bytes().count(b"\n") > 5):
            time.sleep(0.01)
        process.kill()
        process.communicate(timeout=120)  # the pipe stays open for as long as any worker lives
    finished = store.read_bytes().count(b"\n") - 1
    resumed = mimpc.tune(case, **STUDY, workers=1, store=store)
    assert resumed.reused_runs == finished >= 5
    assert resumed.candidates == expected.candidates


def test_damaged_lines_are_run_again_and_spoil_no_others(tmp_path):
    store = tmp_path / "runs.jsonl"
    first = mimpc.tune(scalar(), workers=1, store=store)
    lines = store.read_bytes().splitlines(keepends=True)
    lines[1], lines[2] = b"\xff\x00[[[\n", lines[2].replace(b'"cost": ', b'"cost": "text", "was": ')
    store.write_bytes(b"".join(lines)[:-20])
    second, third = (mimpc.tune(scalar(), workers=1, store=store) for _ in range(2))
    assert (second.reused_runs, third.reused_runs) == (2, 5)
    assert first.candidates == second.candidates == third.candidates


def test_nothing_that_changed_is_served_old_runs(tmp_path, monkeypatch):
    def reused(case, **options):
        return mimpc.tune(case, workers=1, starts=1, store=tmp_path / "runs.jsonl", **options).reused_runs

    (tmp_path / "x.csv").write_text("time,x\n0,1\n")
    (path,) = scalar().save(tmp_path / "case.toml")
    load_case(path).with_values({"reference.x": {"file": "x.csv"}}).save(path)
    assert [reused(path), reused(path)] == [0, 1]
    path.write_text("# a comment\n" + path.read_text())
    assert reused(path) == 1
    (tmp_path / "x.csv").write_text("time,x\n0,2\n")
    assert reused(path) == 0
    assert [reused(scalar()), reused(scalar(1.5001))] == [0, 0]
    sweep = {"controller.input_weight": [1.0]}  # the same run, but priced by other weights
    assert [reused(scalar().with_values({"controller.input_weight": r}), sweep=sweep) for r in (2, 3)] == [
        0,
        0,
    ]
    monkeypatch.setattr(_store, "_CODE", "another release")
    assert reused(scalar()) == 0


def test_a_divergence_is_kept_but_a_fault_of_the_machine_is_not(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    options = {"workers": 1, "starts": 1, "store": tmp_path / "runs.jsonl"}
    with monkeypatch.context() as patch:
        patch.setattr("mimpc.tuning._runs.simulate", exhausted)
        assert mimpc.tune(scalar(3.0), **options).candidates[0].note == "out of memory"
    studies = [mimpc.tune(scalar(3.0), **options) for _ in range(2)]
    assert [study.reused_runs for study in studies] == [0, 1]
    assert "unstable" in studies[1].candidates[0].note


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": "mimpc-study-runs", "version": 2}\n', "version 2"), ("my notes", "does not hold a study")],
)
def test_another_file_is_refused_and_left_alone(text, message, tmp_path):
    (store := tmp_path / "runs.jsonl").write_text(text)
    with pytest.raises(mimpc.InputError, match=message):
        mimpc.tune(scalar(), workers=1, store=store)
    assert store.read_text() == text
