"""Chooses what solves the nodes of the general tree."""

from collections.abc import Callable
from dataclasses import dataclass

from mimpc._errors import UnsupportedError
from mimpc._struct import Call
from mimpc.problem._miqp import MIQP
from mimpc.solver._dense._relaxation import relax_dense
from mimpc.solver._dense._setup import build_dense
from mimpc.solver._settings import Settings
from mimpc.solver._tree._node import Node


@dataclass(frozen=True)
class Relaxation:
    """``call`` does the node's task. If it returns PENDING, ``serve`` gets some seconds before the next call."""

    call: Call
    serve: Callable[[float], None] | None = None


def choose_relaxation(problem: MIQP, settings: Settings, node: Node) -> Relaxation:
    """Set up the relaxation that suits the problem and the settings."""
    if problem.cones:
        raise UnsupportedError("cones are not supported")
    return Relaxation(Call(relax_dense, build_dense(problem, node, settings.rho)))
