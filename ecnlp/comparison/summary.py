"""The statistics of a comparison, gathered from its rows in constant memory."""

import math
from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from ecnlp.comparison.of_lines.line_problem import OF_LINES
from ecnlp.comparison.of_models.model_problem import OF_MODELS
from ecnlp.comparison.protocol import Findings, Proved, Row, Wording, badness
from ecnlp.output.display import counted, listed


def wording_of(columns: Container[str]) -> Wording:
    """Return the wording of the rows that have these columns."""
    return OF_MODELS if OF_MODELS.error_column in columns else OF_LINES


WORST_CASES = 10
CONFIDENCE = 0.95
_BUSY_BELOW = 0.9  # CPU time over wall time; an idle machine gives 0.99 or more
_LEAST_TO_TELL = 0.02  # seconds of wall time, as one interruption takes a few milliseconds


class Histogram(Counter[float]):
    """Values kept to three significant digits, so that a million take no more room."""

    def add(self, value: float) -> None:
        """Count a value, unless it is missing."""
        if not math.isnan(value):
            self[float(f"{value:.3g}")] += 1

    def cumulative(self) -> list[tuple[float, int]]:
        """Return each value, with how many are no larger."""
        values = sorted(self)
        return list(zip(values, accumulate(self[value] for value in values), strict=True))

    def quantile(self, share: float) -> float:
        return self._ranked(share * self.total())

    def median(self) -> float:
        """Return the middle value, or the mean of the two in the middle."""
        size = self.total()
        return float(f"{(self._ranked(size / 2) + self._ranked((size + 1) / 2)) / 2:.3g}")

    def interval(self) -> tuple[float, float]:
        """Return a confidence interval of the median, which assumes no distribution.

        How many values lie below the true median is binomial. Five or fewer give no interval.
        """
        size = self.total()
        # SciPy has this quantile, but importing it would take a fifth of a comparison of Table I.
        of_all = math.lgamma(size + 1) - size * math.log(2)
        chances = (
            math.exp(of_all - math.lgamma(k + 1) - math.lgamma(size - k + 1))
            for k in range(size // 2)
        )
        rank = sum(tail <= (1 - CONFIDENCE) / 2 for tail in accumulate(chances))
        if not rank:
            return math.nan, math.nan
        return self._ranked(rank), self._ranked(size + 1 - rank)

    def _ranked(self, rank: float) -> float:
        return next((value for value, count in self.cumulative() if count >= rank), math.nan)


@dataclass
class Tally:
    """One solver's record. Counts and times cover the answers that the referee accepted."""

    endings: Counter[str] = field(default_factory=Counter)
    worst: dict[str, float] = field(default_factory=dict)
    spread: dict[str, Histogram] = field(default_factory=lambda: defaultdict(Histogram))
    cpu_seconds: float = 0.0  # of its whole calls
    wall_seconds: float = 0.0

    @property
    def had_to_wait(self) -> bool:
        """Tell whether much of its wall time was not CPU time."""
        is_telling = self.wall_seconds > _LEAST_TO_TELL
        return is_telling and self.cpu_seconds < _BUSY_BELOW * self.wall_seconds

    def statistics(self) -> dict[str, float]:
        """Return the solver's row of the summary."""
        ratios = self.spread["time_ratio"]
        low, high = ratios.interval()
        return {
            "solved": self.endings["optimal"],
            "infeasible": self.endings["infeasible"],
            "disagreed": self.endings["disagree"],
            "failed": self.endings["failed"],
            "worst_point_error": self.worst.get("point_error", math.nan),
            "worst_cost_error": self.worst.get("cost_error", math.nan),
            "median_iterations": self.spread["iterations"].median(),
            "median_evaluations": self.spread["evaluations"].median(),
            "median_seconds": self.spread["seconds"].median(),
            "median_build_seconds": self.spread["build_seconds"].median(),
            "unsettled": self.endings["unsettled"],
            "median_time_ratio": ratios.median(),
            "median_time_ratio_low": low,
            "median_time_ratio_high": high,
        }


@dataclass
class Summary:
    """The tallies of all solvers, and the worst cases."""

    tallies: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    cases: int = 0
    contested: int = 0  # the cases with an optimum to find: a performance profile's denominator
    disagreements: int = 0  # cases
    failures: int = 0  # rows
    unsettled: int = 0  # cases
    notes: Counter[str] = field(default_factory=Counter)  # cases, by what the wording counts
    proofs: Counter[str] = field(default_factory=Counter)  # cases, by what is proved
    wording: Wording = OF_LINES  # it follows from the rows
    worst: list[tuple[tuple[int, float], Row]] = field(default_factory=list)

    def add(self, rows: list[Row]) -> None:
        """Take in the rows of one case."""
        self.wording = wording_of(rows[0])
        column = self.wording.error_column
        endings = [row["status"] if row["verdict"] == "agree" else row["verdict"] for row in rows]
        times = {
            row["solver"]: max(row["seconds"], 1e-9)
            for row, ending in zip(rows, endings, strict=True)
            if ending == "optimal"
        }
        self.cases += 1
        self.proofs[rows[0].get("proved", "")] += 1
        self.notes.update(self.wording.notes_on(rows))
        self.contested += "infeasible" not in endings or bool(times)
        self.disagreements += "disagree" in endings
        self.unsettled += "unsettled" in endings
        self.failures += endings.count("failed")
        for row, ending in zip(rows, endings, strict=True):
            tally = self.tallies[row["solver"]]
            tally.endings[ending] += 1
            errors = {"point_error": row[column], "cost_error": row["cost_error"]}
            errors["printed_difference"] = row.get("printed_difference", math.nan)
            for key, error in errors.items():
                if not math.isnan(error):
                    tally.worst[key] = max(tally.worst.get(key, 0.0), error)
            if not math.isnan(row["cpu_seconds"]):
                tally.cpu_seconds += row["cpu_seconds"]
                tally.wall_seconds += row["wall_seconds"]
            if seconds := times.get(row["solver"]):
                for key in ("iterations", "evaluations", "seconds", "build_seconds"):
                    tally.spread[key].add(row[key])
                tally.spread["slowness"].add(seconds / min(times.values()))
                if baseline := times.get(rows[0]["solver"]):
                    tally.spread["time_ratio"].add(seconds / baseline)
        worst = max(rows, key=lambda row: badness(row, column))
        self.worst.append((badness(worst, column), worst))
        self.worst = sorted(self.worst, key=lambda pair: pair[0], reverse=True)[:WORST_CASES]

    @property
    def agree(self) -> bool:
        return not (self.disagreements or self.failures or self.unsettled)

    @property
    def is_busy(self) -> bool:
        """Tell whether the times were taken on a machine that had other work."""
        return any(tally.had_to_wait for tally in self.tallies.values())

    def on_busy(self) -> str:
        """Warn of a busy machine."""
        waiting = {name: tally for name, tally in self.tallies.items() if tally.had_to_wait}
        least = min(tally.cpu_seconds / tally.wall_seconds for tally in waiting.values())
        return (
            "the machine was busy, so do not quote these times: CPU time was as little as "
            f"{least:.0%} of the wall time for {listed(list(waiting))}. (A solver that sleeps or "
            "waits for another program looks the same.)"
        )

    def verdict(self) -> str:
        """Say whether the solvers agree, and on a second line what is proved."""
        return f"{self.agreement()}\n{self.on_proofs()}"

    def on_proofs(self) -> str:
        """Say on how many cases the optimum is proved global, and on how many unique."""
        unique = self.proofs[Proved.UNIQUE]
        found = unique + self.proofs[Proved.GLOBAL]
        infeasible = self.proofs[Proved.INFEASIBLE]
        rest = f" Infeasibility is proved on {counted(infeasible, 'case')}." if infeasible else ""
        if not found:
            return (
                rest.strip() if infeasible == self.cases else f"No optimum is proved global.{rest}"
            )
        if unique == self.cases:
            claim = f"The optimum is proved global and unique on {_all(self.cases)}"
        else:
            of_all = f"{found:,} of {counted(self.cases, 'case')}"
            claim = f"The optimum is proved global on {of_all}, and unique on {unique:,}"
        return f"{claim}, {self.wording.on_proof}.{rest}"

    def agreement(self) -> str:
        """Say whether the referee accepted every answer."""
        cases = counted(self.cases, "case")
        if not self.agree:
            faults = [
                counted(self.disagreements, "disagreement"),
                counted(self.failures, "failed solve"),
            ]
            if self.unsettled:
                faults.append(f"{self.unsettled:,} that the referee could not judge")
            return f"{listed(faults)} in {cases}."
        if len(self.tallies) == 1:
            return f"The solver agrees with the referee on {_all(self.cases)}."
        who = "Both" if len(self.tallies) == 2 else f"All {len(self.tallies)}"
        return f"{who} solvers agree on {_all(self.cases)}."

    def remarks(self) -> list[str]:
        """List what else the referee found."""
        printed = [each.worst.get("printed_difference", math.nan) for each in self.tallies.values()]
        found = Findings(
            self.cases,
            self.contested,
            self.agree,
            self.notes + self.proofs,
            np.fmax.reduce(printed),
        )
        return self.wording.remarks(found)

    def statistics(self) -> dict[str, dict[str, float]]:
        """Return each solver's statistics."""
        return {name: tally.statistics() for name, tally in self.tallies.items()}


def _all(cases: int) -> str:
    return "1 case" if cases == 1 else f"all {cases:,} cases"
