"""Checks what a study is asked for, and runs it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, get_args

from mimpc._arrays import as_count, as_number
from mimpc._errors import InputError, suggestion
from mimpc._parallel import Pool
from mimpc._text import PathLike
from mimpc.sim import Case, load_case
from mimpc.tuning._conditions import Conditions, fundamental, has_switches
from mimpc.tuning._evaluate import DISTORTIONS, TAIL_FREQUENCY, Design, Measure, evaluate
from mimpc.tuning._grid import WEIGHT, as_sweep, shared_weights, variants
from mimpc.tuning._recommend import choose_yardstick, ranked, recommend
from mimpc.tuning._rounds import run_plans
from mimpc.tuning._runs import Board
from mimpc.tuning._store import Store
from mimpc.tuning._study import Study
from mimpc.tuning._worker import Worker

MAX_STARTS = 1000
MAX_CONDITIONS = 1000
_SEARCH_RUNS, _SEARCH_CONFIRMATIONS = 22, 3  # typical, for the progress report


def tune(
    case: Case | PathLike,
    switching_frequency: float | None = None,
    horizons: Iterable[int] | None = None,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    operating_points: Sequence[Mapping[str, Any]] = (),
    parameter_errors: Mapping[str, float] | None = None,
    transient: bool = True,
    measure: Measure | None = None,
    tolerance: float = 0.03,
    starts: int = 5,
    periods: float | None = None,
    target: str | None = None,
    precision: str = "float32",
    node_limit: float | None = None,
    iteration_limit: float | None = None,
    instruction_limit: float | None = None,
    instruction_rate_limit: float | None = None,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Compare horizons and other settings in closed loop, and recommend one. See docs/tuning.md.

    Parameters
    ----------
    case
        A `Case`, the name of a shipped one, or the path of a TOML file.
    switching_frequency
        Per device, in Hz. Each candidate gets the switching weight that gives it. None keeps the weights.
    horizons
        By default, the case's own.
    sweep
        Dotted keys of the case, each with a list of values. Every combination is a candidate.
    operating_points
        Further conditions, each as dotted keys and their values.
    parameter_errors
        Parameters of the plant, each with the share by which the true one may be lower or higher.
    transient
        Whether a converter's worst effort includes its events, or else a drive's torque steps.
    measure
        What to minimise. With a switching frequency the default is ``"thd_percent"``, or ``"tracking_cost"``
        where there is no fundamental. Without one it is ``"cost"``.
    tolerance
        The share by which the switching frequency may miss.
    starts
        The number of starting points.
    periods
        Of the fundamental, in each steady run. By default 20, or the case's own length if that is longer.
    target, precision
        Count the instructions of the generated C on this emulated board, such as ``"qemu-m4"``.
    node_limit, iteration_limit, instruction_limit
        The most that the worst step of the recommended candidate may take.
    instruction_rate_limit
        The same for instructions divided by the sample time (1/s).
    store
        A file that keeps each finished run. Runs that it already holds are not repeated.
    workers
        The number of processes; by default one per core.
    scheduler
        The address of a Dask scheduler to use instead.
    progress
        Called with the runs done and an estimate of the runs in all.
    """
    case, swept = load_case(case), as_sweep(horizons, sweep)
    frequency = _as_frequency(switching_frequency, case, swept)
    limits = _as_limits(target, node_limit, iteration_limit, instruction_limit, instruction_rate_limit)
    design = Design(
        switching_frequency=frequency,
        tolerance=_as_share(tolerance, "tolerance"),
        measure=_as_measure(measure, case, frequency),
        starts=as_count(starts, "starts", minimum=1, maximum=MAX_STARTS),
        conditions=_as_conditions(case, periods, operating_points, parameter_errors, transient),
        weights=shared_weights(case, swept),
        board=_as_board(target, precision),
    )
    conditions = design.conditions.of(case)  # so that a wrong key is an error, not a table of failures
    plans = [evaluate(variant, design) for variant in variants(case, swept)]
    runs = sum(design.starts_of(each.case) + (target is not None) for each in conditions)
    if frequency is not None:
        runs += _SEARCH_RUNS + _SEARCH_CONFIRMATIONS * design.starts
    pool = _pool(workers, scheduler, runs * len(plans))
    finished = run_plans(plans, pool, Store(store), runs, progress or (lambda *_: None))

    yardstick = choose_yardstick(finished.results, limits, counted=target is not None)
    candidates = ranked(finished.results, limits, yardstick)
    recommended, reason = recommend(candidates, limits, yardstick)
    return Study(
        case=case,
        candidates=tuple(candidates),
        recommended=recommended,
        reason=reason,
        switching_frequency=frequency,
        measure=design.measure,
        starts=design.starts_of(conditions[0].case),
        limits=limits,
        target=target,
        runs=finished.runs,
        reused_runs=finished.reused,
        _yardstick=yardstick,
    )


