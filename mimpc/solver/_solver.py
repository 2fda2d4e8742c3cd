"""The solver object: set up once, then update and solve."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from mimpc._arrays import as_number, as_vector
from mimpc._simd import zeros
from mimpc._struct import Call, scalar_reader, scalar_view
from mimpc.problem._checks import as_limit, check_order
from mimpc.problem._miqp import MIQP
from mimpc.solver._deadline import Deadline
from mimpc.solver._engines._base import advance
from mimpc.solver._engines._choice import choose_engine
from mimpc.solver._exchange import BAD_GUESS, FEASIBLE, PAUSED, UNKNOWN
from mimpc.solver._result import Result, Status
from mimpc.solver._settings import Settings
from mimpc.solver._update import Staging, commit

_STATUSES = tuple(Status)
_PROGRESS_INTERVAL = 0.2  # seconds
# What a memoryview raises.
_NOT_A_FLOAT_VECTOR = (TypeError, ValueError, NotImplementedError, BufferError, OverflowError)


class Solver:
    """Solves one problem again and again, for changing vectors, without repeating the set-up.

    A solve depends only on the current vectors and its guess, never on earlier solves.

    Parameters
    ----------
    problem
        The problem. It is not changed by ``update``.
    **settings
        The fields of ``Settings``.

    Examples
    --------
    >>> solver = Solver(MIQP([[2, 0], [0, 2]], [-1.2, -4.4], lb=0, ub=3, integer=[0, 1]))
    >>> solver.update(q=[-5.8, 0.2])
    >>> solver.solve().x
    array([3., 0.])
    """

    def __init__(self, problem: MIQP, **settings: Any) -> None:
        if not isinstance(problem, MIQP):
            raise TypeError(f"problem must be an MIQP, found {type(problem).__name__}")
        self.problem, self.settings = problem, Settings(**settings)
        n, m = problem.n, problem.m
        self._engine = choose_engine(problem, self.settings)
        self._exchange = exchange = self._engine.exchange
        self._staging = staging = Staging(
            exchange=exchange, q=zeros(n), l=zeros(m), u=zeros(m), offset=zeros(1)
        )
        self._restage()
        # Assigning to a memoryview checks type and shape and copies, faster than NumPy does any one of them.
        self._q: Any = staging.q[:n].data
        self._l: Any = staging.l[:m].data
        self._u: Any = staging.u[:m].data
        self._offset: Any = staging.offset.data
        self._guess: Any = exchange.guess[:n].data
        self._x = exchange.x[:n]
        self._has_guess = scalar_view(exchange, "has_guess")
        self._outcome = scalar_reader(
            exchange, "objective", "bound", "nodes", "iterations", "early_terminations"
        )
        self._sign = -1.0 if problem.maximize else 1.0

    def update(
        self,
        q: ArrayLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        offset: float | None = None,
        *,
        h: ArrayLike | None = None,
    ) -> None:
        """Replace some of the vectors. If any is refused, none changes.

        Parameters
        ----------
        q, l, u, offset
            As in ``MIQP``; None keeps the current value.
        h
            The ``h`` of all cones, end to end.
        """
        try:
            if q is not None:
                self._q[:] = q
            if l is not None:
                self._l[:] = l
            if u is not None:
                self._u[:] = u
            if offset is not None:
                self._offset[0] = offset
            if h is None and self._commit():
                return
        except _NOT_A_FLOAT_VECTOR:
            pass
        self._restage()
        self._convert_and_update(q, l, u, offset, h)

    def solve(
        self, guess: ArrayLike | None = None, progress: Callable[[Result], None] | None = None
    ) -> Result:
        """Solve the problem with its current vectors. Ctrl-C returns the best point so far.

        Parameters
        ----------
        guess
            A point to start from. If feasible it becomes the incumbent; a poor one costs only time.
        progress
            Called with the state of a long solve, a few times a second.
        """
        if guess is not None:
            try:
                self._guess[:] = guess
            except _NOT_A_FLOAT_VECTOR:
                self._guess[:] = as_vector(guess, "guess", self.problem.n)
        self._has_guess[0] = guess is not None
        code = self._start()
        if code >= PAUSED:
            if code == BAD_GUESS:
                as_vector(guess, "guess")
            try:
                code = self._finish(progress)
            except KeyboardInterrupt:
                return replace(self._result(self._unfinished()), interrupted=True)
        return self._result(code)

    def __reduce__(self) -> tuple[Any, ...]:
        exchange, n, m = self._exchange, self.problem.n, self.problem.m
        vectors = exchange.q[:n], exchange.l[:m], exchange.u[:m], exchange.offset, exchange.h
        return _restore, (self.problem, self.settings, *vectors)

    @cached_property
    def _search(self) -> Call:
        """The compiled search, for compiled callers: they write ``_exchange`` and invoke it."""
        return self._engine.search

    @cached_property
    def _start(self) -> Callable[[], int]:
        return self._search.run

    @cached_property
    def _commit(self) -> Callable[[], int]:
        return Call(commit, self._staging).run

    def _finish(self, progress: Callable[[Result], None] | None = None) -> int:
        """Carry on with a search that returned PAUSED, and return its status."""
        deadline, report = Deadline(self.settings.time_limit), Deadline(_PROGRESS_INTERVAL)
        slices = self._engine.finish(deadline)
        while deadline.left() > 0:
            if (code := advance(slices)) != PAUSED:
                return code
            if progress is not None and report.left() <= 0:
                progress(self._result(self._unfinished()))
                report = Deadline(_PROGRESS_INTERVAL)
        return self._unfinished()

    def _unfinished(self) -> int:
        return FEASIBLE if self._exchange.objective < math.inf else UNKNOWN

    def _result(self, code: int) -> Result:
        objective, bound, nodes, iterations, early_terminations = self._outcome()
        x, sign = self._x.copy() if code <= FEASIBLE else None, self._sign
        return Result(
            _STATUSES[code], x, sign * objective, sign * bound, nodes, iterations, early_terminations
        )

    def _restage(self) -> None:
        exchange, staging = self._exchange, self._staging
        staging.q[:], staging.l[:], staging.u[:], staging.offset[0] = (
            exchange.q,
            exchange.l,
            exchange.u,
            exchange.offset,
        )

    def _convert_and_update(self, q: Any, l: Any, u: Any, offset: Any, h: Any) -> None:
        exchange, n, m = self._exchange, self.problem.n, self.problem.m
        q = exchange.q[:n] if q is None else as_vector(q, "q", n)
        l = exchange.l[:m] if l is None else as_limit(l, "l", m, -math.inf)
        u = exchange.u[:m] if u is None else as_limit(u, "u", m, math.inf)
        offset = exchange.offset if offset is None else as_number(offset, "offset")
        h = exchange.h if h is None else as_vector(h, "h", exchange.h.size)
        check_order(l, u, "l", "u")
        exchange.q[:n], exchange.l[:m], exchange.u[:m], exchange.offset, exchange.h[:] = q, l, u, offset, h
        self._restage()


def solve(
    problem: MIQP,
    *,
    guess: ArrayLike | None = None,
    progress: Callable[[Result], None] | None = None,
    **settings: Any,
) -> Result:
    """Solve one problem.

    Parameters
    ----------
    problem
        The problem.
    guess, progress
        As in ``Solver.solve``.
    **settings
        The fields of ``Settings``.

    Examples
    --------
    >>> solve(MIQP([[2, 0], [0, 2]], [-1.2, -4.4], lb=0, ub=3, integer=[0, 1])).x
    array([1., 2.])
    """
    return Solver(problem, **settings).solve(guess, progress)


def _restore(problem: MIQP, settings: Settings, *vectors: Any) -> Solver:
    solver = Solver(problem, **asdict(settings))
    solver._convert_and_update(*vectors)
    return solver
