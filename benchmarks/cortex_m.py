"""Instructions per step of generated C on an emulated Cortex-M4F, beside a plain sphere decoder.

python benchmarks/cortex_m.py [drive] [budgets] [cases]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np

from mimpc import generate_c
from mimpc.hil import replay
from mimpc.sim import load_case, shipped_cases, simulate

SPHERE = Path(__file__).parent / "sphere"
STEADY = slice(50, 400)  # the torque is 1, 0 and 1 for 400, 200 and 200 steps
TORQUE_STEPS = [{"time": 0.010, "reference": {"torque": 0.0}}, {"time": 0.015, "reference": {"torque": 1.0}}]


def print_table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(f'{v:,.0f}' if not isinstance(v, str) else v for v in row)} |", flush=True)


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


def on_board(source, record):
    """Replay a recorded run; each step starts from the input that Python applied."""
    first = (
        np.zeros_like(record.u[:1]) if record.u.min() <= 0 <= np.abs(record.u).min() == 0 else record.u[:1]
    )
    limits = [rows.reshape(len(rows), -1) for rows in record.limits.values()]
    return replay(
        source,
        record.measurement,
        record.reference,
        record.disturbance,
        record.model_index,
        u_prev=np.vstack([first, record.u[:-1]]),
        state=record.initial_estimate,
        limits=np.hstack(limits) if limits else None,
    )


def same_share(trace, record):
    return f"{100 * np.isclose(trace.u, record.u, rtol=1e-3, atol=1e-3).all(axis=1).mean():.1f}"


def drive_rows(folder):
    for horizon in (1, 2, 3, 5, 10):
        case = drive_case(horizon)
        mpc, record = case.controller(), simulate(case, steps=800, record=True).record
        ours = on_board(generate_c(mpc, folder, "drive", extras=False).source, record)
        plain = on_board(write_sphere_decoder(mpc, folder), record)
        assert (ours.u == plain.u).all(axis=1).mean() > 0.99, "the two must solve the same problem"
        means = [trace.instructions[STEADY].mean() for trace in (ours, plain)]
        worst = [trace.instructions.max() for trace in (ours, plain)]
        ratios = [f"{pair[0] / pair[1]:.2f}" for pair in (means, worst)]
        yield (
            horizon,
            *means,
            ratios[0],
            *worst,
            ratios[1],
            ours.flash_bytes,
            ours.ram_bytes,
            ours.stack_bytes,
        )


def drive(folder):
    header = ["horizon", "mean", "mean, sphere decoder", "ratio", "worst", "worst, sphere decoder", "ratio"]
    print_table([*header, "flash (B)", "workspace (B)", "stack (B)"], drive_rows(folder))


def budget_rows(folder):
    """Unrelated random states and references: each step is a large transient with a useless guess."""
    random, steps = np.random.default_rng(0), 300
    x = random.uniform(-1.5, 1.5, (steps, 4))
    reference = (
        x[:, None, :2] + random.standard_normal((steps, 1, 2)) * np.geomspace(0.01, 3, steps)[:, None, None]
    )
    for horizon, nodes, iterations in ((3, 30, 0), (10, 100, 0), (10, 200, 6), (10, 1000, 30)):
        mpc = drive_case(horizon, max_nodes=nodes, max_iterations=iterations).controller()
        source = generate_c(mpc, folder, "drive", extras=False).source
        trace = replay(source, x, np.repeat(reference, horizon, axis=1))
        assert trace.nodes.max() <= nodes
        assert trace.iterations.max() <= iterations
        optimal = f"{100 * np.mean(trace.status == 0):.0f}"
        yield (
            horizon,
            nodes,
            iterations,
            trace.nodes.max(),
            trace.iterations.max(),
            trace.instructions.max(),
            optimal,
        )


def budgets(folder):
    header = [
        "horizon",
        "max_nodes",
        "max_iterations",
        "most nodes",
        "most iterations",
        "worst",
        "proven optimal (%)",
    ]
    print_table(header, budget_rows(folder))


def case_rows(folder):
    for name in shipped_cases():
        case = load_case(name)
        record = simulate(case, steps=min(case.steps, 1000), record=True).record
        trace = on_board(generate_c(case.controller(), folder, "plant", extras=False).source, record)
        counts = trace.instructions
        yield (
            name,
            case.horizon,
            counts.mean(),
            counts.max(),
            trace.flash_bytes,
            trace.ram_bytes,
            trace.stack_bytes,
            same_share(trace, record),
        )


def cases(folder):
    header = ["case", "horizon", "mean", "worst", "flash (B)", "workspace (B)", "stack (B)", "same input (%)"]
    print_table(header, case_rows(folder))


def main():
    parts = {"drive": drive, "budgets": budgets, "cases": cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    with tempfile.TemporaryDirectory() as folder:
        for part in parser.parse_args().parts or parts:
            parts[part](Path(folder))


if __name__ == "__main__":
    main()
