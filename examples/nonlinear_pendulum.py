"""Hold a pendulum at one radian with a three-level torque, linearising the CasADi model at every step."""

import casadi
import numpy as np

import mimpc

x, torque = casadi.SX.sym("x", 2), casadi.SX.sym("torque")
angle, speed = x[0], x[1]
plant = mimpc.NonlinearModel(
    x, torque, [speed, -9.81 * casadi.sin(angle) - 0.5 * speed + 12 * torque], dt=0.02, y=angle, substeps=2
)

state = np.zeros(2)
mpc = mimpc.MPC(plant.linearize(state, [0]), horizon=12, R_delta=1e-4, levels=[(-1, 0, 1)], max_step=1)
angles = []
for _ in range(150):
    mpc.update_model(plant.linearize(state, mpc.u_prev))
    state = plant.advance(state, mpc.step(state, reference=[1.0]).u)
    angles.append(state[0])

print(f"largest error in the last second: {np.abs(np.array(angles[-50:]) - 1).max():.3f} rad")
