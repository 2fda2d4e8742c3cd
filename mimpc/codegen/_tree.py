"""The data of the general tree and its dense relaxations, taken from the Python solver's own set-up."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, sparse

from mimpc._arrays import Mat, Vec
from mimpc._errors import UnsupportedError
from mimpc.codegen._definitions import LONGEST_WRITTEN_OUT
from mimpc.codegen._precision import Precision, PrecisionWarning
from mimpc.codegen._program import Program, lower_rows
from mimpc.codegen._squares import LeastSquares, describe_offset, least_squares
from mimpc.control._parametric import ParametricController, ParametricMIQP
from mimpc.solver import Settings
from mimpc.solver._dense import _active_set, _relaxation
from mimpc.solver._dense._relaxation import Dense
from mimpc.solver._dense._setup import PROXIMAL, build_dense
from mimpc.solver._engines._tree import TreeEngine
from mimpc.solver._perspective import strengthen
from mimpc.solver._sparse import Sparse
from mimpc.solver._tree import _branching, _certificates, _propagation
from mimpc.solver._tree._workspace import Tree

# What counts as small: in float64, where it is the solver's own value, and in float32.
_THRESHOLDS = {
    "ROUNDOFF": (1e-14, 5e-7),
    "SUM_ROUNDOFF": (1e-13, 1e-6),
    "TIE": (1e-12, 2e-6),
    "RESIDUAL": (_certificates.RESIDUAL, 1e-5),
    "FRACTIONAL": (_branching.FRACTIONAL, 1e-4),
    "NEGLIGIBLE": (1e-100, 1e-15),
    "INDEPENDENT": (1e-6, 1e-3),
    "SLANTED": (_active_set.SLANTED, 1e-2),
    "NEARLY_DEPENDENT": (_active_set.NEARLY_DEPENDENT, 1e-7),
    "DEPENDENT": (_active_set.DEPENDENT, 1e-10),
    "FIRM": (_active_set.FIRM, 1e-3),
    "ROUNDING": (_active_set.ROUNDING, 1e-7),
    "FIRST_NOISE": (100 * _active_set.ROUNDING, 2e-6),
    "NOISY": (_active_set.NOISY, 1e-4),
    "PARALLEL": (1e-9, 1e-4),
    "SHORTEST": (1e-6, 1e-4),
    "UPDATES_PER_FACTOR": (_active_set.UPDATES_PER_FACTOR, 1000),
}
_SINGLE_PROXIMAL = 1e-3  # the factor's error grows as this falls
_SINGLE_CONDITION = 1e9
_ILL_CONDITIONED = 1e3  # from here on, float32 prices the slopes that look like rounding errors
_SINGLE_TOLERANCE = 2e-6  # of the size of a row or a variable
_NARROW = 24  # variables; up to here, a row of the factor fits the registers of a Cortex-M
_SPARE_TRAIL = 8  # changes of each continuous variable's bounds along a path; more are forgone


def describe_tree(program: Program, data: ParametricController, settings: Settings) -> None:
    """Add the search's features, sizes and tables."""
    if not settings.active_set:
        raise UnsupportedError("active_set=False cannot be exported: generated C finishes its nodes with it")
    precision, tables = program.precision, dict[str, tuple[str, list[ArrayLike]]]()
    costs = []
    for original in data.problems:
        _check_bounded(original)
        entry = _strengthened(original)
        tree = TreeEngine(entry.problem, replace(settings, backend="dense")).workspace
        dense = build_dense(
            entry.problem, tree.node, settings.rho, _SINGLE_PROXIMAL if precision.is_single else PROXIMAL
        )
        costs.append(least_squares(entry, tree.model.size[: tree.model.n]))
        for name, comment, values in (*_tree_tables(tree, precision), *_dense_tables(dense)):
            tables.setdefault(name, (comment, []))[1].append(values)
    for name, (comment, per_model) in tables.items():
        program.add_table(name, comment, per_model)
    condition = max(cost.condition for cost in costs) if precision.is_single else 1.0
    program.features["IS_ILL_CONDITIONED"] = condition > _ILL_CONDITIONED
    program.features["IS_BEYOND_SINGLE"] = condition > _SINGLE_CONDITION
    if program.features["IS_BEYOND_SINGLE"]:
        message = (
            f"the cost's condition number is {condition:.0e}, so in float32 steps may end as feasible, "
            "with a plan far from the best. Count them with the compiled C, or use float64"
        )
        warnings.warn(message, PrecisionWarning, stacklevel=4)
    _describe_maps(program, data, costs)
    _describe_rows(program, data)
    _describe_sizes(program, tree, dense, settings)


