"""Generated problems for the block augmented Lagrangian benchmarks."""

import numpy as np

from mimpc.planners import RoutingProblem, TimetableProblem, Train

# Like Solomon's families: (share of clustered customers, horizon, capacity, share with a window, its width).
FAMILIES = {
    "R1, 25 % with windows": (0.0, 230, 200, 0.25, 10),
    "RC1, wide": (0.5, 240, 200, 1.0, 110),
    "R2": (0.0, 1000, 1000, 1.0, 120),
    "R2, 25 % with windows": (0.0, 1000, 1000, 0.25, 120),
    "RC2, wide": (0.5, 960, 1000, 1.0, 470),
}


def routing(family: str, customers: int, seed: int = 0) -> RoutingProblem:
    """Return a routing problem with wide windows, its arcs truncated to one decimal."""
    clustered, horizon, capacity, share, width = FAMILIES[family]
    random = np.random.default_rng(seed)
    places = random.uniform(0, 70, (customers + 1, 2))
    near_centres = random.uniform(5, 65, (5, 2))[np.arange(customers + 1) % 5] + random.normal(
        0, 3, places.shape
    )
    places = np.where(random.random((customers + 1, 1)) < clustered, near_centres, places).round()
    places[0] = 35
    distance = np.floor(10 * np.linalg.norm(places[:, None] - places, axis=2)) / 10
    last = np.floor(horizon - 10 - distance[0])
    centre = random.uniform(distance[0] + 1, last).round()
    half = np.where(random.random(customers + 1) < share, width // 2, horizon)
    ready, due = np.maximum(centre - half, 0), np.minimum(centre + half, last)
    demand = random.integers(1, 31, customers + 1)
    ready[0], due[0], demand[0] = 0, horizon, 0
    return RoutingProblem(
        distance, demand, ready, due, 10, vehicles=max(25, customers // 4), capacity=capacity
    )


def timetable(trains: int = 40, stations: int = 15, span: int = 150, seed: int = 0) -> TimetableProblem:
    """Return fast and stopping trains that ask to start within ``span`` minutes; profit is by distance."""
    random = np.random.default_rng(seed)
    kilometres = random.integers(25, 70, stations - 1)
    asked = []
    for departure in np.sort(random.integers(0, span, trains)):
        is_fast = random.random() < 0.5
        origin = 0 if random.random() < 0.7 else random.integers(stations // 2)
        sections = kilometres[
            origin : stations - 1 if random.random() < 0.7 else random.integers(origin + 2, stations)
        ]
        stops = random.random(sections.size - 1) < (0.15 if is_fast else 0.5)
        run_times = np.ceil(sections * 60 / (350 if is_fast else 280))
        profit = sections.sum() * (1.2 if is_fast else 1.0) // 1
        asked.append(
            Train(
                departure,
                run_times,
                origin=origin,
                dwell=2 * stops,
                max_delay=30,
                profit=profit,
                delay_cost=1,
            )
        )
    return TimetableProblem(asked, headway=3)
