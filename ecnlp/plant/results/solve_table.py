"""Solve every line of a table: the exact ones all at once, and the others one by one."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError, quoted, warn
from ecnlp.kinds import exact_kind, is_exact
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.lines.case import FIELDS, Case, row_of
from ecnlp.lines.sleep import Rules, has_startups
from ecnlp.planning import stopping
from ecnlp.planning.options import Options
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.table import Table, table_of
from ecnlp.simulation.result import ESTIMATES
from ecnlp.simulation.run import simulate
from ecnlp.solvers import batch, bounds
from ecnlp.solvers.approximated import check_choice
from ecnlp.solvers.certificate import certify
from ecnlp.solvers.problem import rows_of
from ecnlp.solvers.protocol import SLACK
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Solution, Status, solution_row
from ecnlp.solving import solve_demand

if TYPE_CHECKING:
    import pandas as pd


def pairs_of(table: Table) -> batch.Pairs:
    """Return the columns of a table that has a row for each line."""
    columns = table.columns
    first, second = (
        batch.MachineColumns(
            *(by_line.filled(columns, names[field]) for field in batch.MachineColumns._fields)
        )
        for names in FIELDS.values()
    )
    return batch.Pairs(columns["pr"], by_line.filled(columns, "tau"), columns["n"], (first, second))


def groups_of(table: Table) -> Iterator[batch.Group]:
    """Split that table's exact lines by their formula."""
    return batch.groups(pairs_of(table), by_line.plain_rows(table.columns, table.texts))


CHUNK = 12288  # rows at a time, so that a step's arrays stay in the cache

_INTERRUPTED = "the run was interrupted before this line was solved"
_STATUSES = [status.value for status in Status]
OF_TWO = ("e1", "e2", "repair_rate1", "repair_rate2", "blockage", "starvation")
_NUMBERS = (*OF_TWO, "mean_power", "production_rate", "marginal_power", "energy_per_part")
_CERTIFIED = ["lower_bound", "gap"]
_SIMULATED = [f"simulated_{name}{end}" for name in ESTIMATES for end in ("", "_low", "_high")]


class _Words:
    """A column of text with few distinct cells, kept as codes."""

    def __init__(self, size: int, words: Sequence[str]) -> None:
        self._code_of = {word: code for code, word in enumerate(words)}
        self.codes = np.zeros(size, dtype=np.int32)

    def code(self, word: str) -> int:
        return self._code_of.setdefault(word, len(self._code_of))

    def array(self) -> Array:
        return np.array(list(self._code_of), dtype=object)[self.codes]

    def categorical(self) -> "pd.Categorical":
        import pandas as pd  # slow to import

        return pd.Categorical.from_codes(self.codes, list(self._code_of))