def _strengthened(entry: ParametricMIQP) -> ParametricMIQP:
    """Return the perspective form of on/off variables, unless it rests on rows whose limits change."""
    found = strengthen(entry.problem)
    if found is None or entry.l_map[found.rows, :-1].any() or entry.u_map[found.rows, :-1].any():
        return entry
    q_map = entry.q_map.copy()
    q_map[:, -1] += found.q_shift
    return replace(entry, problem=found.problem, q_map=q_map)


def _check_bounded(entry: ParametricMIQP) -> None:
    """Refuse a direction in which the cost falls for ever. Its slope there depends on no parameter."""
    problem = entry.problem
    loose = np.flatnonzero(np.isinf(problem.ub - problem.lb))
    if not entry.q_map[loose, -1].any():
        return
    P = np.asarray(problem.P)[np.ix_(loose, loose)]
    scale = 1 / np.sqrt(np.where(P.diagonal() > 0, P.diagonal(), 1.0))
    rays = scale[:, None] * linalg.null_space(P * np.outer(scale, scale), rcond=1e-14)
    if not rays.size:
        return
    normals = np.vstack([np.eye(problem.n), problem.A])[:, loose] @ rays
    lower, upper = np.concatenate([problem.lb, problem.l]), np.concatenate([problem.ub, problem.u])
    walls = np.vstack([normals[np.isfinite(upper)], -normals[np.isfinite(lower)], np.zeros(rays.shape[1])])
    slope = entry.q_map[loose, -1]
    slope = slope @ rays / (np.abs(slope) @ scale)
    if optimize.linprog(slope, walls, np.zeros(len(walls)), bounds=(-1, 1)).fun < -1e-6:
        raise UnsupportedError(
            "the cost has no lower limit, so no step has a plan: limit or weigh every input"
        )


def _describe_maps(program: Program, data: ParametricController, costs: list[LeastSquares]) -> None:
    def with_a_row(limits: Mat, absent: float) -> Mat:
        return limits if len(limits) else np.append(np.zeros(data.layout.size - 1), absent)[None]

    program.order = np.arange(data.shift.size)
    rank = program.dimensions["RANK"] = max(1, *(len(cost.F) for cost in costs))
    padded = [[np.pad(part, [(0, rank - len(part)), (0, 0)]) for part in (c.F, c.aim)] for c in costs]
    for parts in zip(*(_compressed("F", sparse.csr_array(F)) for F, _ in padded), strict=True):
        program.add_table(parts[0][0], parts[0][1], [values for _, _, values in parts])
    program.add_map("aim", "What F x should be.", [aim for _, aim in padded])
    program.add_map("q", "The linear cost that F cannot carry.", [cost.q for cost in costs])
    program.add_map("lower", "The rows' lower limits.", [with_a_row(e.l_map, -np.inf) for e in data.problems])
    program.add_map("upper", "The rows' upper limits.", [with_a_row(e.u_map, np.inf) for e in data.problems])
    describe_offset(program, data, [cost.offset for cost in costs])


