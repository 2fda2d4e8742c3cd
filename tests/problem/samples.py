"""One small problem in each format, and an independent solver for what the readers return."""

import numpy as np
import pytest
from scipy import sparse

from mimpc import read_problem

# Maximise 3x + 2y - x^2 + 1 with x + y <= 4.5, x - y >= -2.5, y integer: x = 1.5, y = 3.
OPTIMUM = 9.25

MPS = """NAME sample
OBJSENSE
    MAX
ROWS
 N obj
 L c1
 G c2
COLUMNS
 x obj 3 c1 1
 x c2 1
 m1 'MARKER' 'INTORG'
 y obj 2 c1 1
 y c2 -1
 m2 'MARKER' 'INTEND'
RHS
 rhs c1 4.5 c2 -2.5
 rhs obj -1
BOUNDS
 UP bnd x 7
 UP bnd y 3
QUADOBJ
 x x -2
ENDATA
"""

LP = """\\ A sample
Maximize
 obj: 3 x + 2 y + 1 + [ -2 x ^ 2 ] / 2
Subject To
 c1: x + y <= 4.5
 c2: x - y >= -2.5
Bounds
 x <= 7
 0 <= y <= 3
Generals
 y
End
"""

# Maximise x0 + x1 + 0.5 with |(x0, x1)| <= 2.5, x0 integer.
CBF = """# A sample
VER
3

OBJSENSE
MAX

VAR
2 1
F 2

INT
1
0

CON
3 1
Q 3

OBJACOORD
2
0 1
1 1

OBJBCOORD
0.5

ACOORD
2
1 0 1
2 1 1

BCOORD
1
0 2.5
"""

SAMPLES = {"mps": MPS, "lp": LP, "cbf": CBF}


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def read(folder, text, suffix):
    path = folder / f"problem.{suffix}"
    path.write_text(text, encoding="utf-8")
    return read_problem(path)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_same(found, expected):
    for part in ("P", "q", "A", "l", "u", "lb", "ub", "integer", "offset", "maximize"):
        np.testing.assert_array_equal(dense(getattr(found, part)), dense(getattr(expected, part)), part)
    for one, other in zip(found.cones, expected.cones, strict=True):
        np.testing.assert_array_equal(np.c_[one.G, one.h], np.c_[other.G, other.h])


def solve_with_scip(problem):
    """Return the optimum in the file's sense, or SCIP's status. Every cone must be second-order."""
    scip = pytest.importorskip("pyscipopt")
    model = scip.Model()
    model.hideOutput()
    x = [
        model.addVar(lb=lb, ub=ub, vtype="I" if whole else "C")
        for lb, ub, whole in zip(problem.lb, problem.ub, problem.integer, strict=True)
    ]

    def dot(row):
        return scip.quicksum(row[j] * x[j] for j in np.flatnonzero(row))

    for row, l, u in zip(dense(problem.A), problem.l, problem.u, strict=True):
        model.addCons(float(l) <= (dot(row) <= float(u)))
    for cone in problem.cones:
        s = [model.addVar(lb=None if i else 0) for i in range(len(cone.h))]
        for entry, row, shift in zip(s, cone.G, cone.h, strict=True):
            model.addCons(entry == dot(row) + shift)
        model.addCons(scip.quicksum(entry * entry for entry in s[1:]) <= s[0] * s[0])
    cost = dot(problem.q) + problem.offset
    if (P := dense(problem.P)).any():
        square = model.addVar()
        model.addCons(scip.quicksum(x[i] * dot(row) for i, row in enumerate(P)) / 2 <= square)
        cost += square
    model.setObjective(cost)
    model.optimize()
    if model.getStatus() != "optimal":
        return model.getStatus()
    return -model.getObjVal() if problem.maximize else model.getObjVal()
