"""The files of a saved run."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mimpc._output import atomic_path
from mimpc.sim._case import Case
from mimpc.sim._outputs import writable_files
from mimpc.sim._trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = ("waveforms.csv", "waveforms.mat", "figure.png", "figure.pdf", "summary.json")
_ROWS_AT_ONCE = 10_000


class _Series(NamedTuple):
    values: Any  # (samples,) or (samples, 3)
    unit: str


def result_paths(case: Case, folder: Path) -> list[Path]:
    """Return the files of a run, or refuse a folder that cannot take them."""
    return writable_files(case, folder, _ENDINGS, "the results")


def save_run(paths: list[Path], trace: Trace, figure: "Figure", summary: dict[str, Any]) -> None:
    """Write all of `result_paths`, or change none."""
    from scipy.io import savemat

    series = _series(trace)
    with ExitStack() as stack:
        csv, mat, png, pdf, fields = (stack.enter_context(atomic_path(path)) for path in paths)
        _write_csv(csv, series)
        about = {key: summary[key] for key in ("format", "version", "fingerprint")}
        about["units"] = {name: each.unit for name, each in series.items()}
        variables = {name: each.values for name, each in series.items()} | {"mimpc": about}
        savemat(mat, variables, long_field_names=True, oned_as="column")
        figure.savefig(png, dpi=120, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf)
        strict = json.loads(json.dumps(summary), parse_constant=lambda _: None)
        fields.write_text(json.dumps(strict, indent=2) + "\n", encoding="utf-8")


def _series(trace: Trace) -> dict[str, _Series]:
    """Values of a step are repeated for its substeps."""
    log, found = trace.log, {"time": _Series(trace.time, "s")}

    def add(name: str, values: Any, unit: str) -> None:
        while name in found or name == "mimpc":  # a user's signal may have any name
            name += "_"
        found[name] = _Series(np.repeat(values, len(trace.time) // len(values), axis=0), unit)

    for name, wave in trace.waveforms.items():
        add(name, wave.values, wave.unit)
    for (name, each), values in zip(trace.wiring.inputs.items(), trace.inputs[1:].T, strict=True):
        add(name, values, each.unit)
    for name, wave in trace.waveforms.items():
        if wave.reference is not None:
            add(f"{name}_reference", wave.reference, wave.unit)
    add("nodes", log.nodes[trace.steps].astype(float), "")
    add("iterations", log.iterations[trace.steps].astype(float), "")
    add("step_time", log.elapsed[trace.steps] / 1e9, "s")
    return found


def _write_csv(path: Path, series: dict[str, _Series]) -> None:
    titles = [
        name + phase + (f" ({each.unit})" if each.unit else "")
        for name, each in series.items()
        for phase in (("_a", "_b", "_c") if each.values.ndim == 2 else ("",))
    ]
    line = ",".join(["%.10g"] * len(titles)) + "\n"
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(titles) + "\n")
        for first in range(0, len(series["time"].values), _ROWS_AT_ONCE):
            rows = np.column_stack([each.values[first : first + _ROWS_AT_ONCE] for each in series.values()])
            file.write(line * len(rows) % tuple((rows + 0.0).ravel().tolist()))
