"""Race in a child process, so that a solver that crashes or hangs costs only its own row.

The child is a plain subprocess, because a Dask worker may not start a multiprocessing one.
"""

import io
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

import cloudpickle

from ecnlp.comparison.protocol import Row
from ecnlp.comparison.race import Timed, failure, race, rows_of, warm_up
from ecnlp.comparison.settings import RaceSettings

Answer = TypeVar("Answer")

LATE = "it gave no answer within the timeout of {:g} s"
DIED = "its process died, with status"
# How a process ends when it is killed from outside. On POSIX that is by SIGKILL or SIGTERM. On
# Windows, taskkill and the Task Manager give 1, os.kill the signal, and a closed console the last.
KILLED_STATUSES = (1, 9, 15, 0xC000013A) if sys.platform == "win32" else (-9, -15)
_START_SECONDS = 120.0  # for imports, on a slow disk
_OWN_START_SECONDS = 10.0  # the least for a user's imports, which may also hang
REFEREE_SECONDS = 900.0  # the least for judging one case of a user's model
# Ctrl-C is the parent's to handle, also while the child is still importing.
_CHILD = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from ecnlp.comparison.worker import serve; serve()"
)
# Two variables gain nothing from threads, whose spinning would slow the other workers.
# Their number also changes how BLAS rounds, so it must be the same everywhere.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Lost(Exception):
    """The child died or hung."""

    def __init__(self, message: str, was_killed: bool = False) -> None:
        super().__init__(message)
        self.was_killed = was_killed  # from outside, so that another try may succeed


class Contest(NamedTuple):
    """A case's timed answers, and its rows if a worker has judged them."""

    timed: dict[str, Timed]
    rows: list[Row] | None = None
    referee_error: str = ""  # why they cannot be judged
    is_lost: bool = False  # whether a worker was killed, whatever it was doing


class Worker:
    """One child process, which is replaced whenever it is lost."""

    def __init__(self) -> None:
        self._child: subprocess.Popen | None = None
        self._warm: set[str] = set()
        self._closed = False

    def contest(self, number: int, case: object, settings: RaceSettings) -> Contest:
        """Race the solvers on a case, and judge their answers too if that runs a user's code."""
        is_lost = False
        try:
            timed = self._race(number, case, settings)
        except Lost:
            timed = {}
            for name, spec in settings.solvers.items():  # one by one, to find the culprit
                try:
                    timed |= self._race(number, case, replace(settings, solvers={name: spec}))
                except Lost as loss:
                    timed[name] = failure(str(loss))
                    is_lost |= loss.was_killed
        if not settings.problem.own_code:
            return Contest(timed, is_lost=is_lost)
        try:
            seconds = max(settings.workers_timeout, REFEREE_SECONDS)
            return Contest(
                timed, self.ask(seconds, rows_of, number, case, timed, settings, "", is_lost)
            )
        except Lost as loss:
            return Contest(
                timed,
                referee_error=f"the referee was lost: {loss}",
                is_lost=is_lost or loss.was_killed,
            )

    def close(self) -> None:
        """End the child for good. Any thread may call this."""
        self._closed = True
        if child := self._child:
            _end(child)
            child.wait()

    def ask(self, timeout: float, function: Callable[..., Answer], *arguments: object) -> Answer:
        """Call a function that may run a user's code. Raise `Lost` if the child dies or hangs."""
        self._start()
        return self._call(max(timeout, _OWN_START_SECONDS), function, *arguments)

    def _start(self) -> None:
        if self._closed:
            raise Lost("the run was stopped")
        if self._child is None:
            command = [sys.executable, "-P", "-c", _CHILD, *sys.path]
            pipe = subprocess.PIPE
            environment = {**os.environ, **_ONE_THREAD}
            self._child = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
            )
            self._warm = set()
            self._call(_START_SECONDS, os.getpid)  # which it answers once it has started

    def _race(self, number: int, case: object, settings: RaceSettings) -> dict[str, Timed]:
        self._start()
        timeout = settings.workers_timeout
        if cold := {
            name: each for name, each in settings.solvers.items() if name not in self._warm
        }:
            to_warm = replace(settings, solvers=cold)
            least = _OWN_START_SECONDS if to_warm.own_code else _START_SECONDS
            self._call(max(timeout, least), warm_up, case, to_warm)
            self._warm |= cold.keys()
        return self._call(timeout, race, number, case, settings)

    def _call(self, seconds: float, function: Callable[..., Answer], *arguments: object) -> Answer:
        """Call a function in the child."""
        child = self._child
        assert child and child.stdin and child.stdout
        late = threading.Event()

        def give_up() -> None:
            late.set()
            _end(child)

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), give_up)
        timer.daemon = True
        timer.start()
        try:
            cloudpickle.dump((function, *arguments), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._child = None
            with suppress(OSError), child:  # closes the pipes and waits
                _end(child)
            if late.is_set():
                raise Lost(LATE.format(seconds)) from None
            raise Lost(f"{DIED} {child.wait()}", child.wait() in KILLED_STATUSES) from None
        finally:
            timer.cancel()


def _end(child: subprocess.Popen) -> None:
    if child.returncode is None:  # once it is reaped, its number may be another's
        _end_family(child.pid)


def _end_family(pid: int) -> None:
    """Kill a worker and all that it started: its descendants, and the orphans in its group."""
    import psutil

    family = []
    with suppress(psutil.Error):
        family = psutil.Process(pid).children(recursive=True)
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def serve() -> None:
    """Answer calls, as the child, until the parent goes."""
    # The pipes leave the standard streams, where a solver's prints and forks would disturb them.
    questions = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a solver may print what the encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    if hasattr(os, "register_at_fork"):  # a fork that held the pipe would hide this one's death
        pipe = answers.fileno()
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, pipe))
    calls: SimpleQueue[tuple] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(questions))
        finally:
            _end_family(os.getpid())  # also out of a solve that hangs

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, *arguments = calls.get()
        answer = pickle.dumps(function(*arguments))
        try:
            answers.write(answer)
            answers.flush()
        except OSError:
            _end_family(os.getpid())
