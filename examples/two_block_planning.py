"""How many batteries and chargers should a bus depot buy? A two-block MILP, solved to proven optimality.

The purchase z is shared. Each kind of day is a block that decides which routes run electric.
"""

import numpy as np

from mimpc import MIQP
from mimpc.planners import CoupledBlock, TwoBlockProblem, admm, alm

rng = np.random.default_rng(0)
ROUTES = 12
purchase = MIQP(None, [30.0, 14.0], lb=0, ub=[12, 8], integer=[0, 1])  # daily cost of a battery, a charger

days = []
for name, share in {"summer": 0.3, "mild": 0.4, "winter": 0.25, "holiday": 0.05}.items():
    energy = rng.uniform(80, 260, ROUTES) * (1.4 if name == "winter" else 1.0)  # kWh; a battery holds 300
    hours = energy / 50 + 1  # at a charger, which is free for 14 h a day
    diesel_saved = energy * rng.uniform(0.12, 0.3, ROUTES)
    # x: whether each route runs electric, then the batteries and chargers at hand.
    needs = [[*energy, -300, 0], [*hours, 0, -14]]
    day = MIQP(
        None, [*-diesel_saved, 0, 0], needs, u=0, lb=0, ub=[1] * ROUTES + [12, 8], integer=range(ROUTES + 2)
    )
    at_hand = np.eye(2, ROUTES + 2, ROUTES)
    days.append(CoupledBlock(day, A=at_hand, B=-np.eye(2), weight=share, name=name))  # at hand = bought

depot = TwoBlockProblem(purchase, days)
for method in (alm, admm):
    result = method(depot, time_limit=60)
    print(result)

batteries, chargers = result.plan.z
print(f"Buy {batteries:.0f} batteries and {chargers:.0f} chargers; this saves {-result.objective:.2f} a day.")
for day, x in zip(days, result.plan.x, strict=True):
    print(f"{day.name}: electric routes {np.flatnonzero(x[:ROUTES]).tolist()}")