def _as_share(value: object, name: str) -> float:
    share = as_number(value, name, minimum=0, strict=True)
    if share >= 1:
        raise InputError(f"{name} must be a share below 1, such as 0.03 for 3 %, found {share:g}")
    return share


def _as_frequency(value: float | None, case: Case, swept: Iterable[str]) -> float | None:
    if value is None:
        return None
    if not has_switches(case):
        raise InputError(f"{case.name} has no switches: leave switching_frequency out to compare by cost")
    for key in swept:
        if key.startswith((WEIGHT, TAIL_FREQUENCY)):
            raise InputError(f"{key} cannot be swept together with switching_frequency, which decides it")
    return as_number(value, "switching_frequency", minimum=0, strict=True)


def _as_measure(measure: Measure | None, case: Case, frequency: float | None) -> Measure:
    if measure is None:
        return "cost" if frequency is None else "thd_percent" if fundamental(case) else "tracking_cost"
    if measure not in get_args(Measure):
        raise InputError(f"measure cannot be {measure!r}. {suggestion(str(measure), get_args(Measure))}")
    if measure in DISTORTIONS and not (case.plant.bases if measure == "tdd_percent" else fundamental(case)):
        raise InputError(f"{case.name} has no {measure}; measure its cost or tracking_cost")
    return measure


def _as_limits(target: str | None, *given: float | None) -> dict[str, float]:
    limits = {}
    for name, value in zip(("nodes", "iterations", "instructions", "instruction_rate"), given, strict=True):
        if value is not None:
            argument = f"{name.removesuffix('s')}_limit"
            if name.startswith("instruction") and target is None:
                raise InputError(f"{argument} needs a target on which to count, such as qemu-m4")
            limits[name] = as_number(value, argument, minimum=0)
    return limits


def _as_conditions(
    case: Case,
    periods: float | None,
    points: Sequence[Mapping[str, Any]],
    errors: Mapping[str, float] | None,
    transient: bool,
) -> Conditions:
    if periods is not None and not fundamental(case):
        raise InputError(f"{case.name} has no fundamental, so no periods; set its simulation.duration")
    if not (isinstance(points, Sequence) and all(isinstance(point, Mapping) and point for point in points)):
        raise InputError(
            "operating_points must be a list of dictionaries, such as [{'reference.torque': 0.5}]"
        )
    if len(points) > MAX_CONDITIONS:
        raise InputError(f"operating_points can have {MAX_CONDITIONS:,} entries, found {len(points):,}")
    for key in (key for point in points for key in point if str(key).startswith("controller")):
        raise InputError(f"an operating point cannot set {key}, which belongs to the candidate; sweep it")
    if not isinstance(errors, Mapping | None):
        raise InputError("parameter_errors must be a dictionary, such as {'stator_resistance': 0.3}")
    shares = {
        str(name).removeprefix("plant."): _as_share(share, f"the error of {name}")
        for name, share in (errors or {}).items()
    }
    return Conditions(
        None if periods is None else as_number(periods, "periods", minimum=1), points, shares, transient
    )


def _as_board(target: str | None, precision: str) -> Board | None:
    if target is None:
        return None
    from mimpc.tuning._instructions import as_board

    return as_board(target, precision)


def _pool(workers: int | None, scheduler: str | None, runs: int) -> Pool[Worker]:
    if workers is None:
        from joblib import cpu_count

        workers = 1 if scheduler is not None else min(cpu_count(), runs)
    return Pool(Worker(), workers, scheduler)