@dataclass
class Results:
    """The results so far, in columns with a row for each line."""

    table: Table
    options: Options
    certify: bool = False
    simulate: bool = False
    together: bool = True  # whether `newton` may solve the exact lines in one batch
    solutions: dict[int, Solution] = field(default_factory=dict)  # of the lines solved singly

    def __post_init__(self) -> None:
        size = len(self.table)
        names = [*_NUMBERS, "running_share"]
        self.check_names = (_CERTIFIED if self.certify else []) + (
            _SIMULATED if self.simulate else []
        )
        self.numbers = {name: np.full(size, np.nan) for name in (*names, *self.check_names)}
        self.numbers |= {name: np.zeros(size) for name in ("seconds", "build_seconds")}
        self.numbers |= {
            name: np.zeros(size, dtype=np.int64) for name in ("iterations", "evaluations")
        }
        self.words = {
            "solver": _Words(size, ["newton"]),
            "status": _Words(size, _STATUSES),
            "message": _Words(size, ["", SLACK]),
            "solver_status": _Words(size, [""]),
        }
        self.is_done = np.zeros(size, dtype=bool)

    def solve(self, progress: Callable[[list[int]], Iterable[int]] = iter) -> None:
        """Solve the lines. `progress` sees those that take time."""
        options = self.options
        singly = self._check_lines()
        has_starts = any(name.startswith("startup_time") for name in self.table.columns)
        starts_count = has_starts and (options.may_sleep or options.may_stop)
        if starts_count:
            for case in self.table.cases():
                options.for_line(case.line)
        if self.together and options.solver in ("auto", "newton") and not starts_count:
            self._solve_together(singly)
        has_checks = self.certify or self.simulate
        for i in progress(np.flatnonzero(~self.is_done | has_checks).tolist()):
            case = self.table.case(i)
            if not self.is_done[i]:
                self._store(i, _solved(case, options))
            if has_checks:
                self._check(i, case)

    def give_up_the_rest(self) -> None:
        """Mark the lines that an interrupted run did not reach."""
        for name, word in (("status", "failed"), ("message", _INTERRUPTED)):
            self.words[name].codes[~self.is_done] = self.words[name].code(word)

    def statuses(self) -> dict[str, int]:
        """Count the lines that have ended with each status."""
        counts = np.bincount(self.words["status"].codes[self.is_done]).tolist()
        return {status: count for status, count in zip(_STATUSES, counts, strict=False) if count}

    def point(self, i: int) -> Point:
        """Return line i's efficiencies, which are NaN unless it was solved."""
        if i in self.solutions:
            return self.solutions[i].efficiencies
        if self.table.listed is None or self.is_done[i]:
            return float(self.numbers["e1"][i]), float(self.numbers["e2"][i])
        return (math.nan,) * len(self.table.listed[i].rows)

    def rules(self, i: int) -> Rules:
        """Return line i's rules for sleep, if it has any."""
        return self.solutions[i].sleep if i in self.solutions else ()

    def _check_lines(self) -> list[int]:
        """Refuse what is asked in vain, before any work. Return the lines that are not exact."""
        table = self.table
        doubtful: Iterable[int] = range(len(table))
        if table.listed is None:
            doubtful = by_line.other_rows(table.columns, table.texts)
        approximated = []
        for i in doubtful:
            case = table.case(i)
            if is_exact(case.line):
                continue
            approximated.append(i)
            try:
                if not (self.options.may_sleep and has_startups(case.line)):
                    check_choice(case.line)
                solver_for(case.line, self.options.solver)
                if self.certify:
                    exact_kind(case.line, "--certify", "--simulate")
            except InputError as error:
                raise InputError(f"line {quoted(case.name)}: {error}") from None
        return approximated

    def _solve_together(self, approximated: list[int]) -> None:
        began = perf_counter()
        table = self.table
        lines = np.arange(len(table))
        if table.listed is not None:
            lines = np.setdiff1d(lines, approximated)
            if not len(lines):
                return
            rows = [row_of(table.case(i)) for i in lines.tolist()]
            cells = {name: [row[name] for row in rows] for name in rows[0]}
            table = table_of(cells | {"demand": 1.0})
        for first in range(0, len(table), CHUNK):
            rows_now = slice(first, first + CHUNK)
            for group in groups_of(table.rows(rows_now)):
                is_contiguous = self.table.listed is None and isinstance(group.rows, slice)
                self._store_group(rows_now if is_contiguous else lines[rows_now][group.rows], group)
        self.numbers["seconds"][self.is_done] = (perf_counter() - began) / max(len(table), 1)

    def _store_group(self, lines: Array | slice, group: batch.Group) -> None:
        found = (stopping.optima if self.options.may_stop else _never_stopping)(group)
        optima, share, power, marginal = found
        rate = share * optima.flow.rate
        with np.errstate(all="ignore"):
            mu1, mu2 = group.problem.formula.repair_rates(optima.e1, optima.e2, group.parameters)
            energy = power / rate * group.parameters.cycle_time
        columns = {
            "e1": optima.e1,
            "e2": optima.e2,
            "repair_rate1": mu1,
            "repair_rate2": mu2,
            "blockage": optima.flow.blockage,
            "starvation": optima.flow.starvation,
            "mean_power": power,
            "production_rate": rate,
            "marginal_power": marginal,
            "energy_per_part": energy,
            "running_share": share,
        }
        all_solved = optima.is_solved.all()
        for name, values in columns.items():
            self.numbers[name][lines] = (
                values if all_solved else np.where(optima.is_solved, values, np.nan)
            )
        self.numbers["iterations"][lines] = self.numbers["evaluations"][lines] = optima.steps

        messages = self.words["message"]
        codes = optima.is_slack.astype(np.int32)
        if self.options.may_stop:
            codes[:] = 0
            lacks_a_bound = np.maximum(optima.e1, optima.e2) == ALL_BUT_PERFECT
            if lacks_a_bound.any():
                codes[lacks_a_bound] = messages.code(stopping.NO_BOUND)
        if len(lost := np.flatnonzero(optima.is_out_of_reach)):
            problem = rows_of(group.problem, lost)
            highest = np.broadcast_to(bounds.highest_rate(problem), lost.shape)
            texts = map(bounds.unreachable, np.asarray(problem.rate).tolist(), highest.tolist())
            codes[lost] = [messages.code(text) for text in texts]
            status = _STATUSES.index(Status.INFEASIBLE)
            self.words["status"].codes[lines] = optima.is_out_of_reach * status
        messages.codes[lines] = codes
        self.is_done[lines] = optima.is_solved | optima.is_out_of_reach

    def _store(self, i: int, solution: Solution) -> None:
        row = solution_row("", solution)
        if solution.status == Status.OPTIMAL:
            row["running_share"] = solution.running_share
        for name in row.keys() & self.numbers.keys():
            self.numbers[name][i] = row[name]
        for name, words in self.words.items():
            words.codes[i] = words.code(str(row[name]))
        if solution.simulation or self.table.listed is not None:
            count = len(self.table.case(i).line.machines)
            if len(solution.efficiencies) == count:
                self.solutions[i] = solution
        self.is_done[i] = True

    def _check(self, i: int, case: Case) -> None:
        """Fill in the columns of --certify and --simulate, if the line was solved."""
        point = self.point(i)
        if math.isnan(point[0]):
            return
        try:
            if self.certify:
                proof = certify(case.line, case.production_rate, point)
                self.numbers["lower_bound"][i] = proof.lower_bound
                self.numbers["gap"][i] = proof.gap
            if self.simulate:
                run = simulate(case.line, point, self.options.seed, sleep=self.rules(i))
                for name in ESTIMATES:
                    values = getattr(run, name), *run.intervals[name]
                    for end, value in zip(("", "_low", "_high"), values, strict=True):
                        self.numbers[f"simulated_{name}{end}"][i] = value
        except InputError as error:
            warn(f"line {quoted(case.name)} cannot be checked: {error}")


def _never_stopping(group: batch.Group) -> stopping.Stopped:
    optima = batch.optima(group.problem)
    return stopping.Stopped(optima, 1.0, optima.mean_power, optima.marginal_power)


def _solved(case: Case, options: Options) -> Solution:
    """Solve one line. What it alone makes impossible costs no other line."""
    try:
        return solve_demand(case.line, case.production_rate, options)
    except InputError as error:
        return Solution(Status.FAILED, str(error), solver=solver_for(case.line, options.solver)[0])
