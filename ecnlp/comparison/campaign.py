"""Run a campaign: its cases through the solvers and past the referee, and into its folder."""

import operator
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Self

from ecnlp.comparison import executors, report, store
from ecnlp.comparison.executors import Numbered
from ecnlp.comparison.of_lines.line_problem import from_format_1
from ecnlp.comparison.own_code import Imported, has_tolerance, why_not_importable
from ecnlp.comparison.protocol import CaseSet, Row, SolverSpec, Tuned
from ecnlp.comparison.race import describe_machine, rows_of
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.worker import KILLED, Lost, Worker
from ecnlp.errors import InputError, warn
from ecnlp.output import writer

# Passes a case's rows on, given the total, a label, and how many were done before.
Progress = Callable[[Iterable[list[Row]], int, str, int], Iterable[list[Row]]]
CLOCK = 2  # the version of the way of timing; times from two versions cannot be compared


def judged(cases: Iterable[Numbered], settings: RaceSettings) -> Generator[list[Row], None, None]:
    """Yield the rows of each case in turn."""
    if settings.scheduler:
        results = executors.on_cluster(cases, settings, settings.scheduler)
    elif settings.jobs:
        results = executors.in_processes(cases, settings, settings.jobs)
    else:
        results = executors.here(cases, settings)
    with closing(results):
        for (number, case), (timed, rows, referee_error) in results:
            yield rows or rows_of(number, case, timed, settings, referee_error)


def check_code(settings: RaceSettings) -> None:
    """Refuse a user's function that cannot be imported, or does not fit the cases.

    A worker of its own tries the import, since that may crash or hang.
    """
    with closing(Worker()) as worker:
        ask = partial(worker.ask, settings.workers_timeout)
        for name, function in settings.own_code.items():
            if isinstance(function, Imported):
                try:
                    reason = ask(why_not_importable, function)
                except Lost as loss:
                    reason = str(loss)
                if reason:
                    raise InputError(f"{name} cannot be imported: {reason}")
            run = ask if isinstance(function, Imported) else operator.call
            is_the_problems = name in settings.problem.own_code  # a solver spoils only its own rows
            if is_the_problems and (reason := run(partial(settings.problem.why_unfit, function))):
                raise InputError(f"{name} {reason}")


def tunable(settings: RaceSettings) -> dict[str, SolverSpec]:
    """Return the solvers whose own tolerance can be set. A user's file is imported in a worker."""
    with closing(Worker()) as worker:

        def is_tunable(spec: SolverSpec) -> bool:
            if isinstance(spec, str):
                return settings.problem.takes_tolerance(spec)
            if isinstance(spec, Imported):
                return worker.ask(settings.workers_timeout, has_tolerance, spec)
            return has_tolerance(spec)

        untuned = {name: e for name, e in settings.solvers.items() if not isinstance(e, Tuned)}
        return {name: spec for name, spec in untuned.items() if is_tunable(spec)}


def _is_lost(rows: list[Row]) -> bool:
    """Tell whether a case failed only because its workers were killed from outside."""
    return all(row["message"] in (executors.LOST, *KILLED) for row in rows)


