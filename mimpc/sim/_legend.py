"""Names each entry of the arrays that a case's controller takes and gives, for whoever writes firmware."""

from mimpc.plants._plant import Input
from mimpc.sim._case import Case
from mimpc.sim._tail import TailWiring
from mimpc.sim._wiring import Wiring

_Entries = list[tuple[str, str]]  # a name and its SI unit


def legend(case: Case) -> str:
    """Return one line for each entry, with its unit."""
    wiring, plant = case._wiring, case.plant
    arrays = _tail_arrays(wiring) if isinstance(wiring, TailWiring) else _arrays(wiring)
    rows = [
        (f"{array}[{i}]", name, _scale(case, unit))
        for array, entries in arrays.items()
        for i, (name, unit) in enumerate(entries)
    ]
    inputs = [(name, _range(each)) for name, each in wiring.inputs.items()]
    inputs += [("", "")] * (wiring.initial_input.size - len(inputs))
    for i, (name, text) in enumerate(inputs):
        is_logic = not name or (wiring.inputs[name].levels is not None and not wiring.inputs[name].is_switch)
        rows.append((f"u[{i}]", name, "serves the model only: do not apply it" if is_logic else text))
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
    lines = [f"  {entry:<{widths[0]}}  {name:<{widths[1]}}  {text}".rstrip() for entry, name, text in rows]
    if angle := plant.SECTOR_ANGLE:
        sectors = case.get("plant.sectors")
        lines.append(f"  model_index is round({sectors} t / (2 pi)) modulo {sectors}, with t the {angle}.")
    if plant.bases is not None:
        lines.append("  alpha = (2 a - b - c) / 3 and beta = (b - c) / sqrt(3), from the phases a, b and c.")
    return "\n".join(["The arguments of a step; of reference and disturbance, the first row:", *lines])


def _arrays(wiring: Wiring) -> dict[str, _Entries]:
    plant, observer = wiring.plant, wiring.table.observer
    states, outputs = plant.state_units(), list(plant.output_units().items())
    measured = list(states.items())
    if observer is not None:
        measured = outputs if observer.measured is None else [(n, states[n]) for n in observer.measured]
    phases = [
        (f"{name.removesuffix('_alpha')}_{phase} (any value: it is only limited)", unit)
        for name, unit in (list(states.items())[i] for i in wiring.limits.phases)
        for phase in "abc"
    ]
    return {"x": measured, "reference": outputs + phases, "disturbance": [*plant.disturbance_units().items()]}


def _tail_arrays(wiring: TailWiring) -> dict[str, _Entries]:
    plant = wiring.plant
    outputs = plant.output_units().items()
    x = [*plant.state_units().items(), *plant.disturbance_units().items()]
    x += [(f"present reference of {name}", unit) for name, unit in outputs]
    x += [(f"previous {name}", "") for name in wiring.inputs]
    x += [("z1 of the switching filter", ""), ("z2 of the switching filter", ""), ("always 1", "")]
    return {"x": x, "reference": [("always 0", "")] * wiring.problem.model.ny}


def _scale(case: Case, unit: str) -> str:
    bases = case.plant.bases
    return f"per unit of {bases[unit]:.6g} {unit}" if bases is not None and unit else unit


def _range(each: Input) -> str:
    if each.levels is None:
        return each.unit
    levels = [f"{level:g}" for level in each.levels]
    shown = levels if len(levels) <= 7 else [*levels[:2], "...", levels[-1]]
    return f"one of {', '.join(shown)} {each.unit}"
