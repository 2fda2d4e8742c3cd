"""What is written, and what is refused. No compiler is needed."""

import re

import numpy as np
import pytest

from mimpc import MPC, CompiledMPC, InputError, LinearModel, UnsupportedError, generate_c
from mimpc.codegen import PrecisionWarning
from mimpc.codegen._names import comment_lines, name_from
from tests.cli_runner import run
from tests.codegen.twins import drive_case, small, with_everything


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_bytes_depend_on_the_design_alone(tmp_path):
    used = with_everything()
    used.step([1, 2], [0, 1], [0], 2)
    u_prev = used.u_prev
    code = generate_c(used, tmp_path / "a", "plant")
    generate_c(with_everything(), tmp_path / "b", "plant")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert {path.relative_to(tmp_path / "a") for path in code.files} == contents(tmp_path / "a").keys()
    np.testing.assert_array_equal(used.u_prev, u_prev)


def test_only_what_the_controller_needs_is_written(tmp_path):
    code = generate_c(drive_case(1).controller(), tmp_path, "drive", extras=False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drive.c", "drive.h"]
    text = code.header.read_text() + code.source.read_text()
    assert not re.search(
        r"_iterate|_gain|_fallback|_set_limits|model_index|_propagate|HAS_|mimpc_|double", text
    )


@pytest.mark.parametrize(
    "name", ["", "2x", "a-b", "a b", "../a", "a\n", "é", "_a", "int", "math", "x" * 41, None]
)
def test_a_name_that_cannot_prefix_c_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="name"):
        generate_c(small(), tmp_path / "out", name)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("title", "name"),
    [("my drive-2", "my_drive_2"), ("3phase", "mpc_3phase"), ("float", "mpc_float"), ("é", "mpc")],
)
def test_a_case_gets_a_usable_name(title, name):
    assert name_from(title) == name


def test_text_stays_inside_its_comment():
    text = "\n".join(comment_lines("a */ b /* c *\\\n/ d ??/\ne \0 **// ???/ \u202e" * 9))
    assert not re.search(r"\*/|/\*|\\|\?\?|[^\n -~]", text)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"time_limit": 1.0}, "time_limit"),
        ({"backend": "osqp"}, "osqp"),
        ({"active_set": False, "levels": None}, "active_set"),
        ({"horizon": 501, "levels": None}, "1,002 variables"),
        ({"levels": None, "Q": 0, "R_delta": 0, "input_cost": [1, 0], "u_max": 1}, "no lower limit"),
        ({"Q": 1e40}, "too large for float32"),
        ({"Q": 1e-40, "R_delta": 1e-41}, "too small for float32"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_the_reason(settings, cause, tmp_path):
    with pytest.raises(UnsupportedError, match=cause):
        generate_c(small(**settings), tmp_path)
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"precision": "float16"}, "precision"),
        ({"description": 3}, "description"),
        ({"samples": []}, "at least one"),
        ({"samples": [np.zeros(3)]}, "tuple"),
        ({"samples": [([1e14, 0, 0],)]}, r"samples\[0\]"),
    ],
)
def test_bad_arguments_are_named(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        generate_c(small(Q=1e6), tmp_path, **arguments)
    assert not contents(tmp_path)


def test_a_linear_cost_that_rows_hold_is_exported(tmp_path):
    mpc = small(levels=None, Q=0, R_delta=0, input_cost=[1, 0], max_step=1)
    assert generate_c(mpc, tmp_path, extras=False).source.is_file()


def test_an_ill_conditioned_cost_warns_in_float32_only(tmp_path, recwarn):
    integrators = LinearModel.from_continuous(np.eye(3, k=1), [0, 0, 1], [[1, 0, 0]], dt=0.5)
    generate_c(MPC(integrators, 30, R=1e-4), tmp_path, precision="float64", extras=False)
    generate_c(MPC(integrators, 3, R=1e-4), tmp_path, extras=False)
    assert not recwarn
    with pytest.warns(PrecisionWarning, match=r"condition number is 2e\+09"):
        generate_c(MPC(integrators, 30, R=1e-4), tmp_path, extras=False)


def test_only_a_controller_can_be_exported(tmp_path):
    with pytest.raises(TypeError, match="mpc must be an MPC"):
        generate_c(LinearModel(1, 1), tmp_path)


def test_the_users_own_build_file_is_kept(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)\n")
    code = generate_c(small(), tmp_path)
    assert (tmp_path / "CMakeLists.txt").read_text() == "project(mine)\n"
    assert tmp_path / "CMakeLists.txt" not in code.files


def test_only_the_stand_in_needs_a_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    mpc = MPC(LinearModel(0.9, 0.5), 2, levels=[(0, 1)])
    assert len(generate_c(mpc, tmp_path).files) == 5
    with pytest.raises(UnsupportedError, match="install gcc or clang"):
        CompiledMPC(mpc)


def test_the_command_reports_its_files(tmp_path):
    fields = run("codegen", "npc_drive", "--horizon", 2, "--out", tmp_path, "--json").json
    assert fields["files"][:2] == [str(tmp_path / "npc_drive.h"), str(tmp_path / "npc_drive.c")]
    assert min(fields["table_bytes"], fields["ram_bytes"]) > 0
    assert "#define NPC_DRIVE_HORIZON 2" in (tmp_path / "npc_drive.h").read_text()


@pytest.mark.usefixtures("gcc")
def test_the_command_measures_the_agreement(tmp_path):
    outcome = run("codegen", "npc_drive", "--horizon", 1, "--out", tmp_path, "--no-extras", "--check", 200)
    assert re.search(r"same input as Python +200 of 200 steps", outcome.stdout)


@pytest.mark.parametrize(
    "options", [["--name", "a;b"], ["--precision", "half"], ["--set", "controller.solver.time_limit=1"]]
)
def test_the_command_refuses_bad_input(options, tmp_path):
    outcome = run("codegen", "npc_drive", "--out", tmp_path, *options)
    assert (outcome.code, outcome.stdout, contents(tmp_path)) == (2, "", {})
