"""The example, the self-test and the build file that come with a controller."""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mimpc._arrays import Vec
from mimpc._data_dir import data_dir
from mimpc._errors import InputError
from mimpc.codegen._definitions import macros, table_definition
from mimpc.codegen._names import with_prefix
from mimpc.codegen._preprocess import amalgamate
from mimpc.codegen._program import Program, as_table
from mimpc.control import MPC, Step
from mimpc.control._hybrid import HybridModel

Samples: TypeAlias = Iterable[Sequence[Any]]

MAX_SAMPLES = 10_000
_DEFAULT_SAMPLES = 24
_TOLERANCE = {"float32": 2e-3, "float64": 1e-5}


class _Record(NamedTuple):
    x: Vec
    reference: Vec
    disturbance: Vec
    model_index: int
    u: Vec
    objective: float
    bound: float
    cost_size: float


def extra_files(
    mpc: MPC, program: Program, folder: Path, name: str, samples: Samples | None
) -> dict[Path, str]:
    """Return the text of each file."""
    vectors = _vectors(_record(mpc, samples, program.constants["LARGEST"]), program)
    files = {}
    for kind in ("example", "selftest"):
        text = program.precision.convert(amalgamate(f"extras/{kind}.c", program.features))
        text = with_prefix(text.replace('#include "generated/vectors.h"\n', vectors), name)
        files[folder / "extras" / f"{name}_{kind}.c"] = text.replace('"controller.h"', f'"../{name}.h"')
    cmake, text = (
        folder / "CMakeLists.txt",
        (data_dir("codegen") / "extras/CMakeLists.txt").read_text("utf-8"),
    )
    is_the_users = cmake.is_file() and not cmake.read_bytes().startswith(text.splitlines()[0].encode())
    return files if is_the_users else files | {cmake: text}


def _record(mpc: MPC, samples: Samples | None, largest: float) -> list[_Record]:
    """Run a copy of the controller from rest."""
    mpc = copy.deepcopy(mpc)
    mpc.reset()
    records: list[_Record] = []
    for sample in _closed_loop(mpc, largest) if samples is None else samples:
        if not isinstance(sample, tuple | list) or not 1 <= len(sample) <= 4:
            raise InputError("each of samples must be a tuple (x, reference, disturbance, model_index)")
        if len(records) == MAX_SAMPLES:
            raise InputError(f"samples must hold at most {MAX_SAMPLES:,} steps")
        step: Step = mpc.step(*sample)
        io = mpc._io
        if not (np.abs(io.given) <= largest).all():
            raise InputError(f"samples[{len(records)}] must be finite, and at most {largest:g} in size")
        p = np.abs(io.parameters[: mpc.parametric.layout.size])
        cost_size = float(p @ np.abs(mpc.parametric.problems[io.model_index].offset_map) @ p)
        arrays = (values.copy() for values in (io.measurement, io.reference, io.disturbance))
        records.append(
            _Record._make([*arrays, io.model_index, step.u, step.objective, step.bound, cost_size])
        )
    if not records:
        raise InputError("samples must hold at least one step")
    return records


def _closed_loop(mpc: MPC, largest: float) -> Iterator[tuple[Any, ...]]:
    """Yield steps on the model itself, towards outputs that some input reaches. The caller runs each."""
    data, random = mpc.parametric, np.random.default_rng(0)
    lower = np.where(np.isfinite(data.inputs.lower), data.inputs.lower, np.minimum(data.inputs.upper, 1) - 2)
    upper = np.where(np.isfinite(data.inputs.upper), data.inputs.upper, lower + 2)
    x, d, reference = np.zeros(data.layout.state.stop), np.zeros(data.nd), np.zeros(data.ny)
    for k in range(_DEFAULT_SAMPLES):
        index = k % len(data.problems)
        entry, model = data.problems[index], mpc.models[index]
        if k % 8 == 0:
            columns = np.zeros(data.shift.size + data.layout.size)
            columns[: data.shift.size] = np.clip(0.0, entry.problem.lb, entry.problem.ub)
            columns[data.input_index], columns[-1] = random.uniform(lower, upper), 1.0
            reference = np.clip((entry.plan_map[-1] @ columns)[-data.ny :], -largest, largest)
        yield x if entry.estimator is None else entry.estimator.output(x, d), reference, d, index
        plan = mpc.plan()
        if plan is not None and np.abs(plan.x[0]).max() < math.sqrt(largest):
            x = np.concatenate([plan.x[0], x[data.nx :]])
        elif isinstance(model, HybridModel):  # it has no plan far outside its bounds
            x = np.clip(x, model.x_min, model.x_max)


def _vectors(records: list[_Record], program: Program) -> str:
    columns = {
        field: np.array(values)
        for field, values in zip(_Record._fields, zip(*records, strict=True), strict=True)
    }
    if not program.features["HAS_DISTURBANCE"]:
        del columns["disturbance"]
    if not program.features["HAS_MODELS"]:
        del columns["model_index"]
    # The cost is a difference of terms of this size, so its rounding error follows them.
    cost_size = float(columns.pop("cost_size").max())
    constants = {
        "SAMPLES": len(records),
        "TOLERANCE": _TOLERANCE[program.precision.name],
        "COST_ROUNDING": 4 * program.precision.epsilon * cost_size,
    }
    tables = (
        table_definition(f"recorded_{field}", as_table([values], ""), program.precision)
        for field, values in columns.items()
    )
    return macros(constants, program.precision) + "\n" + "\n".join(tables).replace("mimpc_index", "int")
