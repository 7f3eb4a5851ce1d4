"""Run a campaign: its cases through the solvers and past the referee, and into its folder."""

import operator
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Self

from ecnlp.comparison import executors, report, store
from ecnlp.comparison.executors import Numbered
from ecnlp.comparison.own_code import Imported, as_typed, keywords_of, why_not_importable
from ecnlp.comparison.protocol import CaseSet, Judging, Row, SolverSpec, Tolerances, Tuned
from ecnlp.comparison.race import describe_machine, rows_of
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.summary import Summary, wording_of
from ecnlp.comparison.worker import DIED, KILLED_STATUSES, REFEREE_SECONDS, Lost, Worker
from ecnlp.errors import InputError, quoted, warn
from ecnlp.output import writer
from ecnlp.output.display import flag, listed

# Passes a case's rows on, given the total, a label, and how many were done before.
Progress = Callable[[Iterable[list[Row]], int, str, int], Iterable[list[Row]]]
_BUDGETS = ("starts", "proof_nodes")
CLOCK = 3  # the version of the way of timing; times from two versions cannot be compared


def judged(cases: Iterable[Numbered], settings: RaceSettings) -> Generator[list[Row], None, None]:
    """Yield the rows of each case in turn."""
    if settings.scheduler:
        results = executors.on_cluster(cases, settings, settings.scheduler)
    elif settings.jobs:
        results = executors.in_processes(cases, settings, settings.jobs)
    else:
        results = executors.here(cases, settings)
    with closing(results):
        for (number, case), (timed, rows, referee_error, is_lost) in results:
            yield rows or rows_of(number, case, timed, settings, referee_error, is_lost)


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


def taking(keyword: str, settings: RaceSettings, purpose: str) -> dict[str, SolverSpec]:
    """Return the solvers that take a keyword, and name the others in a warning."""
    with closing(Worker()) as worker:

        def takes_it(spec: SolverSpec) -> bool:
            if isinstance(spec, str):
                return settings.problem.takes(spec, keyword)
            if isinstance(spec, Imported):
                return keyword in worker.ask(settings.workers_timeout, keywords_of, spec)
            return keyword in keywords_of(spec)

        untuned = {name: e for name, e in settings.solvers.items() if not isinstance(e, Tuned)}
        solvers = {name: spec for name, spec in untuned.items() if takes_it(spec)}
    if left_out := [name for name in settings.solvers if name not in solvers]:
        message = f"the keyword `{keyword}` is missing in {listed(left_out, len(left_out))}"
        if not solvers:
            raise InputError(f"{purpose} has nothing to draw: {message}")
        warn(f"{message}, so {purpose} goes without")
    return solvers


def _was_lost(rows: list[Row]) -> bool:
    """Tell whether a worker was killed on a case. Before format 3, only a message said so."""
    if "lost" in rows[0]:
        return rows[0]["lost"]
    endings = executors.LOST, *(f"{DIED} {status}" for status in KILLED_STATUSES)
    return any(row["reason"].endswith(endings) for row in rows)


