"""Run Ipopt: through cyipopt, or with the build inside CasADi."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

import casadi as ca

from ecnlp.errors import InputError, one_of
from ecnlp.ipopt import ONE_AT_A_TIME, through_casadi, through_cyipopt
from ecnlp.ipopt.job import DEFAULT_OPTIONS, Job, Run, scaled


@contextmanager
def relayed(
    streams: list[TextIO], level: int
) -> Iterator[tuple[dict[str, Any], Callable[[], None]]]:
    """Yield options that send the log to a file, and a function that passes on what is new."""
    if not streams:
        yield {}, lambda: None
        return
    with ExitStack() as stack:
        path = Path(stack.enter_context(TemporaryDirectory()), "ipopt.log")
        path.touch()
        file = stack.enter_context(path.open(errors="replace"))

        def pass_on() -> None:
            text = file.read()
            for stream in streams:
                stream.write(text)
                stream.flush()

        stack.callback(pass_on)
        yield {"output_file": str(path), "file_print_level": level}, pass_on


LARGE = 500  # from here on, the Ipopt in CasADi is faster on most models
MISSING = (
    "no Ipopt was found; install CasADi from its own wheel, with pip install --force-reinstall "
    "casadi, or run conda install -c conda-forge cyipopt"
)


@cache
def cyipopt_version() -> tuple[int, ...] | None:
    """Return the version of the Ipopt in cyipopt, or None if cyipopt does not load."""
    try:
        from cyipopt import IPOPT_VERSION  # what an uninstall leaves behind has none
    except (ImportError, OSError):
        return None
    return tuple(IPOPT_VERSION)


def build_name(build: str | None = None) -> str:
    """Say which Ipopt runs here, or "" if there is none."""
    if build != "casadi" and (version := cyipopt_version()):
        return "Ipopt {}.{}.{} through cyipopt".format(*version)
    has_one = build != "cyipopt" and through_casadi.available()
    return f"Ipopt from CasADi {ca.__version__}" if has_one else ""


def chosen(asked: str | None, size: int) -> str | None:
    """Check the build that a user asks for, or choose by the variables plus the constraints."""
    if asked is None:
        return "casadi" if size >= LARGE and through_casadi.available() else None
    if not build_name(one_of("build", asked, ("cyipopt", "casadi"))):
        raise InputError(f"build is {asked!r}, which is not installed here; leave build out")
    return asked


def run(job: Job) -> Run:
    """Run Ipopt once."""
    if job.scales and job.options.get("nlp_scaling_method") != "user-scaling":
        # Handing the factors to Ipopt would switch off its own scaling of everything else.
        return scaled(job, run)
    backend = through_cyipopt if job.build != "casadi" and cyipopt_version() else through_casadi
    with (
        ONE_AT_A_TIME,
        _deferred_interrupt() as received,
        relayed(*job.log) as (to_file, pass_on),
    ):

        def go_on() -> bool:
            pass_on()
            return not received

        return backend.run(
            replace(job, options={**DEFAULT_OPTIONS, **job.options, **to_file}), go_on
        )


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Hold Ctrl-C until Ipopt has stopped. Raised inside compiled code, it gets lost."""
    received: list[int] = []
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt
