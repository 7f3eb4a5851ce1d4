"""The rows of a comparison: one for each case and solver, as they are stored and shown."""

import math
from collections.abc import Mapping

from ecnlp.comparison.problem import Row, Verdict
from ecnlp.comparison.settings import RaceSettings
from ecnlp.comparison.timing import Timed


def rows_of(
    number: int,
    case: object,
    timed: Mapping[str, Timed],
    settings: RaceSettings,
    hindrance: str = "",
) -> list[Row]:
    """Have the referee judge every answer to a case. Each solver gets the row of its worst."""
    answers = {(name, k): answer for name in timed for k, answer in enumerate(timed[name].answers)}
    judged = settings.problem.rows(case, answers, settings.solvers, settings.tolerances, hindrance)
    rows = []
    for name, times in timed.items():
        own = [judged[name, k] for k in range(len(times.answers))]
        row = max(own, key=_badness)
        if len({each["verdict"] for each in own}) > 1:
            row["reason"] = f"in some of its repeats, {row['reason']}"
        row.update(solver=name, case=number, **times._asdict())
        del row["answers"]
        rows.append(row)
    return rows


def _badness(row: Row) -> tuple[int, float]:
    error = row["cost_error"]
    return list(Verdict).index(row["verdict"]), 0.0 if math.isnan(error) else error
