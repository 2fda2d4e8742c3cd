"""When code is compiled, and that a cache never serves old kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import mimpc

CALLER = """
from mimpc._jit import entry
from mimpc._probe_callee import value

@entry
def answer():
    return value()
"""
CALLEE = """
from mimpc._jit import kernel

@kernel
def value():
    return {}
"""
PROGRAM = """
from mimpc._jit import on_first_compilation
from mimpc._probe_caller import answer

with on_first_compilation(lambda: print("compiled", end=" ")):
    print(answer())
"""


def run(program, folder=None, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def package_with_probe(folder):
    package = folder / "mimpc"
    shutil.copytree(Path(mimpc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_probe_caller.py").write_text(CALLER)
    (package / "_probe_callee.py").write_text(CALLEE.format(1))
    return package


def test_the_cache_is_reused_until_a_callee_in_another_file_changes(tmp_path):
    package = package_with_probe(tmp_path)
    assert [run(PROGRAM, tmp_path), run(PROGRAM, tmp_path)] == ["compiled 1", "1"]
    (package / "_probe_callee.py").write_text(CALLEE.format(2))
    assert run(PROGRAM, tmp_path) == "compiled 2"


def test_code_runs_without_a_writable_cache_folder(tmp_path):
    blocked = package_with_probe(tmp_path) / "__pycache__"
    blocked.touch()  # a file in place of the folder stops even root
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert [run(PROGRAM, tmp_path, **homes) for _ in range(2)] == ["compiled 1"] * 2


def test_importing_compiles_nothing():
    program = """
import importlib, pkgutil, mimpc
from mimpc._jit import on_first_compilation

with on_first_compilation(lambda: print("compiled")):
    for module in pkgutil.walk_packages(mimpc.__path__, "mimpc."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
print("imported")
"""
    assert run(program) == "imported"


@pytest.mark.parametrize("levels", [[(-1, 0, 1)] * 2, [(-1, 0, 1), None]], ids=["all-integer", "mixed"])
def test_another_layout_type_or_size_compiles_nothing_more(levels):
    def solve_and_step(convert, horizon):
        A, x = convert(np.array([[1, 1], [0, 1]])), convert(np.array([3, -1]))
        mpc = mimpc.MPC(mimpc.LinearModel(A, A), horizon, R=A @ np.transpose(A), levels=levels, max_step=1)
        integer = [level is not None for level in levels]
        problem = mimpc.MIQP(convert(np.diag([2, 4])), x, A, -9, 9, -5, 5, integer)
        assert mpc.step(x, x).status == mimpc.solve(problem, guess=x).status == "optimal"

    def variants():
        """Counted, because a variant may also come from the cache without compiling."""
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("mimpc.")]
        values = {id(value): value for module in modules for value in vars(module).values()}
        return sum(len(value.overloads) for value in values.values() if isinstance(value, Dispatcher))

    def strided(array):
        return np.repeat(array, 2, axis=-1).astype(float)[..., ::2]

    def read_only(array):
        return np.broadcast_to(array.astype(float), array.shape)

    solve_and_step(np.float64, 2)
    before = variants()
    for convert in (np.float32, np.int32, np.asfortranarray, np.ndarray.tolist, strided, read_only):
        solve_and_step(convert, 3)
    assert variants() == before > 0


def test_heavy_libraries_load_only_when_used():
    heavy = {"casadi", "clarabel", "cvxpy", "highspy", "matplotlib", "osqp"}
    program = (
        f"import sys, mimpc; print('numba' in sys.modules); mimpc.MPC; print({heavy} & set(sys.modules))"
    )
    assert run(program).split() == ["False", "set()"]


def test_kernels_stay_inside_their_arrays():
    """Without the compiler the same kernels run on NumPy arrays, which check every index."""
    program = """
from mimpc import solve
from tests.solver.random_problems import assert_solved, draw, draw_hybrid, draw_on_off, enumerate_optimum

for seed in range(8):
    for problem in (draw(seed), draw(seed, 7, 0), draw_on_off(seed), draw_hybrid(seed, tame=True)):
        assert_solved(problem, solve(problem), enumerate_optimum(problem))
print("inside")
"""
    assert run(program, Path(__file__).parent.parent, NUMBA_DISABLE_JIT="1") == "inside"
