"""Track a 50 Hz current at a set switching frequency with horizon 1 and a tail."""

import numpy as np

import mimpc

# One three-level leg of 4 devices feeds 10 mH and 2 ohm from +-100 V. Currents are in units of 10 A.
# The state is (current, reference, reference a quarter period ago), and the output is the error.
OMEGA, DT, DEVICES, TARGET = 2 * np.pi * 50, 25e-6, 4, 500
rates = [[-200, 0, 0], [0, 0, -OMEGA], [0, OMEGA, 0]]
leg = mimpc.LinearModel.from_continuous(rates, [1000, 0, 0], [1, -1, 0], dt=DT)
problem = mimpc.SwitchingProblem(leg, [(-1, 0, 1)], frequency=TARGET, weight=50, devices=DEVICES)

angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
samples = problem.typical_states(np.column_stack([np.cos(angles), np.cos(angles), np.sin(angles)]))
mpc = problem.controller(horizon=1, tail=problem.compute_tail(samples))

states = [problem.state([1, 1, 0])]
for _ in range(8000):
    states.append(problem.model.advance(states[-1], mpc.step(states[-1]).u))

current, reference, _, position = np.transpose(states[4000:])[:4]
print(f"switching frequency: {np.abs(np.diff(position)).mean() / (DEVICES * DT):.0f} Hz")
print(f"RMS error: {10 * np.sqrt(np.mean((current - reference) ** 2)):.2f} A")
