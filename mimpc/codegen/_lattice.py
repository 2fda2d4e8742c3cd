"""The data of the search with inherited bounds, taken from the Python solver's own set-up."""

import itertools
import operator

import numpy as np

from mimpc._arrays import Mat, Vec
from mimpc.codegen._program import Program, lower_columns, lower_rows
from mimpc.codegen._squares import describe_offset
from mimpc.control._parametric import ParametricController, ParametricMIQP
from mimpc.solver import Settings
from mimpc.solver._engines._lattice import LatticeEngine
from mimpc.solver._lattice import _admm, _search
from mimpc.solver._lattice._setup import lattice_levels
from mimpc.solver._lattice._workspace import Lattice

_FEW_LEVELS = 5  # up to here, the loop over the levels is unrolled
_TINY = 9  # variables; up to here, each depth of the tree gets its own code
_SHALLOW = 3  # variables; up to here, the order of the search hardly matters
_SINGLE_FRAMES = 4  # bounds the RAM; deeper subtrees inherit their dual point
# Without SIMD an iteration costs as much as tens of nodes. A frugal search therefore starts with a rough y,
# which it can afford sooner, and allows more nodes before the next. A small one only uses the allowance.
_FRUGAL_FAR_GAP, _FRUGAL_ALLOWANCE, _FRUGAL_VARIABLES = 0.6, 2, 13
# Without general rows that y is the bounds' alone, which pays in smaller trees too, if they are farther off.
_BOX_FAR_GAP, _BOX_VARIABLES = 18, 8
# Costs this close, relative to their size, count as equal, so that rounding does not decide a tie.
_TIE = {"float32": 2e-6, "float64": 1e-13}


def shared_lattices(data: ParametricController, settings: Settings) -> list[Lattice]:
    """Return each model's search; none unless all suit it, with the same variables in the same order."""
    lattices = []
    for entry in data.problems:
        levels = lattice_levels(entry.problem) if settings.inherited_bounds else None
        if levels is None:
            return []
        lattices.append(LatticeEngine(entry.problem, settings, levels).workspace)
    return lattices if all(np.array_equal(ws.order, lattices[0].order) for ws in lattices) else []


def describe_lattice(
    program: Program, data: ParametricController, settings: Settings, lattices: list[Lattice]
) -> None:
    """Add the search's features, sizes and tables."""
    precision, first = program.precision, lattices[0]
    program.order = first.order
    program.constants |= {"TIE": _TIE[precision.name], "ROUNDOFF": max(1e-14, 4 * precision.epsilon)}
    # A gap that ties already cover needs no objective, and so no offset.
    program.features["HAS_REL_GAP"] = settings.rel_gap > _TIE[precision.name]
    _describe_levels(program, first)
    _describe_cost(program, data, lattices)
    _describe_rows(program, data, lattices)
    _describe_admm(program, settings, lattices)


def _describe_levels(program: Program, ws: Lattice) -> None:
    levels, counts = np.split(ws.levels, ws.level_start[1:-1]), np.diff(ws.level_start)
    are_few = 0 < counts[0] <= _FEW_LEVELS and all(np.array_equal(values, levels[0]) for values in levels)
    program.features |= {"HAS_FEW_LEVELS": bool(are_few), "HAS_SLACKS": not counts.all()}
    spacing = float(np.diff(levels[0]).min()) if counts[0] > 1 else 0.0
    program.constants |= {"LEVELS": int(counts[0]), "LEVEL_SPACING": spacing}
    # Each variable leaves all levels but one open: once off the trunk, and once off the path.
    branches = int(np.maximum(counts - 1, 0).sum())
    program.dimensions["OPEN_NODES"] = 2 * branches + 2
    program.add_table(
        "level_start", "Where each variable's levels start. A slack has none.", [ws.level_start]
    )
    program.add_table("levels", "The levels of the variables.", [levels[0] if are_few else ws.levels])


def _describe_cost(program: Program, data: ParametricController, lattices: list[Lattice]) -> None:
    n = lattices[0].n
    centres, offsets = zip(*map(_centres_and_offset, data.problems, lattices), strict=True)
    program.add_map("centre", "The unconstrained optimum, times L.", centres)
    describe_offset(program, data, offsets)
    program.features["HAS_SHIFT"] = any(ws.shift.any() for ws in lattices)
    for name, comment, values in (
        (
            "L",
            "P = L'DL. The rows of L, before its unit diagonal.",
            lambda ws: lower_rows(ws.L[:n, :n], diagonal=False),
        ),
        (
            "L_columns",
            "Its columns, the last one first.",
            lambda ws: lower_columns(ws.L[:n, :n], diagonal=False),
        ),
        ("half_D", "D / 2.", lambda ws: ws.D[:n] / 2),
        ("D_inverse", "1 / D.", lambda ws: ws.D_inverse[:n]),
        ("shift", "Makes P definite.", lambda ws: ws.shift[:n]),
        ("shift_lb", "The bounds in the shift's term.", lambda ws: np.where(ws.shift, ws.lb, 0.0)[:n]),
        ("shift_ub", "", lambda ws: np.where(ws.shift, ws.ub, 0.0)[:n]),
        ("quadratic_size", "The largest |x'Px| / 2, for the rounding error.", lambda ws: ws.quadratic_size),
        ("lb", "The bounds of the variables.", lambda ws: ws.lb[:n]),
        ("ub", "", lambda ws: ws.ub[:n]),
    ):
        program.add_table(name, comment, [values(ws) for ws in lattices])


