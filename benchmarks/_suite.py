"""Loads the MIQP sequences of ../shared/suite and checks answers against their optima."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mimpc

SUITE = Path(__file__).resolve().parents[2] / "shared" / "suite"
NAMES = (
    *("drive_n3_steady", "drive_n10_steady", "drive_n10_steps", "drive_n15_steps", "adp_n2", "adp_n5"),
    *("cartpole", "pwa", "vehicle", "random_50", "random_100"),
)


@dataclass
class Sequence:
    """One problem whose q, l, u and offset change from step to step."""

    problem: mimpc.MIQP
    steps: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]
    optima: np.ndarray
    stage: int

    @classmethod
    def load(cls, name: str, folder: Path = SUITE) -> "Sequence":
        data = dict(np.load(folder / f"{name}.npz"))
        vectors = (np.ascontiguousarray(data[key]) for key in ("q", "l", "u"))
        steps = list(zip(*vectors, data["offset"].tolist(), strict=True))
        q, l, u, offset = steps[0]
        problem = mimpc.MIQP(data["P"], q, data["A"], l, u, data["lb"], data["ub"], data["integer"], offset)
        return cls(problem, steps, data["optimum"], int(data["stage"]))

    def shifted(self, x: np.ndarray | None) -> np.ndarray | None:
        """Return the last plan moved on by one stage, with its final stage repeated."""
        return None if x is None or not self.stage else np.concatenate([x[self.stage :], x[-self.stage :]])

    def is_right(self, k: int, x: np.ndarray | None) -> bool:
        """Feasible to 1e-6, and within 1e-6 + 1e-5 |optimum|."""
        (q, l, u, offset), optimum, problem = self.steps[k], self.optima[k], self.problem
        if x is None or np.isinf(optimum):
            return x is None and bool(np.isinf(optimum))
        rows, fraction = problem.A @ x, np.abs(x - np.round(x))[problem.integer]
        violation = np.concatenate([l - rows, rows - u, problem.lb - x, x - problem.ub, fraction]).max()
        error = abs(x @ problem.P @ x / 2 + q @ x + offset - optimum)
        return bool(violation <= 1e-6 and error <= 1e-6 + 1e-5 * abs(optimum))