@dataclass
class Campaign:
    """A campaign under way. Use it in a `with`, which holds its folder if it has one."""

    case_set: CaseSet
    settings: RaceSettings
    source: str  # where the cases came from, for the report
    out: Path | None = None
    resume: bool = False
    progress: Progress = lambda results, *_: results
    arguments: Sequence[str] = ()  # that give the command line these cases

    def __post_init__(self) -> None:
        self.summary = Summary()
        self.lost: set[int] = set()  # the cases whose workers were killed
        self.total = self.case_set.size
        self.identity: Row = dict(self.case_set.identity)
        self.identity |= {"solvers": list(self.settings.solvers), "repeats": self.settings.repeats}
        self.identity |= self.settings.judging.tolerances.as_arguments()
        if self.settings.problem.own_code:
            self.identity |= {name: getattr(self.settings.judging, name) for name in _BUDGETS}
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
                if rows[0]["lost"]:
                    self.lost.add(rows[0]["case"])
                yield from rows

    def write_report(self, worded: Callable[[Iterator[Row]], Iterator[Row]] = iter) -> None:
        """Derive the table and the report from the folder's rows, which `worded` may reword."""
        assert self.folder
        path = self.folder.folder
        writer.write_file(worded(chain.from_iterable(self.folder.cases())), path / store.TABLE)
        page = report.page(
            self.summary, self.folder.manifest, path / store.WORK_PRECISION, self.command
        )
        with writer.replacing(path / store.REPORT) as draft:
            draft.write_text(page, encoding="utf-8")

    def command(self, row: Row) -> str:
        """Write the command that repeats a row's case, to the last digit."""
        settings = self.settings
        words = wording_of(row).flags(row)
        if not words:
            is_stored = self.out and not self.identity["suite"]
            source = [str(self.out)] if is_stored else self.arguments
            if self.identity["suite"]:
                source = [f"--{name}={self.identity[name]}" for name in ("suite", "seed", "cases")]
            words = [*source, "--case", str(row["case"])]
        for model in filter(callable, settings.problem.own_code.values()):
            words += ["--model", as_typed(model)]
        defaults = Tolerances().as_arguments() | {
            name: getattr(Judging(), name) for name in _BUDGETS
        }
        for name, default in defaults.items():
            if self.identity.get(name, default) != default:
                words += [flag(name), repr(self.identity[name])]
        solvers = (
            as_typed(each) if callable(each) else str(each) for each in settings.solvers.values()
        )
        return report.shell_command(["ecnlp", "compare", *words, "--solvers", ",".join(solvers)])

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
        """Check and upgrade the stored rows, note this resumption, and try the lost cases again."""
        numbers = self._unreliable_cases(folder)
        if folder.manifest["format"] < store.FORMAT:
            folder.upgrade(self.progress(self._migrated(folder), folder.done, "judging again", 0))
        if not self.identity["suite"]:
            folder.keep(self.case_set.cases())
        if numbers or folder.done < self.total:
            folder.begin(self._resumption())
        if folder.done and len({each.get("clock") for each in folder.manifest["sittings"]}) > 1:
            warn(
                f"{folder.folder} has times from an earlier release, whose clock was another; to "
                "quote times, start a new run"
            )
        if not numbers:
            return
        lost = {number: case for number, case in self._stored(folder) if number in numbers}
        again = {}
        try:
            with closing(judged(lost.items(), self.settings)) as results:
                shown = self.progress(results, len(lost), "trying cases again", 0)
                for number, rows in zip(lost, shown, strict=True):
                    again[number] = rows
        finally:
            folder.replace(again)

    def _stored(self, folder: store.Store) -> Iterator[Numbered]:
        return enumerate(islice(self.case_set.cases(), folder.done), 1)

    def _migrated(self, folder: store.Store) -> Iterator[list[Row]]:
        settings = self.settings
        with closing(Worker()) as worker:
            is_own = settings.problem.own_code and (settings.jobs or settings.scheduler)
            run: Callable = partial(worker.ask, REFEREE_SECONDS) if is_own else operator.call
            # The rows come first, so that their file is read to its end and closed. Windows cannot
            # replace a file that is open.
            for rows, case in zip(folder.cases(), self.case_set.cases(), strict=False):
                rows = [row | {"lost": _was_lost(rows)} for row in rows]
                yield run(settings.problem.migrated, case, rows, settings.solvers, settings.judging)

    def _unreliable_cases(self, folder: store.Store) -> set[int]:
        """Return the cases to solve anew, and refuse a run whose model or solvers have changed.

        Each stored case is given once more to the user's own functions, with no referee. A solver
        whose answers differ from call to call cannot be checked so, and its cases are solved anew.
        """
        numbers = {rows[0]["case"] for rows in folder.cases() if _was_lost(rows)}
        if not (self.settings.own_code and folder.done):
            return numbers
        solvers = self.settings.solvers
        own = {name: spec for name, spec in solvers.items() if callable(spec)}
        settings = replace(
            self.settings,
            solvers=own or dict(islice(solvers.items(), 1)),
            repeats=1,
            judging=self.settings.judging._replace(starts=0),
        )
        has_changed = settings.problem.has_changed
        changes = {}
        with closing(judged(self._stored(folder), settings)) as results:
            shown = self.progress(results, folder.done, "checking the stored cases", 0)
            for rows, replayed in zip(folder.cases(), shown, strict=True):
                then = {row["solver"]: row for row in rows}
                for row in replayed if rows[0]["case"] not in numbers else ():
                    if what := has_changed(then[row["solver"]], row):
                        changes[row["case"]] = what, row
        suspects = [pair for pair in self._stored(folder) if pair[0] in changes]
        with closing(judged(suspects, settings)) as results:
            for rows in results:
                what, before = changes[rows[0]["case"]]
                again = next(row for row in rows if row["solver"] == before["solver"])
                if not (before["lost"] or has_changed(before, again)):
                    raise InputError(
                        f"{what} has changed since case {quoted(before['name'])} was stored in "
                        f"{folder.folder}; choose another folder, or delete that one"
                    )
        return numbers | changes.keys()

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