def _describe_rows(program: Program, data: ParametricController) -> None:
    """Write the product with A out, if all models share it and it is short."""
    value, column, start = (program.tables[f"A_{part}"] for part in ("value", "column", "start"))
    is_short = value.values.size <= LONGEST_WRITTEN_OUT
    program.features["HAS_WRITTEN_ROWS"] = is_short and all(t.is_shared for t in (value, column, start))
    if program.features["HAS_WRITTEN_ROWS"]:
        shape = start.values.size - 1, data.shift.size + 1  # a map's last column is its constant
        A = sparse.csr_array((value.values[0], column.values[0], start.values[0]), shape=shape)
        program.add_map("rows", "A times the variables, which are given in p.", [A.toarray()])


def _describe_sizes(program: Program, tree: Tree, dense: Dense, settings: Settings) -> None:
    n, m, integers = tree.model.n, tree.model.m, tree.model.integer_count
    branches = int(program.tables["level_start"].values.max()) - integers  # along one path
    spare = _SPARE_TRAIL * (n - integers)
    has_budget = tree.budget.is_counted
    is_late = integers > 0 and not has_budget
    program.features |= {
        "HAS_INTEGERS": integers > 0,
        "HAS_ROW_STEPS": bool(program.tables["row_step"].values.any()),
        "HAS_LATE_GUESS": is_late,
        "IS_UNROLLED": False,
        "IS_NARROW": n <= _NARROW,
    }
    program.dimensions |= {
        "ROWS": max(m, 1),
        "CONSTRAINTS": n + max(m, 1),
        "OPEN_NODES": branches + 4,
        "TRAIL": spare + branches + 2 + (2 * n + branches) * is_late,
    }
    program.constants |= {name: values[program.precision.is_single] for name, values in _THRESHOLDS.items()}
    program.constants |= {
        "INTEGERS": integers,
        "SPARE_TRAIL": spare,
        "FAR": _certificates.FAR,
        "WORTHWHILE": _propagation.WORTHWHILE,
        "VISITS": _propagation.VISITS_PER_ROW * m + 20,
        "ORDERED_NODES": tree.ordered_nodes,
        "FIRST_PENALTY": 1 if has_budget else 2 * integers + 10,
        "MAX_PASSES": _active_set.MAX_PASSES,
        "NODE_STEPS": 20 * dense.active_set.count + 100,
        "RESCUE_ITERATIONS": _relaxation.RESCUE_ITERATIONS,
    }
    # Without SIMD, an opening by ADMM and old values of the rows cost more than the cheap steps they spare.
    program.features["IS_FRUGAL"] = program.precision.is_single and n <= _NARROW and not has_budget
    if settings.penalty_only:
        program.constants["MAX_NODES"] = min(program.constants["MAX_NODES"], 1)


def _matrix(rows: Sparse, columns: int) -> sparse.csr_array:
    """Return a matrix with at least one row, as C needs."""
    starts = rows.row_start if len(rows.row_start) > 1 else [0, 0]
    return sparse.csr_array((rows.value, rows.column, starts), shape=(len(starts) - 1, columns))


def _compressed(name: str, matrix: sparse.csr_array) -> Iterator[tuple[str, str, ArrayLike]]:
    yield f"{name}_start", f"{name}, by compressed rows.", matrix.indptr
    yield f"{name}_column", "", matrix.indices
    yield f"{name}_value", "", matrix.data


def _per_row(values: Vec, m: int, absent: float = 0.0) -> Vec:
    return values[:m] if m else np.full(1, absent)


def _tolerances(tree: Tree, precision: Precision) -> tuple[Vec, Vec]:
    """Return the violation allowed in each bound and in each row."""
    model, n = tree.model, tree.model.n
    bounds, rows = model.tolerance[:n], _per_row(model.row_tolerance, model.m)
    if not precision.is_single:
        return bounds, rows
    wider = _SINGLE_TOLERANCE * (abs(_matrix(model.A, n)) @ model.size[:n])
    return np.maximum(bounds, 0.4 * _SINGLE_TOLERANCE * model.size[:n]), np.maximum(rows, wider)


