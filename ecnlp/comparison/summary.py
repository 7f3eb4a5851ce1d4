"""The figures of a comparison, gathered from its rows in constant memory."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate

from ecnlp.comparison.referee import Row
from ecnlp.display import counted

WORST_CASES = 10
ON_ITERATIONS = (
    "An iteration of one method is not an iteration of another: a bisection step "
    "solves for e2, and an Ipopt step solves a linear system. Compare the times."
)


class Histogram(Counter[float]):
    """Values kept to three significant digits, so that a million take no more room."""

    def add(self, value: float) -> None:
        self[float(f"{value:.3g}")] += 1

    def cumulative(self) -> list[tuple[float, int]]:
        """Return each value, with how many are no larger."""
        values = sorted(self)
        return list(zip(values, accumulate(self[value] for value in values), strict=True))

    def quantile(self, share: float) -> float:
        wanted = share * self.total()
        return next((value for value, count in self.cumulative() if count >= wanted), math.nan)


@dataclass
class Tally:
    """One solver's record. Counts and times cover the answers that the referee accepted."""

    endings: Counter[str] = field(default_factory=Counter)
    worst: dict[str, float] = field(default_factory=dict)
    spread: dict[str, Histogram] = field(default_factory=lambda: defaultdict(Histogram))
    log_ratios: float = 0.0  # of its time to the first solver's, where both solved
    paired: int = 0


@dataclass
class Summary:
    """The tallies of all solvers, and the worst cases."""

    tallies: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    cases: int = 0
    contested: int = 0  # the cases with an optimum to find: a performance profile's denominator
    disagreements: int = 0  # cases
    failures: int = 0  # rows
    approximated: int = 0  # cases
    slack: int = 0  # cases where (P1′) has a solution and (P2) rightly has none
    worst: list[tuple[tuple[int, float], Row]] = field(default_factory=list)

    def add(self, rows: list[Row], is_exact: bool = True) -> None:
        """Take in the rows of one case, whose line has an exact formula or not."""
        endings = [row["status"] if row["verdict"] == "agree" else row["verdict"] for row in rows]
        times = {
            row["solver"]: max(row["seconds"], 1e-9)
            for row, ending in zip(rows, endings, strict=True)
            if ending == "optimal"
        }
        self.cases += 1
        self.approximated += not is_exact
        self.contested += "infeasible" not in endings or bool(times)
        self.slack += "infeasible" in endings and bool(times)
        self.disagreements += "disagree" in endings
        self.failures += endings.count("failed")
        for row, ending in zip(rows, endings, strict=True):
            tally = self.tallies[row["solver"]]
            tally.endings[ending] += 1
            for key in ("e_difference", "cost_difference", "printed_difference"):
                if not math.isnan(row[key]):
                    tally.worst[key] = max(tally.worst.get(key, 0.0), row[key])
            if seconds := times.get(row["solver"]):
                for key in ("iterations", "evaluations", "seconds", "build_seconds"):
                    tally.spread[key].add(row[key])
                tally.spread["slowness"].add(seconds / min(times.values()))
                if baseline := times.get(rows[0]["solver"]):
                    tally.log_ratios += math.log(seconds / baseline)
                    tally.paired += 1
        worst = max(rows, key=_badness)
        self.worst.append((_badness(worst), worst))
        self.worst = sorted(self.worst, key=lambda pair: pair[0], reverse=True)[:WORST_CASES]

    @property
    def agree(self) -> bool:
        return not (self.disagreements or self.failures)

    def verdict(self) -> str:
        cases = counted(self.cases, "case")
        if not self.agree:
            disagreements = counted(self.disagreements, "disagreement")
            return f"{disagreements} and {counted(self.failures, 'failed solve')} in {cases}."
        if len(self.tallies) == 1:
            return f"The referee finds no fault in {cases}, but one solver alone proves no optimum."
        who = "Both" if len(self.tallies) == 2 else f"All {len(self.tallies)}"
        return f"{who} solvers agree on {cases if self.cases == 1 else f'all {cases}'}."

    def remarks(self) -> list[str]:
        """List what else the referee found."""
        tallies = self.tallies.values()
        remarks = []
        printed = [
            t.worst["printed_difference"] for t in tallies if "printed_difference" in t.worst
        ]
        if printed:
            remarks.append(
                f"The largest difference from the printed Table I is {max(printed):.1e}."
            )
        if self.agree and self.contested:
            remarks.append("The rate is tight wherever the bounds let it be (Corollary 3.1).")
        if self.approximated:
            remarks.append(
                f"In {counted(self.approximated, 'case')} they solve the approximation, before "
                "any correction by simulation."
            )
        if self.slack:
            remarks.append(
                f"In {counted(self.slack, 'case')} the lower bounds exceed the rate, so (P2) has "
                "no solution. That is no disagreement."
            )
        if infeasible := self.cases - self.contested:
            remarks.append(f"The rate is out of reach in {counted(infeasible, 'case')}.")
        return remarks

    def figures(self) -> dict[str, dict[str, float]]:
        """Return each solver's figures. `time_ratio` is a geometric mean, against the first."""
        return {
            name: {
                "solved": tally.endings["optimal"],
                "infeasible": tally.endings["infeasible"],
                "disagreed": tally.endings["disagree"],
                "failed": tally.endings["failed"],
                "worst_e_difference": tally.worst.get("e_difference", math.nan),
                "worst_cost_difference": tally.worst.get("cost_difference", math.nan),
                "median_iterations": tally.spread["iterations"].quantile(0.5),
                "median_evaluations": tally.spread["evaluations"].quantile(0.5),
                "median_seconds": tally.spread["seconds"].quantile(0.5),
                "median_build_seconds": tally.spread["build_seconds"].quantile(0.5),
                "time_ratio": math.exp(tally.log_ratios / tally.paired)
                if tally.paired
                else math.nan,
            }
            for name, tally in self.tallies.items()
        }


def _badness(row: Row) -> tuple[int, float]:
    difference = row["e_difference"]
    rank = ["agree", "failed", "disagree"].index(row["verdict"])
    return rank, 0.0 if math.isnan(difference) else difference