@dataclass
class Campaign:
    """A campaign under way. Use it in a `with`, which holds its folder if it has one."""

    case_set: CaseSet
    settings: RaceSettings
    source: str  # where the cases came from, for the report
    out: Path | None = None
    resume: bool = False
    progress: Progress = lambda results, *_: results

    def __post_init__(self) -> None:
        self.summary = Summary()
        self.lost: set[int] = set()  # the cases whose workers were killed
        self.total = self.case_set.size
        self.identity: Row = dict(self.case_set.identity)
        self.identity |= {"solvers": list(self.settings.solvers), "repeats": self.settings.repeats}
        self.identity |= self.settings.tolerances.as_arguments()
        self.folder = None
        if self.out:
            self.folder = store.Store(self.out, self.identity, self.resume)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder:
            self.folder.close()

    def rows(self) -> Generator[Row, None, None]:
        """Yield the rows already stored, then new ones as they finish. `summary` keeps up."""
        with closing(self._stored_then_new()) as cases:
            for rows in cases:
                self.summary.add(rows)
                if _is_lost(rows):
                    self.lost.add(rows[0]["case"])
                yield from rows

    def write_report(self, worded: Callable[[Iterator[Row]], Iterator[Row]] = iter) -> None:
        """Derive the table and the report from the folder's rows, which `worded` may reword."""
        assert self.folder
        path = self.folder.folder
        writer.write_file(worded(chain.from_iterable(self.folder.cases())), path / store.TABLE)
        page = report.page(self.summary, self.folder.manifest, path / store.WORK_PRECISION)
        with writer.replacing(path / store.REPORT) as draft:
            draft.write_text(page, encoding="utf-8")

    def _stored_then_new(self) -> Generator[list[Row], None, None]:
        folder = self.folder
        done = folder.done if folder else 0
        if folder:
            self._prepare(folder)
            yield from folder.cases()
        if done == self.total:
            return
        new = islice(enumerate(self.case_set.cases(), 1), done, None)
        with closing(judged(new, self.settings)) as results:
            for rows in self.progress(results, self.total, "comparing", done):
                if folder:
                    folder.append(rows)
                yield rows

    def _prepare(self, folder: store.Store) -> None:
        """Upgrade an older format, note this resumption, and try the lost cases again."""
        if folder.manifest["format"] == 1:
            # The rows come first, so that their file is read to its end and closed. Windows cannot
            # replace a file that is open.
            pairs = zip(folder.cases(), self.case_set.cases(), strict=False)
            upgraded = (
                from_format_1(case, rows, self.settings.solvers, self.settings.tolerances)
                for rows, case in pairs
            )
            folder.upgrade(self.progress(upgraded, folder.done, "judging stored cases again", 0))
        self._refuse_stale_rows(folder)
        numbers = {rows[0]["case"] for rows in folder.cases() if _is_lost(rows)}
        if numbers or folder.done < self.total:
            folder.begin(self._resumption())
        if folder.done and len({each.get("clock") for each in folder.manifest["sittings"]}) > 1:
            warn(
                f"{folder.folder} has times from an earlier release, which took more off the "
                "clock; to quote times, start a new run"
            )
        if not numbers:
            return
        earlier = enumerate(islice(self.case_set.cases(), folder.done), 1)
        lost = {number: case for number, case in earlier if number in numbers}
        again = {}
        try:
            with closing(judged(lost.items(), self.settings)) as results:
                shown = self.progress(results, len(lost), "trying lost cases again", 0)
                for number, rows in zip(lost, shown, strict=True):
                    again[number] = rows
        finally:
            folder.replace(again)

    def _refuse_stale_rows(self, folder: store.Store) -> None:
        """Solve the stored cases again, if a user's code has a say in them."""
        if not self.settings.own_code:
            return
        earlier = enumerate(islice(self.case_set.cases(), folder.done), 1)
        with closing(judged(earlier, replace(self.settings, repeats=1))) as results:
            for then, now in zip(chain(*folder.cases()), chain.from_iterable(results), strict=True):
                if not _is_lost([then]) and then["reason"] != now["reason"]:
                    raise InputError(
                        f"the code of the solver {then['solver']!r} has changed; choose another "
                        f"folder"
                    )

    def _resumption(self) -> Row:
        settings = self.settings
        machines = settings.scheduler and executors.machines_of_cluster(settings.scheduler)
        return {
            "began": datetime.now(UTC).isoformat(timespec="seconds"),
            "source": self.source,
            "clock": CLOCK,
            "jobs": settings.jobs,
            "cluster": bool(machines),
            "timeout": settings.workers_timeout if settings.jobs or machines else settings.timeout,
            "machines": machines or [describe_machine()],
        }
