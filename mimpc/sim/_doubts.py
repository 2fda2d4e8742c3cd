"""Signs that a valid case is not what its author meant. Each is one sentence, for a warning."""

from collections.abc import Iterator

import numpy as np

from mimpc.control import LinearModel
from mimpc.plants._frames import CLARKE
from mimpc.plants._plant import Conditions
from mimpc.plants._three_phase import Machine, ThreePhasePlant
from mimpc.sim._case import Case
from mimpc.sim._run import Run
from mimpc.sim._schedule import Schedule
from mimpc.sim._schema import under
from mimpc.sim._steady import Stretches

# Per unit, beyond any real part: a value this large has lost its prefix.
_IMPLAUSIBLE = {"inductance": ("H", 30.0), "capacitance": ("F", 1000.0)}
_PROBES = 200
_OVERMODULATION = 1.02
_LARGE_ERROR = 0.25


def doubts_about_case(case: Case) -> Iterator[str]:
    """Judge a three-phase plant by its ratings. Other plants have none."""
    plant = case.plant
    if not isinstance(plant, ThreePhasePlant):
        return
    for key, value in plant:
        unit, most = _IMPLAUSIBLE.get(key.rpartition("_")[2], ("", 0.0))
        if unit and (size := value / plant.bases[unit]) > most:
            yield f"plant.{key} is {value:g} {unit}, or {size:,.0f} pu. A bare number is in {unit}."
            return
    if isinstance(plant, Machine) and 0 < abs(plant.speed) <= min(2, 0.02 * plant.bases["rpm"]):
        yield f'plant.speed is {plant.speed:g} rpm. For per unit, write "{plant.speed:g} pu".'
    with case._naming_source(), under("plant"), np.errstate(all="ignore"):
        depth, time = _deepest_modulation(case, plant)
    if depth > _OVERMODULATION:
        causes = "pole_pairs, speed" if isinstance(plant, Machine) else "the filter"
        yield (
            f"at {1e3 * time:.4g} ms the references need a dc_voltage of {depth * plant.dc_voltage:,.0f} V "
            f"for sine currents, and it is {plant.dc_voltage:,.4g} V. Check it, {causes} and the references."
        )


def _deepest_modulation(case: Case, plant: ThreePhasePlant) -> tuple[float, float]:
    """The largest line-to-line voltage that a steady state needs, as a share of the link's, and its time."""
    schedule, models = Schedule(case._scenario, 0, case.steps), plant.model(case.sample_time)
    steps = np.unique(np.linspace(0, case.steps - 1, _PROBES).astype(np.int64))
    now, depths = schedule.at(steps), []
    # The signals are held, so a step in a reference counts as two steady states.
    middle, after = (Conditions(now.signals, now.angle + s * schedule.turn[steps]) for s in (0.5, 1.0))
    x, x_next, d = plant.steady_state(now), plant.steady_state(after), plant.disturbance(middle)
    index, levels = plant.model_index(middle), plant.input_table()["u_a"].levels
    for k in range(len(steps)):
        model = models[index[k]] if isinstance(models, list) and index is not None else models
        assert isinstance(model, LinearModel)
        drift = model.advance(x[k], np.zeros(model.B.shape[1]), d[k] if d.size else None)
        u = np.linalg.lstsq(model.B, x_next[k] - drift, rcond=1e-9)[0]
        depths.append(np.sqrt(3) * np.linalg.norm(CLARKE @ u[:3]) / np.ptp(np.array(levels)))
    deepest = int(np.argmax(np.round(depths, 2)))
    return float(depths[deepest]), float(schedule.times[steps[deepest]])


def doubts_about_run(run: Run) -> Iterator[str]:
    """Steps without a plan, and outputs that stay far from their references."""
    if failed := run.metrics.steps_without_plan:
        yield f"{failed:,} steps had no plan and applied the fallback. Soft limits may help."
    trace, plant = run._trace, run.case.plant
    window, Q = Stretches(trace).window, trace.wiring.Q
    reference = plant.reference(trace.schedule.at(trace.steps))[window]
    error = trace.states[:: trace.substeps][window] @ plant.output_matrix().T - reference
    missed, wanted = (float(np.vdot(rows @ Q, rows)) / len(rows) for rows in (error, reference))
    scale = "the reference"
    if plant.bases is not None and wanted < Q.max():  # ripple does not shrink with the load
        wanted, scale = float(Q.max()), "the rating"
    if missed > _LARGE_ERROR**2 * wanted > 0:
        yield (
            f"the steady RMS error is {100 * np.sqrt(missed / wanted):,.0f} % of {scale}. The inputs may be "
            "too weak for it, a weight on them too high, or the horizon too short."
        )
