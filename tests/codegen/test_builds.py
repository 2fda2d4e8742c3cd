"""Generated C under compilers, sanitizers, cppcheck and CMake."""

import re

import pytest

from mimpc import MPC, LinearModel, generate_c
from mimpc._data_dir import data_dir
from mimpc.codegen import _render
from mimpc.codegen._definitions import macros
from mimpc.codegen._describe import describe
from mimpc.codegen._precision import as_precision
from mimpc.sim import load_case
from tests.codegen.twins import STRICT, drive_case, run, small, with_everything
from tests.control.oracle import THREE

MIXED = {"levels": [THREE, None], "u_min": -1, "u_max": 1}
CONTROLLERS = {
    "drive_1": lambda: drive_case(1).controller(),
    "drive_3": lambda: drive_case(3, max_nodes=20).controller(),
    "drive_10": lambda: drive_case(10).controller(),
    "no_rows": lambda: small(levels=[(0, 1)] * 2, horizon=1, R_delta=0, Q=[1, 0]),
    "penalty": lambda: small(horizon=20, penalty_only=True),
    "no_penalty": lambda: small(
        horizon=5, y_max=1, boolean_penalty=False, early_termination=False, abs_gap=0.1
    ),
    "everything": with_everything,
    "mixed": lambda: with_everything(**MIXED, delay=1),
    "mixed_plain": lambda: small(
        **MIXED, boolean_penalty=False, early_termination=False, inherited_bounds=False
    ),
    "one_variable": lambda: MPC(LinearModel(0.9, 0.5), 1, R_delta=0.1, levels=[(-1, 1)]),
    "continuous": lambda: small(levels=None, horizon=1),
    "one_frame": lambda: load_case("npc_drive_tail").controller(),
    "hybrid": lambda: load_case("pwa").controller(),
}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_no_compiler_warns(name, tmp_path, require_tools):
    require_tools("gcc", "clang")
    for precision in ("float32", "float64"):
        code = generate_c(CONTROLLERS[name](), tmp_path, name, precision, description="*/ #error ??/")
        sources = [path for path in code.files if path.suffix == ".c"]
        run("clang", "-std=c99", *STRICT, "-fsyntax-only", *sources)
        run(
            "gcc",
            "-std=c99",
            *STRICT,
            "-O2" if precision == "float32" else "-O0",
            "-c",
            *sources,
            cwd=tmp_path,
        )


@pytest.mark.parametrize(
    ("name", "precision"),
    [("drive_10", "float32"), ("everything", "float64"), ("mixed", "float32"), ("hybrid", "float64")],
)
def test_wild_data_passes_the_sanitizers(name, precision, tmp_path, require_tools):
    require_tools("gcc")
    code = generate_c(CONTROLLERS[name](), tmp_path, "plant", precision)
    flags = ["-O1", "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all", "-I."]
    run("gcc", *flags, "-c", code.source, cwd=tmp_path)
    for program in (tmp_path / "extras/plant_selftest.c", __file__.replace("test_builds.py", "wild_data.c")):
        run("gcc", *flags, program, "plant.o", "-lm", "-o", "program", cwd=tmp_path)
        assert " 0 failures" in run(tmp_path / "program")


@pytest.mark.parametrize("name", ["drive_3", "everything", "mixed"])
def test_cppcheck_finds_nothing(name, tmp_path, require_tools):
    require_tools("cppcheck")
    code = generate_c(CONTROLLERS[name](), tmp_path, name, extras=False)
    checks = "--enable=warning,style,performance,portability"
    run("cppcheck", "--quiet", "--std=c99", checks, "--error-exitcode=1", code.source)


@pytest.mark.parametrize("name", ["everything", "mixed"])
def test_the_sources_compile_as_they_are(name, tmp_path, require_tools):
    require_tools("gcc")
    program = describe(CONTROLLERS[name](), as_precision("float64"))
    maps, tables = _render.map_functions(program)
    first_model = {key: table._replace(values=table.values[:1]) for key, table in tables.items()}
    parts = {
        "sizes": _render.public_definitions(program),
        "dimensions": macros(program.dimensions, program.precision),
        "constants": macros(program.constants, program.precision),
        "tables": _render.table_definitions(first_model, program),
        "maps": maps,
    }
    (tmp_path / "generated").mkdir()
    for part, text in parts.items():
        (tmp_path / f"generated/{part}.h").write_text(text)
    features = [f"-D{feature}={int(value)}" for feature, value in program.features.items()]
    unused = ["-Wno-unused", "-Wno-unused-parameter"]
    run(
        "gcc",
        "-std=c99",
        *STRICT,
        *unused,
        *features,
        f"-I{tmp_path}",
        "-fsyntax-only",
        data_dir("codegen") / "controller.c",
    )


