"""Run a campaign: its cases through the solvers and past the referee, and into its folder."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Self

from ecnlp.comparison import cluster, executors, report, store
from ecnlp.comparison.case_sets import CaseSet
from ecnlp.comparison.entrants import Entrant, Imported, takes_tolerance, why_not_importable
from ecnlp.comparison.hardware import describe_machine
from ecnlp.comparison.rows import Row, from_format_1, rows_of
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.summary import Summary
from ecnlp.comparison.worker import DIED, Lost, Worker
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact
from ecnlp.lines.case import Case
from ecnlp.output import writer

# Passes a case's rows on, given the total, a label, and how many were done before.
Progress = Callable[[Iterable[list[Row]], int, str, int], Iterable[list[Row]]]


def judged(
    cases: Iterable[Case], settings: RaceSettings, first: int = 1
) -> Generator[list[Row], None, None]:
    """Yield the rows of each case in turn. The column `case` counts from `first`."""
    solvers = settings.solvers
    repeats = settings.repeats
    if settings.scheduler:
        results = cluster.on_cluster(
            cases, solvers, repeats, settings.workers_timeout, settings.scheduler
        )
    elif settings.jobs:
        results = executors.in_processes(
            cases, solvers, repeats, settings.workers_timeout, settings.jobs
        )
    else:
        results = executors.here(cases, solvers, repeats, settings.timeout)
    with closing(results):
        for number, (case, answers) in enumerate(results, first):
            yield rows_of(case, number, answers, settings)


def check_imports(settings: RaceSettings) -> None:
    """Refuse a solver that cannot be imported, before any work. A worker of its own tries it."""
    with closing(Worker()) as worker:
        for name, entrant in settings.solvers.items():
            if not isinstance(entrant, Imported):
                continue
            try:
                reason = worker.ask(settings.workers_timeout, why_not_importable, entrant)
            except Lost as loss:
                reason = str(loss)
            if reason:
                raise InputError(f"the solver {name!r} cannot be imported: {reason}")


def tunable(settings: RaceSettings) -> dict[str, Entrant]:
    """Return the solvers whose own tolerance can be set. A user's file is imported in a worker."""
    with closing(Worker()) as worker:

        def is_tunable(entrant: Entrant) -> bool:
            if isinstance(entrant, Imported):
                return worker.ask(settings.workers_timeout, takes_tolerance, entrant)
            return takes_tolerance(entrant)

        untuned = {
            name: e for name, e in settings.solvers.items() if isinstance(e, str) or callable(e)
        }
        return {name: entrant for name, entrant in untuned.items() if is_tunable(entrant)}


def _is_lost(rows: list[Row]) -> bool:
    """Tell whether a case failed only because its workers were killed, by SIGKILL or SIGTERM."""
    return all(row["message"] in (cluster.LOST, f"{DIED} -9", f"{DIED} -15") for row in rows)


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
        for name, value in asdict(self.settings.tolerances).items():
            self.identity[f"{name}_tolerance"] = value
        self.folder = store.Store(self.out, self.identity, self.resume) if self.out else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder:
            self.folder.close()

    def rows(self) -> Generator[Row, None, None]:
        """Yield the rows already stored, then new ones as they finish. `summary` keeps up."""
        are_exact = (is_exact(case.line) for case in self.case_set.cases())
        with closing(self._stored_then_new()) as cases:
            for rows in cases:
                self.summary.add(rows, not self.case_set.approximated or next(are_exact))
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
        new = islice(self.case_set.cases(), done, None)
        with closing(judged(new, self.settings, done + 1)) as results:
            for rows in self.progress(results, self.total, "comparing", done):
                if folder:
                    folder.append(rows)
                yield rows

    def _prepare(self, folder: store.Store) -> None:
        """Upgrade an older format, note this sitting, and try the lost cases again."""
        if folder.manifest["format"] == 1:
            pairs = zip(self.case_set.cases(), folder.cases(), strict=False)
            upgraded = (from_format_1(case, rows, self.settings) for case, rows in pairs)
            folder.upgrade(self.progress(upgraded, folder.done, "judging stored cases again", 0))
        numbers = {rows[0]["case"] for rows in folder.cases() if _is_lost(rows)}
        if numbers or folder.done < self.total:
            folder.begin(self._sitting())
        if not numbers:
            return
        earlier = enumerate(islice(self.case_set.cases(), folder.done), 1)
        lost = {number: case for number, case in earlier if number in numbers}
        again = {}
        try:
            with closing(judged(lost.values(), self.settings)) as results:
                shown = self.progress(results, len(lost), "trying lost cases again", 0)
                for number, rows in zip(lost, shown, strict=True):
                    again[number] = [{**row, "case": number} for row in rows]
        finally:
            folder.replace(again)

    def _sitting(self) -> Row:
        settings = self.settings
        machines = settings.scheduler and cluster.machines_of_cluster(settings.scheduler)
        return {
            "began": datetime.now(UTC).isoformat(timespec="seconds"),
            "source": self.source,
            "jobs": settings.jobs,
            "cluster": bool(machines),
            "timeout": settings.workers_timeout if settings.jobs or machines else settings.timeout,
            "machines": machines or [describe_machine()],
        }
