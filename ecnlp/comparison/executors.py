"""Where the races run: here, in local processes, or on a Dask cluster that may go at any time.

Each way yields (case, contest) in the cases' order, with few cases in memory.
"""

import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import threadpool_limits

from ecnlp.comparison.race import describe_machine, failure, race, warm_up
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.worker import Contest, Worker
from ecnlp.errors import InputError, warn

if TYPE_CHECKING:
    from distributed import Client, Future

Numbered = tuple[int, object]  # a case, with its number from 1
Results = Generator[tuple[Numbered, Contest], None, None]

Pending = TypeVar("Pending")

_AHEAD = 8  # cases queued for each worker


def here(cases: Iterable[Numbered], settings: RaceSettings) -> Results:
    """Solve the cases in this process."""
    with ExitStack() as stack:
        for place, (number, case) in enumerate(cases):
            if place == 0:
                warm_up(case, settings)  # only loaded libraries can be limited
                # As in a worker: SLSQP's last digits depend on BLAS's threads.
                stack.enter_context(threadpool_limits(1))
            yield (number, case), Contest(race(number, case, settings))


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


LOST = "every Dask worker that took this case died"
WORKER_SECONDS = 60  # to wait for a first worker, or for another after the last has gone
_ANSWER_SECONDS = 10
_POLL_SECONDS = 1
_on_this_thread = threading.local()


def on_cluster(cases: Iterable[Numbered], settings: RaceSettings, address: str) -> Results:
    """Solve the cases on a Dask cluster, and yield their results in order."""
    token = uuid.uuid4().hex
    with _connected(address) as client:
        from distributed import KilledWorker

        def submit(case: Numbered) -> "Future":
            # In a closure, Dask does not look inside the arguments.
            return client.submit(partial(_guarded, token, case, settings), pure=False)

        for case, future in in_order(cases, submit, _threads(client)):
            try:
                contest = _result(client, future, address)
            except KilledWorker:
                contest = Contest(
                    dict.fromkeys(settings.solvers, failure(LOST)), referee_error=LOST, is_lost=True
                )
            yield case, contest


def machines_of_cluster(address: str) -> list[dict[str, str]]:
    """Describe the machines that the cluster's workers run on."""
    with _connected(address) as client:
        return list(client.run(describe_machine).values())


def _threads(client: "Client") -> int:
    return sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values())


def _result(client: "Client", future: "Future", address: str) -> Contest:
    """Wait for as long as there are workers."""
    deadline = None
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_POLL_SECONDS)
        if _threads(client):
            deadline = None
        elif deadline is None:
            deadline = monotonic() + WORKER_SECONDS
            message = f"the last worker has left {address}; waiting {WORKER_SECONDS} s for another"
            warn(message)
        elif monotonic() > deadline:
            raise InputError(f"{address} has had no worker for {WORKER_SECONDS} s; start one")


@contextmanager
def _connected(address: str) -> Iterator["Client"]:
    """Give a client. Dask's own log of a broken connection gives way to one message."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the clone') from None
    try:
        client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    # This one has a level of its own, and may still be trying to reconnect once we are gone.
    logging.getLogger("distributed.client").addFilter(_is_no_lost_connection)
    try:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"no worker joined {address}; start one with `dask worker`") from None
        for run, where in (
            (client.run_on_scheduler, "the scheduler"),
            (client.run, "every worker"),
        ):
            try:
                run(exec, "import ecnlp", {})
            except ImportError as error:
                raise InputError(f"{where} at {address} needs ecnlp: {error}") from None
        yield client
    except ImportError as error:
        raise InputError(f"every worker at {address} needs ecnlp: {error}") from None
    except Exception as error:  # a closed client raises many kinds, down to a plain Exception
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise InputError(f"the Dask scheduler at {address} no longer answers") from None
        raise
    finally:
        with suppress(Exception):
            client.close(timeout=_POLL_SECONDS)
        log.setLevel(level)


def _is_no_lost_connection(record: logging.LogRecord) -> bool:
    import asyncio  # slow to import, and Dask has done so by now

    return not (
        record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError)
    )


def _guarded(token: str, case: Numbered, settings: RaceSettings) -> Contest:
    """Race in a child of this Dask thread's own, so that none times another's work.

    Each run, known by its token, gets a new child, which imports the user's code as it is now.
    """
    if getattr(_on_this_thread, "token", None) != token:
        if hasattr(_on_this_thread, "worker"):
            _on_this_thread.worker.close()
        _on_this_thread.worker = Worker()
        _on_this_thread.token = token
    return _on_this_thread.worker.contest(*case, settings)
