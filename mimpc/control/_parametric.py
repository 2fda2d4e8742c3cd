"""A controller as plain data: all that the compiled step and the C generator read."""

from collections.abc import Mapping
from dataclasses import dataclass

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.control._inputs import Inputs
from mimpc.control._linear import LinearModel
from mimpc.problem import MIQP


@dataclass(frozen=True, eq=False)
class ParametricMIQP:
    """The problem of one model, for every value of the parameter vector ``p``.

    Attributes
    ----------
    problem
        Holds what is fixed: ``P``, ``A``, ``lb``, ``ub``, ``integer`` and ``levels``.
    q_map, l_map, u_map
        ``q = q_map @ p``, and so on. An absent limit is an infinity in the last column, which meets the 1.
    offset_map
        Symmetric; ``offset = p @ offset_map @ p``.
    plan_map
        Gives the planned (u, x, y) of each step from the solution followed by ``p``.
    estimator, gain
        None without an observer. The estimator's state is the ``state`` part of ``p``, and its output is
        the measurement. With ``d`` the first row of the disturbance,
        ``state = prior + gain @ (measurement - estimator.output(prior, d))``, and after the step
        ``prior = estimator.advance(state, u, d)``, where ``u`` is the input that acts during this sample:
        the new one, or with a delay the previous one.
    """

    problem: MIQP
    q_map: Mat
    l_map: Mat
    u_map: Mat
    offset_map: Mat
    plan_map: Mat
    estimator: LinearModel | None
    gain: Mat | None


@dataclass(frozen=True)
class Layout:
    """Where each part of the parameter vector lies, in this order. The last of its ``size`` entries is 1.

    ``reference``, ``disturbance`` and each changing limit hold one row per step, end to end. With an
    observer, ``state`` is followed by the estimated offsets, and covers them.
    """

    state: slice
    reference: slice
    disturbance: slice
    u_prev: slice
    limits: slice
    size: int


@dataclass(frozen=True, eq=False)
class ParametricController:
    """Everything that defines a controller's step.

    A step fills the parameter vector, solves ``problems[model_index]`` from the guess, and applies
    ``inputs.nearest(solution[input_index], u_prev)``. Without a plan it applies
    ``inputs.nearest(target, u_prev)``, where the target is ``inputs.fallback``, or ``u_prev`` where that is
    NaN, and keeps the guess as it was. Either way the input applied becomes ``u_prev``. The observer leaves
    out a measurement that is invalid or out of range, and one that is the first in a row to give no plan.

    Attributes
    ----------
    problems
        One per model of the table. All have the same variables and rows.
    layout
        The parts of the parameter vector.
    inputs
        Levels, bounds, step limits and fallback of the inputs.
    input_index
        The variables that are the input to apply.
    shift
        The next guess is ``solution[shift]``.
    limit_slices, initial_limits
        Where each changing limit lies within the ``limits`` part, and that part's value at set-up.
        Entries that had no limit at set-up are never read.
    horizon, delay
        In samples. The prediction over the delay is already part of the maps.
    nx, ny, nd, measurements
        Numbers of states, outputs, disturbances, and values measured at each step.
    dt
        Sample time, in seconds.
    """

    problems: tuple[ParametricMIQP, ...]
    layout: Layout
    inputs: Inputs
    input_index: IntVec
    shift: IntVec
    limit_slices: Mapping[str, slice]
    initial_limits: Vec
    horizon: int
    delay: int
    nx: int
    ny: int
    nd: int
    measurements: int
    dt: float
