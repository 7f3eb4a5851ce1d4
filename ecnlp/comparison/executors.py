"""Where the races run: here, in local processes, or on a Dask cluster.

Each function yields (case, solutions) in the cases' order, with few cases in memory.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from ecnlp.cases import Case
from ecnlp.comparison.machine import describe_machine
from ecnlp.comparison.timing import Entrant, race, warm_up
from ecnlp.comparison.worker import Worker
from ecnlp.errors import InputError
from ecnlp.solution import Solution, Status

Results = Generator[tuple[Case, dict[str, Solution]], None, None]
Solvers = Mapping[str, Entrant]

_AHEAD = 8  # cases queued for each worker
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_on_this_thread = threading.local()


def here(cases: Iterable[Case], solvers: Solvers, repeats: int) -> Results:
    warm_up(solvers)  # first, as only libraries that are loaded can be limited
    with threadpool_limits(1):  # as in a worker: SLSQP's last digits depend on BLAS's threads
        for case in cases:
            yield case, race(case, solvers, repeats)


def in_processes(
    cases: Iterable[Case], solvers: Solvers, repeats: int, timeout: float, jobs: int
) -> Results:
    workers = [Worker() for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def task(case: Case) -> dict[str, Solution]:
        worker = idle.get()
        try:
            return worker.race(case, solvers, repeats, timeout)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            for case, future in _in_order(cases, lambda case: threads.submit(task, case), jobs):
                yield case, future.result()
        finally:
            for worker in workers:
                worker.close()


def on_cluster(
    cases: Iterable[Case], solvers: Solvers, repeats: int, timeout: float, address: str
) -> Results:
    with _connect(address) as client:
        from distributed import KilledWorker

        def submit(case: Case) -> Any:
            # In a closure, Dask does not look inside the arguments.
            return client.submit(partial(_guarded, case, solvers, repeats, timeout), pure=False)

        for case, future in _in_order(cases, submit, sum(client.nthreads().values())):
            try:
                yield case, future.result()
            except KilledWorker:
                lost = Solution(Status.FAILED, "every Dask worker that took this case died")
                yield case, dict.fromkeys(solvers, lost)


def machines_of_cluster(address: str) -> list[dict[str, str]]:
    with _connect(address) as client:
        try:
            return list(client.run(describe_machine).values())
        except ImportError as error:
            raise InputError(f"every worker at {address} needs ecnlp: {error}") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the clone') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"no worker joined {address}; start one with `dask worker`") from None
    return client


def _guarded(case: Case, solvers: Solvers, repeats: int, timeout: float) -> dict[str, Solution]:
    """Each of a Dask worker's threads has a child, so that none times another's work."""
    if not hasattr(_on_this_thread, "worker"):
        _on_this_thread.worker = Worker()
    return _on_this_thread.worker.race(case, solvers, repeats, timeout)


def _in_order(
    cases: Iterable[Case], submit: Callable[[Case], Any], workers: int
) -> Iterable[tuple[Case, Any]]:
    pending: deque[tuple[Case, Any]] = deque()
    for case in cases:
        pending.append((case, submit(case)))
        if len(pending) > _AHEAD * workers:
            yield pending.popleft()
    yield from pending
