"""A day-ahead plan for an island's generators and battery, tracked in closed loop on a day it has not seen.

The plan fixes, hour by hour, which generators run and what the battery does; their output then follows the
sun. Every 15 minutes a controller steers towards that schedule. Power is in kW, energy in kWh, cost in euros.
"""

import numpy as np

import mimpc
from mimpc import MIQP, Constraint
from mimpc.planners import Scenario, TwoStageProblem, plan

LEAST, MOST = np.array([40, 15]), np.array([120, 60])  # output of each generator while it runs
FUEL, RUNNING, START = np.array([0.22, 0.30]), np.array([9, 4]), np.array([15, 5])  # per kWh, hour and start
CAPACITY, POWER, CHARGE = 300, 80, 150  # the battery, and its charge at both midnights
BLACKOUT = 5.0  # per kWh
random = np.random.default_rng(0)


def net_load(hours, clearness):
    """Return the demand less the solar power."""
    demand = 70 + 40 * np.exp(-((hours - 8) ** 2) / 6) + 90 * np.exp(-((hours - 19) ** 2) / 8)
    sun = 200 * np.sin(np.pi * (hours - 6) / 12).clip(0)
    return demand - sun * (clearness + random.normal(0, 0.08, hours.size)).clip(0, 1)


# First stage, 24 values each: on (2 generators), started (2), and the battery's charge after the hour.
hour, both = np.eye(24), np.eye(48)
change = hour - np.eye(24, k=-1)
from_midnight = CHARGE * hour[0]  # change @ charge - from_midnight is the charging power
day_ahead = MIQP(
    None,
    np.repeat([*RUNNING, *START, 0], 24),
    np.block([[np.kron(np.eye(2), change), -both, np.zeros((48, 24))], [np.zeros((24, 96)), change]]),
    l=np.r_[np.full(48, -np.inf), from_midnight - POWER],
    u=np.r_[np.zeros(48), from_midnight + POWER],
    lb=np.r_[np.zeros(96), np.full(23, 0.15 * CAPACITY), CHARGE],
    ub=np.r_[np.ones(96), np.full(24, 0.9 * CAPACITY)],
    integer=range(48),
)

# Second stage: output (2) and blackout. Its rows: supply covers the load, and output is within its limits.
W = np.block([[hour, hour, hour], [both, np.zeros((48, 24))], [-both, np.zeros((48, 24))]])
T = np.zeros((120, 120))
T[:24, 96:] = -change
T[24:, :48] = np.vstack([-np.diag(np.repeat(LEAST, 24)), np.diag(np.repeat(MOST, 24))])
scenarios = []
for clearness in np.linspace(0.3, 1.0, 6):
    needed = np.r_[net_load(np.arange(24) + 0.5, clearness) - from_midnight, np.zeros(96)]
    dispatch = MIQP(None, np.repeat([*FUEL, BLACKOUT], 24), W, l=needed, lb=0)
    scenarios.append(Scenario(1 / 6, dispatch, T, name=f"clearness {clearness:.2f}"))

result = plan(TwoStageProblem(day_ahead, scenarios), "pbgs", rel_gap=0.01)
on, charge = result.plan.first_stage[:48].reshape(2, 24), result.plan.first_stage[96:]
print(f"planned cost {result.objective:.0f}, {result.status}, at most {result.gap:.1%} above the best plan")

# The controller's state is (charge, on, on), and its inputs are (output, output, spilled power, on, on).
DT, HORIZON = 0.25, 4  # h, steps
surplus = np.array([1, 1, -1, 0, 0])  # less the net load, this charges the battery
grid = mimpc.LinearModel(np.diag([1, 0, 0]), [DT * surplus, *np.eye(5)[3:]], dt=3600 * DT, E=[-DT, 0, 0])
rules = [
    Constraint(u=surplus, d=[-1], lower=-POWER, upper=POWER),
    Constraint(u=np.c_[np.eye(2, 3), -np.diag(LEAST)], lower=0),
    Constraint(u=np.c_[np.eye(2, 3), -np.diag(MOST)], upper=0),
]
mpc = mimpc.MPC(
    grid,
    HORIZON,
    Q=[0.01, 10, 10],
    input_cost=DT * np.r_[FUEL, 0, RUNNING],
    levels=[None, None, None, (0, 1), (0, 1)],
    u_min=0,
    u_max=[*MOST, 300, 1, 1],
    x_min=[0, None, None],
    x_max=[CAPACITY, None, None],
    constraints=rules,
)
ends = DT * np.arange(1, 97 + HORIZON)  # of the steps, in h
running = on.T[np.minimum(ends - DT, 23).astype(int)]
reference = np.c_[np.interp(ends, range(25), [CHARGE, *charge]), running]

states = [np.array([CHARGE, 0, 0])]
for k, load in enumerate(net_load(ends[:96] - DT / 2, clearness=0.65)):
    step = mpc.step(states[-1], reference[k : k + HORIZON], disturbance=[load])
    assert step.status == "optimal"
    states.append(grid.advance(states[-1], step.u, [load]))

actual = np.array(states[1:])
for g in range(2):
    print(f"generator {g + 1} planned", "".join(".#"[round(value)] for value in running[:96, g]))
    print(f"generator {g + 1} ran    ", "".join(".#"[round(value)] for value in actual[:, 1 + g]))
print(f"the charge stayed within {np.abs(actual[:, 0] - reference[:96, 0]).max():.0f} kWh of its schedule")
