"""Eight sensors agree on a source's position, and on which of three interferers are switched on."""

import casadi
import numpy as np

from mimpc.planners import ConsensusProblem, mix_caladin

random = np.random.default_rng(0)
angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
sensors = 5 * np.column_stack([np.cos(angles), np.sin(angles)])  # m
bias = random.uniform(0, 1, (8, 3))  # m of range error from each interferer
source, switched_on = np.array([1.5, -2.0]), np.array([1, 0, 1])
ranges = np.linalg.norm(sensors - source, axis=1) + bias @ switched_on + random.normal(0, 0.02, 8)


def misfit(i):
    """Sensor i's own cost. x holds the position, then one Boolean per interferer."""
    return lambda x: (casadi.norm_2(x[:2] - sensors[i]) + casadi.dot(bias[i], x[2:]) - ranges[i]) ** 2


problem = ConsensusProblem([misfit(i) for i in range(8)], continuous=2, boolean=3)
result = mix_caladin(problem)
print(result)
print("position", result.plan[:2].round(2), "interferers", result.plan[2:].astype(int))
