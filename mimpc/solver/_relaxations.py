"""Chooses what solves the nodes of the general tree. Only the chosen kernels are imported and compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mimpc._errors import UnsupportedError
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._dense._relaxation import relax_dense
from mimpc.solver._dense._setup import PROXIMAL, build_dense
from mimpc.solver._settings import Settings
from mimpc.solver._tree._node import Node

if TYPE_CHECKING:
    from mimpc.solver._conic._setup import Lifting

_FEWEST_SPARSE = 600  # variables; below this the dense kernels win even on sparse problems
_SPARSE_SHARE = 0.05  # of the entries of P and A
_MOST_DENSE = 50_000_000  # entries of P and A; the dense kernels keep about ten copies
_STALL_WORK = 2e6  # multiplications of ADMM that take about half as long as one interior-point solve
_CONIC_INTERVAL = 10
_WORK_PER_CALL = 10**8  # multiplications, so that Ctrl-C and time limits reach into a large node
_SECOND_PROXIMAL = 1e-13  # loose bounds inflate the sizes, and with them the first proximal weight


@dataclass(frozen=True)
class Relaxation:
    """``call`` does the node's task. If it returns PENDING, ``serve`` gets some seconds before the next."""

    call: Call
    serve: Callable[[float], None] | None = None
    has_second_try: bool = False


def choose_relaxation(problem: MIQP, settings: Settings, node: Node, is_second_try: bool) -> Relaxation:
    """Set up the relaxation that suits the problem and the settings."""
    if not problem.cones and settings.active_set and not _is_for_sparse_solvers(problem, settings):
        dense = build_dense(problem, node, settings.rho, _SECOND_PROXIMAL if is_second_try else PROXIMAL)
        dense.work_per_call = _WORK_PER_CALL
        return Relaxation(Call(relax_dense, dense), has_second_try=not is_second_try)
    from mimpc.solver._conic._setup import lift

    lifting = lift(problem, node)
    if _is_for_sparse_solvers(lifting.problem, settings):
        inner = _sparse(lifting, settings)
    elif not settings.active_set:
        inner = _admm_alone(lifting, settings)
    elif lifting.sets.has_cones:
        inner = _in_stages(lifting, settings)
    else:
        inner = Relaxation(Call(relax_dense, build_dense(lifting.problem, lifting.sets.node, settings.rho)))
    return Relaxation(lifting.around(inner.call), inner.serve)


def _is_for_sparse_solvers(problem: MIQP, settings: Settings) -> bool:
    entries = problem.n * (problem.n + problem.m)
    if settings.backend == "dense" and entries > _MOST_DENSE:
        raise UnsupportedError(
            f'P and A have {entries:,} entries, and backend "dense" takes {_MOST_DENSE:,}: use "auto"'
        )
    if settings.backend != "auto":
        return settings.backend == "osqp"
    if entries > _MOST_DENSE or problem.n < _FEWEST_SPARSE:
        return entries > _MOST_DENSE
    return bool(sparse.csr_array(problem.P).nnz + sparse.csr_array(problem.A).nnz <= _SPARSE_SHARE * entries)


def _admm_alone(lifting: "Lifting", settings: Settings) -> Relaxation:
    from mimpc.solver._admm._relaxation import relax_admm
    from mimpc.solver._admm._setup import build_splitting

    return Relaxation(
        Call(relax_admm, build_splitting(lifting.problem, settings, lifting.sets, lifting.group))
    )


def _in_stages(lifting: "Lifting", settings: Settings) -> Relaxation:
    from mimpc.solver._admm._relaxation import relax_admm
    from mimpc.solver._admm._setup import build_splitting
    from mimpc.solver._conic._stages import ADMM, BOXES, Stages, relax_in_stages
    from mimpc.solver._served._interior import Interior
    from mimpc.solver._served._view import NodeView

    problem, node = lifting.problem, lifting.sets.node
    work = 2 * problem.n**2 + 2 * node.model.A.value.size + 30 * problem.m + lifting.cones.cost
    patience = int(np.clip(_STALL_WORK / work, 50, 500))
    splitting = build_splitting(problem, settings, lifting.sets, lifting.group, _CONIC_INTERVAL, patience)
    view, admm = NodeView(lifting, splitting.ancestors), Call(relax_admm, splitting)
    # If neither cost nor bounds hold a variable, then as a rule a cone does, and the boxes would not do.
    is_held = (problem.P.diagonal() > 0) | problem.integer | np.isfinite(problem.ub - problem.lb)
    stages = Stages(
        node=node,
        splitting=splitting,
        handover=view.handover,
        first_stage=BOXES if is_held.all() else ADMM,
        boxes=Call(relax_dense, build_dense(problem, node, settings.rho)) if is_held.all() else admm,
        admm=admm,
        interior=view.call,
    )
    return Relaxation(Call(relax_in_stages, stages), Interior(view).serve)


def _sparse(lifting: "Lifting", settings: Settings) -> Relaxation:
    from mimpc.solver._admm._ancestors import build_ancestors
    from mimpc.solver._served._interior import Interior
    from mimpc.solver._served._osqp import OsqpNodes
    from mimpc.solver._served._view import NodeView

    if lifting.sets.has_cones and settings.backend == "osqp":
        raise UnsupportedError(
            'backend "osqp" takes no second-order or semidefinite cones, and no l1 or l2 balls: use "auto"'
        )
    view = NodeView(lifting, build_ancestors(lifting.sets.node))
    return Relaxation(
        view.call, (Interior(view) if lifting.sets.has_cones else OsqpNodes(view, settings)).serve
    )
