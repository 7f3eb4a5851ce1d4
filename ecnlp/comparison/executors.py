"""Where the races run: here, or in local processes. `cluster` has those on Dask.

Each function yields (case, contest) in the cases' order, with few cases in memory.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from queue import SimpleQueue
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.timing import can_time_out, race, warm_up
from ecnlp.comparison.worker import Contest, Worker
from ecnlp.errors import warn

Numbered = tuple[int, object]  # a case, with its number from 1
Results = Generator[tuple[Numbered, Contest], None, None]

Pending = TypeVar("Pending")

_AHEAD = 8  # cases queued for each worker


def here(cases: Iterable[Numbered], settings: RaceSettings) -> Results:
    """Solve the cases in this process."""
    if settings.timeout and settings.own_code and not can_time_out():
        message = "the timeout cannot stop a solver in this thread or on this system; give jobs=1"
        warn(message)
    with ExitStack() as stack:
        for place, (number, case) in enumerate(cases):
            if place == 0:
                warm_up(case, settings, settings.timeout)  # only loaded libraries can be limited
                # As in a worker: SLSQP's last digits depend on BLAS's threads.
                stack.enter_context(threadpool_limits(1))
            yield (number, case), Contest(race(number, case, settings, settings.timeout))


def in_processes(cases: Iterable[Numbered], settings: RaceSettings, jobs: int) -> Results:
    """Solve the cases in worker processes, and yield their results in order."""
    workers = [Worker() for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def task(case: Numbered) -> Contest:
        worker = idle.get()
        try:
            return worker.contest(*case, settings)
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
    cases: Iterable[Numbered], submit: Callable[[Numbered], Pending], workers: int
) -> Iterable[tuple[Numbered, Pending]]:
    """Submit the cases a few at a time, and yield each with its pending result, in order."""
    pending: deque[tuple[Numbered, Pending]] = deque()
    for case in cases:
        pending.append((case, submit(case)))
        if len(pending) > _AHEAD * workers:
            yield pending.popleft()
    yield from pending
