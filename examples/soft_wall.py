"""Press a 1 kg mass 5 cm into a spring wall with an on-off thruster: a mixed logical dynamical model."""

import numpy as np

import mimpc
from mimpc import Constraint

STIFFNESS, THRUST, DT = 20.0, 2.0, 0.05  # N/m, N, s

# The state is (position, speed), and the wall is at 0. The auxiliaries are (in contact, the wall's force).
free = mimpc.LinearModel.from_continuous([[0, 1], [0, 0]], [0, THRUST], dt=DT)
logic = [
    Constraint(x=[1, 0], lower=0, when={0: 1}),
    Constraint(x=[STIFFNESS, 0], w=[0, -1], lower=0, upper=0, when={0: 1}),
    Constraint(x=[1, 0], upper=0, when={0: 0}),
    Constraint(w=[0, 1], upper=0, when={0: 0}),
]
G = np.column_stack([[0, 0], -free.B / THRUST])
plant = mimpc.MLDModel(free, G, logic, binary=[0], x_min=[-1, -2], x_max=[0.3, 2], w_min=0, w_max=[1, 12])

mpc = mimpc.MPC(plant, horizon=6, Q=[1, 0.02], levels=[(-1, 0, 1)])
state, positions = np.array([-0.5, 0.0]), []
for _ in range(60):
    state = plant.advance(state, mpc.step(state, reference=[0.05, 0]).u)
    positions.append(state[0])

print(f"mean position in the last second: {100 * np.mean(positions[-20:]):.1f} cm")
