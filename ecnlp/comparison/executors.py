"""Where the races run: here, or in local processes. `cluster` has those on Dask.

Each function yields (case, solutions) in the cases' order, with few cases in memory.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ecnlp.comparison.entrants import Solvers
from ecnlp.comparison.timing import Timed, race, warm_up
from ecnlp.comparison.worker import Worker
from ecnlp.lines.case import Case

Results = Generator[tuple[Case, dict[str, Timed]], None, None]

Pending = TypeVar("Pending")

_AHEAD = 8  # cases queued for each worker


def here(cases: Iterable[Case], solvers: Solvers, repeats: int, timeout: float | None) -> Results:
    """Solve the cases in this process."""
    warm_up(solvers, timeout)  # first, as only libraries that are loaded can be limited
    with threadpool_limits(1):  # as in a worker: SLSQP's last digits depend on BLAS's threads
        for case in cases:
            yield case, race(case, solvers, repeats, timeout)


def in_processes(
    cases: Iterable[Case], solvers: Solvers, repeats: int, timeout: float, jobs: int
) -> Results:
    """Solve the cases in worker processes, and yield their results in order."""
    workers = [Worker() for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def task(case: Case) -> dict[str, Timed]:
        worker = idle.get()
        try:
            return worker.race(case, solvers, repeats, timeout)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            for case, future in in_order(cases, lambda case: threads.submit(task, case), jobs):
                yield case, future.result()
        finally:
            for worker in workers:
                worker.close()


def in_order(
    cases: Iterable[Case], submit: Callable[[Case], Pending], workers: int
) -> Iterable[tuple[Case, Pending]]:
    """Submit the cases a few at a time, and yield each with its pending result, in order."""
    pending: deque[tuple[Case, Pending]] = deque()
    for case in cases:
        pending.append((case, submit(case)))
        if len(pending) > _AHEAD * workers:
            yield pending.popleft()
    yield from pending
