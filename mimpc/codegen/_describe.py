"""Turns a controller into a program: the step's own data here, the search's in its module."""

import math

import numpy as np

from mimpc._errors import UnsupportedError
from mimpc.codegen._lattice import describe_lattice, shared_lattices
from mimpc.codegen._precision import Precision
from mimpc.codegen._program import Program
from mimpc.codegen._tree import describe_tree
from mimpc.control import MPC
from mimpc.control._compiled import _input_table, _observer_maps
from mimpc.control._kernels import LARGEST
from mimpc.control._parametric import ParametricController
from mimpc.solver import Settings, _penalty

MAX_VARIABLES = 1000
_MAX_COUNT = 2_000_000_000  # of nodes or iterations; an int32_t holds it, plus an allowance
_LEAST_SINGLE_WEIGHT = 1e-20
_MAX_UNROLLED = 32


def describe(mpc: MPC, precision: Precision) -> Program:
    """Return the program of a controller, or refuse it with the reason."""
    if not isinstance(mpc, MPC):
        raise TypeError(f"mpc must be an MPC, found {type(mpc).__name__}")
    data, settings = mpc.parametric, mpc.settings
    _check_exportable(data, settings, precision)
    program = Program(precision)
    program.features |= {"IS_SINGLE": precision.is_single, "IS_UNROLLED": data.shift.size <= _MAX_UNROLLED}
    _describe_sizes(program, data)
    _describe_settings(program, settings)
    lattices = shared_lattices(data, settings)
    program.features["HAS_LATTICE"] = bool(lattices)
    if lattices:
        describe_lattice(program, data, settings, lattices)
    else:
        describe_tree(program, data, settings)
    _describe_inputs(program, data)
    _describe_observer(program, data)
    _describe_limits(program, mpc)
    program.constants["LARGEST"] = _largest_value(program)
    return program


def _check_exportable(data: ParametricController, settings: Settings, precision: Precision) -> None:
    if settings.time_limit is not None:
        raise UnsupportedError(
            "time_limit cannot be exported, because generated C reads no clock: "
            "bound the work with max_nodes and max_iterations"
        )
    if settings.backend == "osqp":
        raise UnsupportedError('backend="osqp" cannot be exported: use "auto" or "dense"')
    if any(entry.problem.cones for entry in data.problems):
        raise UnsupportedError("cones cannot be exported: generated C handles linear limits only")
    weight = min(max(np.abs(e.problem.P).max(), np.abs(e.q_map).max()) or 1.0 for e in data.problems)
    if precision.is_single and weight < _LEAST_SINGLE_WEIGHT:
        raise UnsupportedError(
            f"the cost's largest weight is {weight:.3g}, which is too small for float32: "
            'rescale the model or the weights, or use precision="float64"'
        )
    if data.shift.size > MAX_VARIABLES:
        raise UnsupportedError(
            f"a step has {data.shift.size:,} variables, but generated C takes at most {MAX_VARIABLES:,}: "
            "shorten the horizon, or use move_blocks"
        )


def _describe_sizes(program: Program, data: ParametricController) -> None:
    layout, has_observer = data.layout, data.problems[0].estimator is not None
    program.sizes |= {
        "NX": (data.nx, "states"),
        "NU": (len(data.inputs.levels), "inputs"),
        "NY": (data.ny, "outputs, which follow the reference"),
        "ND": (data.nd, "measured disturbances"),
        "MEASUREMENTS": (data.measurements, "values in x"),
        "HORIZON": (data.horizon, "predicted steps"),
        "DELAY": (data.delay, "samples until an input acts"),
        "MODELS": (len(data.problems), "models to choose from"),
        "OBSERVER": (int(has_observer), "1 if an observer estimates the state"),
        "LIMITS": (data.initial_limits.size, "values of the limits that can change"),
        **{
            f"{name.upper()}_AT": (part.start, f"where {name} starts among them")
            for name, part in data.limit_slices.items()
        },
        "SAMPLE_TIME": (float(data.dt), "seconds"),
    }
    program.dimensions |= {"N": data.shift.size, "PARAMETERS": layout.size, "STATES": layout.state.stop}
    program.constants |= {
        "REFERENCES": data.horizon * data.ny,
        "DISTURBANCES": (data.horizon + data.delay) * data.nd,
        "FIRST_INPUT": layout.u_prev.start,
    }
    program.features |= {
        "HAS_OBSERVER": has_observer,
        "HAS_DELAY": data.delay > 0,
        "HAS_DISTURBANCE": data.nd > 0,
        "HAS_MODELS": len(data.problems) > 1,
        "HAS_LIMITS": data.initial_limits.size > 0,
    }


