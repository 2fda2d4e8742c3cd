"""Advances all candidates together, so that the workers always have a batch of runs."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from mimpc._parallel import Pool
from mimpc.tuning._runs import Job, Outcome, execute
from mimpc.tuning._store import Store
from mimpc.tuning._worker import Worker

Value = TypeVar("Value")
# A plan asks for runs and gets their outcomes. What it asks for next depends on those alone, so its result
# does not depend on the workers, and a resumed study asks for the very runs that are in the store.
Plan: TypeAlias = Generator[list[Job], list[Outcome], Value]


@dataclass(frozen=True)
class Finished(Generic[Value]):
    """Each plan's result, the number of distinct ``runs``, and how many of them were ``reused``."""

    results: list[Value]
    runs: int
    reused: int


def run_plans(
    plans: Sequence[Plan[Value]],
    pool: Pool[Worker],
    store: Store,
    runs_per_plan: int,
    progress: Callable[[int, int], None],
) -> Finished[Value]:
    """Run the plans to their ends. ``runs_per_plan`` is a guess, for ``progress`` only."""
    results: dict[int, Value] = {}
    answers: dict[int, list[Outcome] | None] = dict.fromkeys(range(len(plans)))
    asked, seen, executed = [0] * len(plans), set[str](), 0
    with ExitStack() as stack:
        while requests := _advance(plans, answers, results):
            jobs = {job.identity: job for request in requests.values() for job in request}
            missing = sorted(
                (job for job in jobs.values() if store.get(job) is None), key=lambda job: -job.size
            )
            seen.update(jobs)
            for index, request in requests.items():
                asked[index] += len(request)
            total = len(seen) + sum(max(runs_per_plan - asked[index], 0) for index in requests)
            if missing and not executed:
                stack.enter_context(pool)  # a study that is all in the store needs no workers
            if missing:
                with closing(pool.stream(execute, missing)) as outcomes:
                    for done, (index, outcome) in enumerate(outcomes, 1):
                        store.add(missing[index], outcome)
                        progress(len(seen) - len(missing) + done, total)
            executed += len(missing)
            answers = {
                index: [known for job in request if (known := store.get(job))]
                for index, request in requests.items()
            }
    progress(len(seen), len(seen))
    return Finished([results[index] for index in range(len(plans))], len(seen), len(seen) - executed)


def _advance(
    plans: Sequence[Plan[Value]], answers: dict[int, list[Outcome] | None], results: dict[int, Value]
) -> dict[int, list[Job]]:
    """Return what the unfinished plans ask for, and put the others' values in ``results``."""
    requests = {}
    for index, answer in answers.items():
        try:
            requests[index] = next(plans[index]) if answer is None else plans[index].send(answer)
        except StopIteration as finished:
            results[index] = finished.value
    return requests