@pytest.mark.parametrize("name", ["drive_10", "mixed"])
def test_firmware_gets_no_state_no_doubles_and_no_stray_names(name, tmp_path, require_tools):
    require_tools("arm-none-eabi-gcc")
    code = generate_c(CONTROLLERS[name](), tmp_path, "plant", extras=False)
    target = ["-mthumb", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-fno-math-errno"]
    run("arm-none-eabi-gcc", *target, *STRICT, "-Os", "-fcallgraph-info", "-c", code.source, cwd=tmp_path)
    symbols = [line.split()[-2:] for line in run("arm-none-eabi-nm", tmp_path / "plant.o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert {symbol for kind, symbol in symbols if kind == "U"} <= {
        "memcpy",
        "memmove",
        "memset",
        "floorf",
        "ceilf",
        "sqrtf",
    }
    assert all(symbol.startswith("plant_") for kind, symbol in symbols if kind != "U")
    assert all(
        macro.startswith("PLANT_")
        for macro in re.findall(r"#define (\w+)", code.header.read_text() + code.source.read_text())
    )
    calls = set(re.findall(r'sourcename: "(.*?)" targetname: "(.*?)"', (tmp_path / "plant.ci").read_text()))
    while calls:  # without recursion, some call always leads to a function that calls nothing
        remaining = {(caller, callee) for caller, callee in calls if callee in dict(calls)}
        assert remaining != calls
        calls = remaining


def test_two_controllers_share_a_source_file_and_work_from_cpp(tmp_path, require_tools):
    require_tools("gcc", "g++")
    one = generate_c(with_everything(), tmp_path, "one", extras=False)
    two = generate_c(small(**MIXED), tmp_path, "Two", "float64", extras=False)
    (tmp_path / "both.c").write_text('#include "one.c"\n#include "Two.c"\n')
    (tmp_path / "main.cpp").write_text(f"""
        #include "one.h"
        #include "Two.h"
        static_assert(sizeof(one_workspace) == {one.ram_bytes}, "");
        static_assert(sizeof(Two_workspace) == {two.ram_bytes}, "");
        int main() {{
            one_workspace a;
            Two_workspace b;
            one_init(&a);
            Two_init(&b);
            one_real y[ONE_MEASUREMENTS] = {{}}, r[ONE_HORIZON * ONE_NY] = {{}};
            one_real d[ONE_HORIZON] = {{}}, u[ONE_NU];
            Two_real x[TWO_NX] = {{}}, s[TWO_HORIZON * TWO_NY] = {{}}, v[TWO_NU];
            return one_step(&a, y, r, d, ONE_MODELS, u) != ONE_INVALID_INPUT
                || one_step(&a, y, r, d, 0, u) != ONE_OPTIMAL || Two_step(&b, x, s, v) != TWO_OPTIMAL;
        }}""")
    run("gcc", "-std=c99", *STRICT, "-c", "both.c", cwd=tmp_path)
    run("g++", *STRICT, "main.cpp", "both.o", "-o", "main", cwd=tmp_path)
    run(tmp_path / "main")


@pytest.mark.parametrize("spec", [{}, MIXED], ids=["all-integer", "mixed"])
def test_two_workspaces_of_one_controller_do_not_disturb_each_other(spec, tmp_path, require_tools):
    require_tools("gcc")
    generate_c(small(max_step=1, **spec), tmp_path, "one", extras=False)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "one.h"
        static one_workspace a, b;
        int main(int argc, char **argv) {
            one_real x[ONE_NX] = {0}, r[ONE_HORIZON * ONE_NY] = {0}, u[ONE_NU];
            one_init(&a);
            one_init(&b);
            for (int k = 0; k < 50; k++) {
                r[0] = (one_real)(k * k % 11 - 5);
                one_status status = one_step(&a, x, r, u);
                r[0] = -r[0];
                printf("%d %a %a ", status, u[0], u[1]);
                if (argc > 1) { one_step(&b, x, r, u); }
                printf("%d %a\\n", (int)a.nodes, one_objective(&a));
            }
            return 0;
        }""")
    run("gcc", "main.c", "one.c", "-lm", "-o", "main", cwd=tmp_path)
    alone = run(tmp_path / "main")
    assert len(set(alone.splitlines())) > 3
    assert run(tmp_path / "main", "with the other") == alone


def test_table_bytes_is_the_size_of_the_tables(tmp_path, require_tools):
    require_tools("gcc", "nm")
    code = generate_c(with_everything(), tmp_path, "plant", extras=False)
    run("gcc", "-O0", "-c", code.source, cwd=tmp_path)
    symbols = [line.split() for line in run("nm", "-S", tmp_path / "plant.o").splitlines()]
    assert (
        sum(int(symbol[1], 16) for symbol in symbols if symbol[-2] == "r" and len(symbol) == 4)
        == code.table_bytes
    )


def test_cmake_builds_the_extras_and_the_self_test_sees_a_wrong_controller(tmp_path, require_tools):
    require_tools("cmake", "ctest", "make", "gcc")
    generate_c(small(), tmp_path, "one")
    generate_c(small(seed=1, nd=1), tmp_path, "two", "float64")
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    assert "0 tests failed out of 2" in run("ctest", cwd=tmp_path / "build")
    assert run(tmp_path / "build/two_example").startswith("plan after")
    generate_c(small(R_delta=0.12), tmp_path, "one", extras=False)
    run("gcc", "one.c", "extras/one_selftest.c", "-o", "wrong", cwd=tmp_path)
    with pytest.raises(AssertionError, match="differs from the record"):
        run(tmp_path / "wrong")


def test_fast_math_is_refused(tmp_path, require_tools):
    require_tools("gcc")
    code = generate_c(small(), tmp_path, extras=False)
    with pytest.raises(AssertionError, match="relies on NaN"):
        run("gcc", "-ffast-math", "-fsyntax-only", code.source)
