"""Instructions per step of generated C on an emulated Cortex-M4F, beside a plain sphere decoder.

python benchmarks/cortex_m.py [drive] [budgets] [cases]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
from _tables import print_table

from mimpc import generate_c
from mimpc.hil import replay
from mimpc.sim import load_case, shipped_cases, simulate

SPHERE = Path(__file__).parent / "sphere"
MEMORY = ["flash (B)", "workspace (B)", "stack (B)"]
STEADY = slice(50, 400)  # the torque is 1, 0 and 1 for 400, 200 and 200 steps
TORQUE_STEPS = [{"time": 0.010, "reference": {"torque": 0.0}}, {"time": 0.015, "reference": {"torque": 1.0}}]


def print_counts(header, rows):
    print_table(header, ([v if isinstance(v, str) else f"{v:,.0f}" for v in row] for row in rows))


def drive_case(horizon, **solver):
    values = {"controller.horizon": horizon, "simulation.periods": 1, "events": TORQUE_STEPS}
    return load_case("npc_drive").with_values(
        values | {f"controller.solver.{k}": v for k, v in solver.items()}
    )


def write_sphere_decoder(mpc, folder):
    data = mpc.parametric
    entry = data.problems[0]
    V = np.linalg.cholesky(entry.problem.P[::-1, ::-1]).T[::-1, ::-1]
    M = -np.linalg.solve(V.T, entry.q_map[:, :-1])
    tables = [
        f"static const float sphere_{name}[{len(matrix)}][{matrix.shape[1]}] = {{"
        + ",\n".join("{" + ", ".join(f"{value:.9e}f" for value in row) + "}" for row in matrix)
        + "};\n"
        for name, matrix in (("V", V), ("M", M))
    ]
    (folder / "sphere_tables.h").write_text("".join(tables))
    header = (SPHERE / "sphere.h").read_text()
    (folder / "sphere.h").write_text(header.replace("HORIZON 10", f"HORIZON {data.horizon}"))
    return shutil.copy(SPHERE / "sphere.c", folder)


def on_board(source, mpc, record):
    """Replay a recorded run; each step starts from the input that Python applied."""
    limits = [rows.reshape(len(rows), -1) for rows in record.limits.values()]
    return replay(
        source,
        record.measurement,
        record.reference,
        record.disturbance,
        record.model_index,
        u_prev=np.vstack([mpc.parametric.inputs.initial, record.u[:-1]]),
        state=record.initial_estimate,
        limits=np.hstack(limits) if limits else None,
    )


def memory(trace):
    return trace.flash_bytes, trace.ram_bytes, trace.stack_bytes


def drive_traces(horizon, folder):
    """Return the runs of the generated controller and of the sphere decoder."""
    case = drive_case(horizon)
    mpc, record = case.controller(), simulate(case, steps=800, record=True).record
    ours = on_board(generate_c(mpc, folder, "drive", extras=False).source, mpc, record)
    plain = on_board(write_sphere_decoder(mpc, folder), mpc, record)
    assert (ours.u == plain.u).all(axis=1).mean() > 0.99, "the two must solve the same problem"
    return ours, plain


def drive_rows(folder):
    for horizon in (1, 2, 3, 5, 10):
        ours, plain = drive_traces(horizon, folder)
        means = [trace.instructions[STEADY].mean() for trace in (ours, plain)]
        worst = [trace.instructions.max() for trace in (ours, plain)]
        ratios = [f"{pair[0] / pair[1]:.2f}" for pair in (means, worst)]
        yield horizon, *means, ratios[0], *worst, ratios[1], *memory(ours)


def drive(folder):
    header = ["horizon", "mean", "mean, sphere decoder", "ratio", "worst", "worst, sphere decoder", "ratio"]
    print_counts([*header, *MEMORY], drive_rows(folder))


def hard_trace(horizon, nodes, iterations, folder):
    """Run unrelated random states and references: each step is a transient with a useless guess."""
    random, steps = np.random.default_rng(0), 300
    x = random.uniform(-1.5, 1.5, (steps, 4))
    reference = x[:, :2] + random.standard_normal((steps, 2)) * np.geomspace(0.01, 3, steps)[:, None]
    mpc = drive_case(horizon, max_nodes=nodes, max_iterations=iterations).controller()
    return replay(generate_c(mpc, folder, "drive", extras=False).source, x, reference)


def ceiling(n, p, nodes, iterations):
    """The bound of docs/generated-c.md, for n variables and p parameters."""
    return 500 + n * (6 * p + 100 * n + 600) + nodes * (200 + 20 * n) + iterations * n * (10 * n + 300)


def budget_rows(folder):
    for horizon, *budget in ((3, 30, 0), (10, 100, 0), (10, 200, 3), (10, 1000, 30)):
        trace = hard_trace(horizon, *budget, folder)
        used = trace.nodes.max(), trace.iterations.max(), trace.instructions.max()
        yield (
            horizon,
            *budget,
            *used,
            ceiling(3 * horizon, 2 * horizon + 8, *budget),
            100 * np.mean(trace.status == 0),
        )


def budgets(folder):
    header = ["horizon", "max_nodes", "max_iterations", "most nodes", "most iterations", "worst", "ceiling"]
    print_counts([*header, "proven optimal (%)"], budget_rows(folder))


def case_rows(folder):
    for name in shipped_cases():
        case = load_case(name)
        mpc, record = case.controller(), simulate(case, steps=min(case.steps, 1000), record=True).record
        trace = on_board(generate_c(mpc, folder, "plant", extras=False).source, mpc, record)
        same = np.isclose(trace.u, record.u, rtol=0, atol=1e-3 * np.abs(record.u).max(axis=0)).all(axis=1)
        shares = (f"{100 * np.mean(steps):.1f}" for steps in (same, trace.status == 0))
        yield name, case.horizon, trace.instructions.mean(), trace.instructions.max(), *memory(trace), *shares


def cases(folder):
    print_counts(
        ["case", "horizon", "mean", "worst", *MEMORY, "same input (%)", "optimal (%)"], case_rows(folder)
    )


def main():
    parts = {"drive": drive, "budgets": budgets, "cases": cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    with tempfile.TemporaryDirectory() as folder:
        for part in parser.parse_args().parts or parts:
            parts[part](Path(folder))


if __name__ == "__main__":
    main()