def _centres_and_offset(entry: ParametricMIQP, ws: Lattice) -> tuple[Mat, Mat]:
    """Write the cost as |L x - centres p|^2_D / 2 + p' offset p, plus the shift's term."""
    n, linear = ws.n, entry.q_map[ws.order]
    linear[:, -1] -= ws.shift_slope[:n]
    solve = -ws.D_inverse[:n, None] * ws.L_inverse[:n, :n].T
    centres = solve @ linear
    centres[np.abs(centres) < 1e-14 * (np.abs(solve) @ np.abs(linear))] = 0.0  # rounding errors
    offset = entry.offset_map - centres.T @ (ws.D[:n, None] / 2 * centres)
    offset[-1, -1] += ws.shift_constant.sum()
    return centres, offset


def _describe_rows(program: Program, data: ParametricController, lattices: list[Lattice]) -> None:
    first, m = lattices[0], max(ws.m for ws in lattices)
    has_steps = not program.features["HAS_SLACKS"] and all(
        _has_only_step_rows(data, entry, ws) for entry, ws in zip(data.problems, lattices, strict=True)
    )
    is_general = not has_steps and (first.row_count > 0 or program.features["HAS_SLACKS"])
    program.features |= {"HAS_STEP_ROWS": has_steps, "HAS_GENERAL_ROWS": is_general, "HAS_LINKS": m > 0}
    program.dimensions |= {"M": m, "ROWS": m if has_steps else max(first.row_count, 1)}
    epsilon, step = program.precision.epsilon, float(data.inputs.max_step[0])
    program.constants |= {
        "MAX_STEP": step,
        "REACH": float(step + max(first.tolerance.max(), 4 * epsilon * np.abs(first.levels).max())),
        "EMPTY_ROW_TOLERANCE": _search.EMPTY_ROW_TOLERANCE,
    }
    if is_general:
        limits = [_limit_maps(entry, ws, epsilon) for entry, ws in zip(data.problems, lattices, strict=True)]
        program.add_map("lower", "The lower limits of the rows.", [lower for lower, _ in limits])
        program.add_map("upper", "The upper limits of the rows.", [upper for _, upper in limits])
    for name, comment, values in (
        ("row_start", "The first row that ends at each variable.", lambda ws: ws.row_start),
        (
            "row_variable",
            "The last variable of each row, or -1.",
            lambda ws: ws.row_variable if ws.row_count else [-1],
        ),
        ("entry_start", "The entries of each row but its last.", lambda ws: ws.entry_start),
        (
            "row_least",
            "The range of each row within the bounds.",
            lambda ws: ws.row_least - _row_errors(ws, epsilon)[: ws.m],
        ),
        ("row_most", "", lambda ws: ws.row_most + _row_errors(ws, epsilon)[: ws.m]),
        ("entry_variable", "", lambda ws: ws.entry_variable),
        ("entry_value", "", lambda ws: ws.entry_value),
        (
            "tolerance",
            "By how much a level may miss the interval that the rows leave.",
            lambda ws: _tolerances(ws, epsilon),
        ),
    ):
        program.add_table(name, comment, [values(ws) for ws in lattices])


def _has_only_step_rows(data: ParametricController, entry: ParametricMIQP, ws: Lattice) -> bool:
    """Return whether the rows are just |u_k - u_(k-1)| <= one common step."""
    n, nu, step = ws.n, len(data.input_index), data.inputs.max_step[0]
    previous = np.eye(n, data.layout.size, data.layout.u_prev.start) * (np.arange(n) < nu)[:, None]
    constant = np.where(np.arange(data.layout.size) == data.layout.size - 1, step, 0.0)
    return (
        np.array_equal(ws.order, np.arange(n))
        and np.array_equal(data.input_index, np.arange(nu))
        and np.array_equal(entry.problem.A, np.eye(n) - np.eye(n, k=-nu))
        and np.array_equal(entry.l_map, previous - constant)
        and np.array_equal(entry.u_map, previous + constant)
    )


