"""Chooses the search for a problem. Only that search's kernels are imported."""

import numpy as np

from mimpc._errors import InputError
from mimpc.problem._miqp import MIQP
from mimpc.solver._engines._base import Engine
from mimpc.solver._engines._lattice import LatticeEngine
from mimpc.solver._lattice._setup import lattice_levels
from mimpc.solver._perspective import strengthen
from mimpc.solver._settings import Settings


def choose_engine(problem: MIQP, settings: Settings) -> Engine:
    """Set up the search that suits the problem and the settings."""
    try:
        with np.errstate(all="ignore"):  # an overflow here can cost a proof, but cannot fake one
            return _build_engine(problem, settings)
    except InputError:
        raise
    except ValueError as error:  # LinAlgError, or SciPy's refusal of an overflow
        raise InputError("P and A cannot be factorised: their entries differ too much in size") from error


def _build_engine(problem: MIQP, settings: Settings) -> Engine:
    if settings.inherited_bounds and settings.backend != "osqp" and (levels := lattice_levels(problem)):
        return LatticeEngine(problem, settings, levels)
    from mimpc.solver._engines._perspective import PerspectiveEngine
    from mimpc.solver._engines._tree import TreeEngine

    if perspective := strengthen(problem):
        return PerspectiveEngine(problem, settings, perspective)
    return TreeEngine(problem, settings)
