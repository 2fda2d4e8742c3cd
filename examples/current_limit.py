"""A three-level converter on the grid keeps |i| <= i_max while its reference asks for more.

The limit is a circle in the alpha-beta plane, one `L2Ball` for each step of the horizon. The measured state
enters through the linear cost and the shifts of the balls, so the solver is set up only once.
"""

import numpy as np

import mimpc

horizon, i_max, switching_weight = 4, 1.1, 0.002
dt, reactance, dc_link = 2 * np.pi * 50 * 100e-6, 0.25, 2.2  # per unit; one sample is 100 microseconds
clarke = np.array([[2, -1, -1], [0, np.sqrt(3), -np.sqrt(3)]]) / 3
gain = dt / reactance  # i+ = i + gain (dc_link / 2 clarke u - grid voltage)

G = np.kron(np.tri(horizon), gain * dc_link / 2 * clarke)  # the predicted currents are G u + h
D = np.eye(3 * horizon) - np.eye(3 * horizon, k=-3)  # the switching steps are D u - before
P = 2 * (G.T @ G + switching_weight * D.T @ D)


def largest_current(limited: bool) -> float:
    balls = [mimpc.L2Ball(rows, radius=i_max) for rows in np.split(G, horizon)] if limited else []
    problem = mimpc.MIQP(P, np.zeros(len(P)), D, -1, 1, lb=-1, ub=1, integer=range(len(P)), cones=balls)
    solver = mimpc.Solver(problem)
    current, before, largest = np.array([1.0, 0.0]), np.zeros(len(P)), 0.0
    for k in range(200):
        angles = dt * (k + np.arange(horizon + 1))
        phasors = np.column_stack([np.cos(angles), np.sin(angles)])
        h = (current - gain * np.cumsum(phasors[:-1], axis=0)).ravel()
        reference = (1.3 if k >= 50 else 1.0) * phasors[1:].ravel()
        q = 2 * (G.T @ (h - reference) - switching_weight * D.T @ before)
        solver.update(q=q, l=before - 1, u=before + 1, h=h if limited else None)
        plan = solver.solve().x
        current, before[:3] = G[:2] @ plan + h[:2], plan[:3]
        largest = max(largest, float(np.linalg.norm(current)))
    return largest


free, limited = largest_current(False), largest_current(True)
print(f"largest current: {free:.3f} pu without the limit, {limited:.3f} pu with i_max = {i_max}")
