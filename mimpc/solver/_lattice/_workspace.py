"""The memory of the lattice search. Variables are in search order; rows are sorted by their last one."""

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._struct import Struct
from mimpc.solver._budget import Budget
from mimpc.solver._exchange import Exchange


class Lattice(Struct):
    exchange: Exchange
    budget: Budget

    # Variables. One without levels is a slack, whose best value follows from the variables before it.
    n: int
    order: IntVec  # the user's index of each
    level_start: IntVec  # (n + 1) into levels
    levels: Vec
    lb: Vec
    ub: Vec
    tolerance: Vec  # by how much a level may miss the interval that the rows leave

    # Cost. Adding shift (x - lb)(x - ub) makes P definite; the term is taken off as x is fixed.
    P: Mat
    shift: Vec
    shift_slope: Vec  # shift (lb + ub)
    shift_constant: Vec  # shift lb ub
    L: Mat  # P + 2 diag(shift) = L'DL; the unit diagonal is not stored
    L_inverse: Mat
    D: Vec
    D_inverse: Vec
    quadratic_size: float  # the largest |x'Px| / 2, for the rounding error

    # Rows, scaled so that the last coefficient is 1. The first m have two or more variables.
    m: int
    row_count: int
    row_source: IntVec  # the user's index of each
    row_scale: Vec
    row_variable: IntVec  # the last variable; -1 in an empty row
    row_least: Vec  # the range of each of the first m within the bounds, widened by its tolerance
    row_most: Vec
    row_start: IntVec  # (n + 1): the rows that end at each variable
    entry_start: IntVec  # (m + 1): the entries of each row but its last
    entry_variable: IntVec
    entry_value: Vec
    A: Mat
    A_transposed: Mat

    # ADMM. Its matrix is V'V with V lower triangular and W = inverse(V), so that the trailing block of
    # W serves the problem that remains when the leading variables are fixed.
    rho: Vec
    row_rho: Vec
    W: Mat
    W_transposed: Mat

    # When to spend ADMM iterations.
    allowance: int  # cheap nodes between two runs of ADMM
    far_gap: float  # a first incumbent this far above d(0) marks a transient
    frame_spacing: int

    # This solve's vectors.
    q: Vec
    lo: Vec
    hi: Vec
    row_lo: Vec
    row_hi: Vec
    rounding: float = 0.0
    root_bound: float = 0.0

    # Frames: one dual point for the root, and one for each subtree on the path that has its own.
    frame: int = 0
    frame_depth: IntVec
    frame_y: Mat
    frame_row_y: Mat
    frame_centre: Mat  # centre_i + L_i x
    frame_slope: Mat  # the s terms and the shift's term that x_i completes: slope x_i + constant
    frame_constant: Mat

    # The subproblem that ADMM works on: the variables from `depth` on.
    depth: int = 0
    prefix: Vec  # the fixed variables, then zeros
    prefix_cost: float = 0.0
    gradient: Vec
    row_prefix: Vec
    v: Vec  # z + y / rho, with z = clip(v)
    row_v: Vec
    relaxed: Vec
    row_work: Vec
    work: Vec
    more_work: Vec
    cell_lo: Vec
    cell_hi: Vec

    # The search. The lowest `trunk_size` open nodes branch off the trunk; the rest branch off x.
    x: Vec
    trunk: Vec
    target: Vec
    trial: Vec
    best: Vec
    open_size: int = 0
    trunk_size: int = 0
    open_depth: IntVec
    open_value: Vec
    open_cost: Vec
    cutoff: float = 0.0
    closed_bound: float = 0.0
    shallowest: int = 0  # the first variable that changed since ADMM last ran
    refresh_at: int = 0
    root_is_relaxed: bool = False
    penalty_is_spent: bool = False