def _limit_maps(entry: ParametricMIQP, ws: Lattice, epsilon: float) -> tuple[Mat, Mat]:
    """Return the maps to the limits of the rows, sorted and scaled as the search has them."""
    scale = ws.row_scale[:, None]
    l, u = entry.l_map[ws.row_source] * scale, entry.u_map[ws.row_source] * scale
    lower, upper = np.where(scale > 0, l, u), np.where(scale > 0, u, l)
    # A state that rides a limit must not cross it by rounding alone, where no input can help.
    for limit, outwards in ((lower, -1.0), (upper, 1.0)):
        limit[ws.row_variable < 0, -1] += outwards * 16 * epsilon * np.abs(limit[ws.row_variable < 0, -1])
    return lower, upper


def _row_errors(ws: Lattice, epsilon: float) -> Vec:
    size = np.nan_to_num(np.maximum(np.abs(ws.lb), np.abs(ws.ub))[: ws.n], posinf=0.0)
    sizes: Vec = np.concatenate([np.abs(ws.A[: ws.m, : ws.n]) @ size, size[ws.row_variable[ws.m :]]])
    return 8 * epsilon * sizes


def _tolerances(ws: Lattice, epsilon: float) -> Vec:
    """Widen the solver's tolerances to the rounding error of each variable's most exact row."""
    least = np.full(ws.n + 1, np.inf)  # the last entry takes the empty rows
    np.minimum.at(least, ws.row_variable, _row_errors(ws, epsilon))
    return np.asarray(np.maximum(ws.tolerance, np.nan_to_num(least[: ws.n], posinf=0.0)))


def _describe_admm(program: Program, settings: Settings, lattices: list[Lattice]) -> None:
    first, n, is_single = lattices[0], lattices[0].n, program.precision.is_single
    # A budget makes the answer depend on the path, so then the search keeps to that of Python.
    is_frugal = is_single and not first.budget.is_counted
    allowance, far_gaps = first.allowance, np.array([ws.far_gap for ws in lattices])
    children = np.maximum(np.diff(first.level_start), 1).tolist()
    tree_size = sum(itertools.accumulate(children, operator.mul))
    if is_frugal:
        allowance *= _FRUGAL_ALLOWANCE
        if program.features["HAS_GENERAL_ROWS"]:
            pays, factor = n >= _FRUGAL_VARIABLES, _FRUGAL_FAR_GAP
        else:
            pays, factor = (
                n >= _BOX_VARIABLES and tree_size > allowance,
                max(_BOX_FAR_GAP / n, _FRUGAL_FAR_GAP),
            )
        far_gaps = far_gaps * factor if pays else np.full(1, np.inf)
    has_admm = settings.penalty_only or bool(np.isfinite(far_gaps).any()) or tree_size > allowance
    program.features |= {
        "HAS_ADMM": has_admm,
        "HAS_FAR_GAP": bool(np.isfinite(far_gaps).any()),
        "HAS_NODE_LIMIT": has_admm or settings.max_nodes is not None,
        "IS_FRUGAL": is_frugal,
        "IS_SHALLOW": n <= _SHALLOW,
        "IS_TINY": n <= _TINY and program.features["HAS_FEW_LEVELS"],
    }
    frames = max(n - _search.SMALLEST_SUBTREE, 0) // first.frame_spacing + 1
    program.features["HAS_SUBTREES"] = frames > 1
    program.dimensions["FRAMES"] = min(frames, _SINGLE_FRAMES) if is_single else frames
    program.constants |= {
        "ALLOWANCE": allowance,
        "FRAME_SPACING": first.frame_spacing,
        "SMALLEST_SUBTREE": _search.SMALLEST_SUBTREE,
        **{name: getattr(_admm, name) for name in ("BATCH", "MAX_BATCHES", "STALLED", "SWEEPS")},
    }
    W = [ws.W[:n, :n] for ws in lattices]
    program.add_table("far_gap", "A first incumbent that costs this much marks a transient.", list(far_gaps))
    program.add_table(
        "least_gap", "ADMM's progress is measured against this.", [ws.far_gap for ws in lattices]
    )
    curvatures = [(ws.P.diagonal()[:n] + 2 * ws.shift[:n]) for ws in lattices]
    program.add_table("curvature", "The diagonal of L'DL.", curvatures)
    program.add_table("rho", "ADMM's step size for each bound.", [ws.rho[:n] for ws in lattices])
    program.add_table("row_rho", "And for each row.", [ws.row_rho[: ws.m] for ws in lattices])
    program.add_table("W", "The rows of W.", [lower_rows(each, diagonal=True) for each in W])
    program.add_table(
        "W_columns", "Its columns, last first.", [lower_columns(each, diagonal=True) for each in W]
    )
