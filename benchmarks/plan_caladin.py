"""Mix-CALADIN with 20 agents and 10 + 10 variables, against enumeration and projection ADMM.

python benchmarks/plan_caladin.py [--seeds 20] [--figure FILE]
"""

import argparse
import functools
import itertools

import numpy as np
from _caladin_instances import least_squares, sensors
from _tables import print_header, print_row
from matplotlib.figure import Figure

from mimpc.planners import mix_caladin, projection_admm

PROBLEMS = {
    "convex (18)": functools.partial(sensors, convex=True),
    "nonconvex (17)": functools.partial(sensors, convex=False),
    "coupled least squares": least_squares,
}
# The paper's weights and its plain step (7). On (17) we keep rho2 = 10, since 1e5 barely moves the point.
PAPER = {
    "convex (18)": {"second_order": False, "accelerated": False, "rho1": 10, "rho2": 10, "alpha": 1},
    "nonconvex (17)": {"accelerated": False, "rho1": 1e5, "rho2": 10, "alpha": 1},
}


def methods(name):
    yield "Mix-CALADIN", mix_caladin
    yield "Mix-CALADIN, step (7)", functools.partial(mix_caladin, accelerated=False)
    yield "projection ADMM", projection_admm
    if name == "convex (18)":
        yield "Mix-CALADIN, paper's settings", functools.partial(mix_caladin, **PAPER[name])
        yield "projection ADMM, paper's rho", functools.partial(projection_admm, rho=10)


def start(seed):
    """The paper starts at a random point."""
    return np.random.default_rng([seed, 1]).standard_normal(20)


def phase(result, name):
    return [entry for entry in result.history if entry.phase == name]


def energy_changes(result):
    """Return the relative change of the energy over each step that kept alpha."""
    steps = [entry.details for entry in phase(result, "penalty")]
    pairs = [(a["energy"], b["energy"]) for a, b in itertools.pairwise(steps) if a["alpha"] == b["alpha"]]
    return [(after - before) / abs(before) for before, after in pairs]


def compare(seeds):
    print_header("Problem", "Method", "At the optimum", "Mean gap", "Worst gap", "Against ADMM", "Iterations")
    changes = []
    for name, build in PROBLEMS.items():
        problems, optima = zip(*map(build, range(seeds)), strict=True)
        runs = {
            label: [method(problem, guess=start(seed)) for seed, problem in enumerate(problems)]
            for label, method in methods(name)
        }
        gaps = {label: np.array([r.objective for r in runs[label]]) / optima - 1 for label in runs}
        for label, results in runs.items():
            gap, lead = gaps[label].clip(0), gaps["projection ADMM"] - gaps[label]
            changes += [change for result in results for change in energy_changes(result)]
            figures = f"{(gap < 1e-8).sum()} of {seeds}", f"{gap.mean():.2%}", f"{gap.max():.2%}"
            against = f"{(lead > 1e-8).sum()} better, {(lead < -1e-8).sum()} worse"
            print_row(name, label, *figures, against, round(np.mean([r.iterations for r in results])))
    rises = sum(change > 1e-12 for change in changes)
    print(f"\nAt fixed alpha the energy rose in {rises} of {len(changes):,} steps.")


def convergence(figure_path):
    """Fit a line to the logarithm of Stage I's steps, with the paper's weights."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    print_header("Problem", "Stage I iterations", "Step shrinks by", "R^2 of the line")
    for (above, below), name in zip(figure.subplots(2, 2).T, PAPER, strict=True):
        result = mix_caladin(PROBLEMS[name](0)[0], guess=start(0), tolerance=1e-9, **PAPER[name])
        steps = np.array([entry.residual for entry in phase(result, "relaxation")])
        tail = np.arange(len(steps) // 3, len(steps))
        rate = np.exp(np.polyfit(tail, np.log(steps[tail]), 1)[0])
        fit = np.corrcoef(tail, np.log(steps[tail]))[0, 1] ** 2
        print_row(name, len(steps), f"{rate:.3f}", f"{fit:.4f}")
        above.semilogy(steps)
        above.set(title=name, xlabel="Stage I iteration", ylabel="length of the step")
        below.plot([entry.details["energy"] for entry in phase(result, "penalty")])
        below.set(xlabel="Stage II iteration", ylabel="energy")
    if figure_path:
        figure.savefig(figure_path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--figure", help="save the convergence plots here")
    arguments = parser.parse_args()
    compare(arguments.seeds)
    convergence(arguments.figure)
