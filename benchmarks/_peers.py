"""DAQP and SCIP behind one interface: a function from a step's vectors to a point, or None."""

import ctypes

import numpy as np
from _suite import Sequence

_DAQP_BINARY, _DAQP_EQUALITY, _DAQP_INFINITY = 16, 5, 1e30


class Daqp:
    """One reused ``daqp.Model``. Its vectors are prepared beforehand, so only its own calls are timed.

    DAQP takes two-valued variables, so x in {-1, 0, 1} becomes a + b - 1 with binaries a >= b. The term
    eps ((a - b)^2 - (a - b)) is zero on the lattice and keeps the cost definite.
    """

    def __init__(self, sequence: Sequence) -> None:
        import daqp

        problem = sequence.problem
        split = np.flatnonzero(problem.integer & (problem.ub - problem.lb == 2))
        source = np.sort(np.concatenate([np.arange(problem.n), split]))
        is_split = np.isin(source, split)
        self.map = np.eye(problem.n)[:, source]
        self.shift = np.where(np.isin(np.arange(problem.n), split), problem.lb, 0.0)
        first = np.searchsorted(source, split)
        order = np.eye(len(source))[first] - np.eye(len(source))[first + 1]
        eps = 0.05 * max(np.linalg.eigvalsh(problem.P)[0], 1e-4)
        H = self.map.T @ problem.P @ self.map + 2 * eps * order.T @ order
        A = np.vstack([problem.A @ self.map, order])
        lb, ub = np.where(is_split, 0.0, problem.lb[source]), np.where(is_split, 1.0, problem.ub[source])
        self.steps = []
        for q, l, u, _ in sequence.steps:
            moved = problem.A @ self.shift
            limits = ([ub, u - moved, np.ones(len(split))], [lb, l - moved, np.zeros(len(split))])
            upper, lower = (np.concatenate(parts).clip(-_DAQP_INFINITY, _DAQP_INFINITY) for parts in limits)
            self.steps.append(
                (self.map.T @ (q + problem.P @ self.shift) - eps * order.sum(axis=0), upper, lower)
            )
        f, upper, lower = self.steps[0]
        sense = np.where(upper == lower, _DAQP_EQUALITY, 0).astype(ctypes.c_int)
        sense[: len(source)] = _DAQP_BINARY * problem.integer[source]
        self.model = daqp.Model()
        self.model.setup(H, f, A, upper, lower, sense)
        self.model.settings = {**self.model.settings, "iter_limit": 10**9}

    def solve(self, k: int) -> np.ndarray | None:
        f, upper, lower = self.steps[k]
        self.model.update(f=f, bupper=upper, blower=lower)
        x, _, flag, _ = self.model.solve()
        return x if flag > 0 else None

    def point(self, answer: np.ndarray | None) -> np.ndarray | None:
        return None if answer is None else self.map @ answer + self.shift


class Scip:
    """Rebuilds the model at every step, as SCIP has no update. The cost is t + q'x with x'Px / 2 <= t."""

    def __init__(self, sequence: Sequence) -> None:
        self.sequence = sequence

    def solve(self, k: int) -> np.ndarray | None:
        import pyscipopt

        problem, (q, l, u, _) = self.sequence.problem, self.sequence.steps[k]
        model = pyscipopt.Model()
        model.hideOutput()
        x = [
            model.addVar(
                lb=lb if lb > -np.inf else None, ub=ub if ub < np.inf else None, vtype="CI"[int(whole)]
            )
            for lb, ub, whole in zip(problem.lb, problem.ub, problem.integer, strict=True)
        ]

        def linear(row: np.ndarray) -> object:
            return pyscipopt.quicksum(row[j] * x[j] for j in np.flatnonzero(row))

        for row, low, high in zip(problem.A, l, u, strict=True):
            if low > -np.inf:
                model.addCons(linear(row) >= low)
            if high < np.inf:
                model.addCons(linear(row) <= high)
        cost = model.addVar(lb=None)
        terms = (problem.P[i, j] / 2 * x[i] * x[j] for i, j in zip(*np.nonzero(problem.P), strict=True))
        model.addCons(pyscipopt.quicksum(terms) <= cost)
        model.setObjective(cost + linear(q))
        model.optimize()
        return np.array([model.getVal(variable) for variable in x]) if model.getNSols() else None

    def point(self, answer: np.ndarray | None) -> np.ndarray | None:
        return answer