def _describe_settings(program: Program, settings: Settings) -> None:
    program.features |= {
        "HAS_ABS_GAP": settings.abs_gap > 0,
        "HAS_REL_GAP": settings.rel_gap > 0,
        "HAS_EARLY_TERMINATION": settings.early_termination,
        "HAS_PENALTY": settings.boolean_penalty,
        "HAS_INHERITED_BOUNDS": settings.inherited_bounds,
        "IS_PENALTY_ONLY": settings.penalty_only,
    }
    program.constants |= {"ABS_GAP": settings.abs_gap, "REL_GAP": settings.rel_gap}
    for name, count in (("MAX_NODES", settings.max_nodes), ("MAX_ITERATIONS", settings.max_iterations)):
        program.constants[name] = _MAX_COUNT if count is None else min(count, _MAX_COUNT)
    for name in ("RELAXATION", "PENALTY_START", "PENALTY_GROWTH", "PENALTY_ROUNDS", "ITERATIONS_PER_ROUND"):
        program.constants[name] = getattr(_penalty, name)


def _describe_inputs(program: Program, data: ParametricController) -> None:
    inputs, table, position = data.inputs, _input_table(data.inputs), np.argsort(program.order)
    is_levelled, has_fallback = np.diff(table.starts) > 0, ~np.isnan(inputs.fallback)
    size = np.where(is_levelled, np.maximum(np.abs(inputs.lower), np.abs(inputs.upper)), 0.0)
    reach = inputs.reach + 4 * program.precision.epsilon * size
    program.features |= {
        "HAS_LEVELLED_INPUTS": bool(is_levelled.any()),
        "HAS_CONTINUOUS_INPUTS": not is_levelled.all(),
        "HAS_FALLBACK": bool(has_fallback.any()),
    }
    for name, comment, values in (
        ("next", "The variable that has the same role one step later.", position[data.shift[program.order]]),
        ("input_index", "The variables that are the input to apply.", position[data.input_index]),
        ("input_start", "Where each input's levels start. A continuous one has none.", table.starts),
        ("input_levels", "The levels of the inputs.", table.levels),
        ("input_lower", "The range of the inputs.", inputs.lower),
        ("input_upper", "", inputs.upper),
        ("input_reach", "The largest step of each input, plus its rounding error.", reach),
        ("input_initial", "The allowed input nearest to zero.", inputs.initial),
        ("has_fallback", "Without a plan these inputs head for their fallback; others hold.", has_fallback),
        ("fallback", "", np.nan_to_num(inputs.fallback)),
    ):
        program.add_table(name, comment, [values])


def _describe_observer(program: Program, data: ParametricController) -> None:
    if not program.features["HAS_OBSERVER"]:
        return
    layout = data.layout
    expected, gain, transition = map(
        np.array, zip(*(_observer_maps(data, e) for e in data.problems), strict=True)
    )
    program.add_table("gain", "The observer's gain.", list(gain[:, :, : data.measurements]))
    program.add_table("input_effect", "The observer's B.", list(transition[:, :, layout.u_prev]))
    transition[:, :, layout.u_prev] = 0.0
    program.add_map(
        "expected", "The measurement that the state would give.", list(expected[:, :, : layout.size])
    )
    program.add_map("transition", "The next state, without the input.", list(transition[:, :, : layout.size]))


def _describe_limits(program: Program, mpc: MPC) -> None:
    data = mpc.parametric
    has_limit = np.zeros(data.initial_limits.size, dtype=np.bool_)
    for name, part in data.limit_slices.items():
        has_limit[part] = np.tile(np.isfinite(mpc._design.limit(name)), data.horizon)
    program.add_table("initial_limits", "The changing limits at set-up.", [data.initial_limits])
    program.add_table("has_limit", "Which of them exist.", [has_limit])


def _largest_value(program: Program) -> float:
    """Return the size of a step's data up to which no cost overflows."""
    if not program.precision.is_single:
        return LARGEST
    maps = [matrix for name, matrix in program.maps.items() if name != "rows"]  # of the parameters
    gain = max(np.abs(np.nan_to_num(m.values[..., :-1])).sum(axis=-1).max() for m in maps)
    weight = program.tables["half_D"].values.sum(axis=-1).max() if program.features["HAS_LATTICE"] else 1.0
    return float(10.0 ** math.floor(math.log10(LARGEST / (max(gain, 1.0) * math.sqrt(max(weight, 1.0))))))