def _tree_tables(tree: Tree, precision: Precision) -> Iterator[tuple[str, str, ArrayLike]]:
    model, n, m = tree.model, tree.model.n, tree.model.m
    A, is_propagated = _matrix(model.A, n), _per_row(tree.is_propagated.astype(np.float64), m) > 0
    yield from _compressed("A", A)
    row, column = A.tocoo().coords
    entries = np.argsort(column, kind="stable")
    entries = entries[(is_propagated[row] | (model.is_integer[column] > 0))[entries]]
    starts = np.searchsorted(column[entries], np.arange(n + 1))
    yield "column_start", "A's columns: whole for an integer variable, else the propagated rows.", starts
    yield "column_row", "", row[entries]
    yield "column_entry", "", entries
    levels, lb, ub = [], model.lb[:n].copy(), model.ub[:n].copy()
    for j in range(n):
        values = model.levels[model.level_start[j] : model.level_start[j + 1]]
        if model.is_integer[j]:
            values = values if values.size else np.arange(round(lb[j]), round(ub[j]) + 1.0)
            lb[j], ub[j] = values[0], values[-1]
        levels.append(values)
    yield "lb", "The bounds of the variables.", lb
    yield "ub", "", ub
    yield "integers", "The variables that have levels.", model.integers
    yield "level_start", "Where each variable's levels start.", np.cumsum([0, *map(len, levels)])
    yield "levels", "", np.concatenate(levels)
    yield "size", "The order of magnitude of each variable.", model.size[:n]
    yield "cost_size", "The size of a small term of the cost.", model.cost_size
    yield "cost_floor", "Rounding errors of the cost are measured against at least this.", model.cost_floor
    yield "row_tolerance", "The violation allowed in each row.", _tolerances(tree, precision)[1]
    yield "row_step", "A row of whole variables takes only multiples of this.", _per_row(tree.row_step, m)
    yield "is_propagated", "The rows that are worth propagating.", is_propagated
    yield "has_cost", "The variables that appear in the cost.", tree.has_cost[:n] > 0
    yield (
        "curvature",
        "Moving x_j by d costs curvature d^2 / 2 more than the tangent says.",
        model.curvature[:n],
    )
    yield (
        "tolerance",
        "The violation that active-set steps ignore.",
        np.concatenate(_tolerances(tree, precision)) / 4,
    )


def _dense_tables(dense: Dense) -> Iterator[tuple[str, str, ArrayLike]]:
    admm, active_set, model = dense.admm, dense.active_set, dense.node.model
    n, m, step = model.n, model.m, admm.first_step
    row_price = _per_row(active_set.price[active_set.factor.first_row :], m)
    yield "price", "Turns a violation into a distance.", np.concatenate([active_set.price[:n], row_price])
    yield "weight", "The proximal weights, and their first centre.", active_set.weight[:n]
    yield "home", "", active_set.home[:n]
    yield (
        "is_loner",
        "The variables that share no term of the cost with another.",
        active_set.is_loner[:n] > 0,
    )
    yield "rows_lifetime", "Steps for which old values of the rows serve.", active_set.rows_lifetime
    yield "opening_iterations", "ADMM's iterations before the first step.", dense.opening_iterations
    basis = lower_rows(active_set.factor.empty_basis[:n, :n], diagonal=True)
    yield "empty_basis", "The rows of the basis with no active constraint, a lower triangle.", basis
    yield "rho", "ADMM's step size for each bound, and for each row.", step * admm.rho[:n]
    yield "row_rho", "", step * _per_row(admm.row_rho, m, 1.0)
    # The step never changes, so a triangle can stand for the solver's eigenvectors.
    scaled = admm.U[:n, :n] / np.sqrt(admm.eigenvalue[:n, None] + step)
    triangle = linalg.qr(scaled[:, ::-1], mode="r")[0][::-1, ::-1]
    yield (
        "U",
        "The rows of a lower triangle: U'U is the inverse of P + C' rho C.",
        lower_rows(triangle, diagonal=True),
    )
