"""A campaign's folder: `run.json` says what is run, and `runs.jsonl` holds a row a line.

Cases are stored in order, so whatever stops a run leaves a beginning of the whole, and at most one
torn case, which resuming cuts off. docs/campaigns.md describes the format.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecnlp.comparison.data import encoded
from ecnlp.comparison.protocol import Proved, Row, Verdict
from ecnlp.comparison.summary import wording_of
from ecnlp.errors import InputError, quoted
from ecnlp.output.writer import replacing
from ecnlp.solvers.solution import Status

FORMAT = 3
MANIFEST = "run.json"
ROWS = "runs.jsonl"
CASES = "cases.jsonl"
TABLE = "runs.csv"
REPORT = "report.html"
WORK_PRECISION = "work_precision.csv"

_NUMBER = int | float | None
# What is read of a campaign, and of a row, in any format.
_CAMPAIGN: dict[str, Any] = {"suite": str | None, "cases": int, "solvers": list, "repeats": int}
_CAMPAIGN |= dict.fromkeys(("efficiency_tolerance", "cost_tolerance"), int | float)
_OF_A_ROW: dict[str, Any] = dict.fromkeys(
    ("seconds", "build_seconds", "iterations", "evaluations"), _NUMBER
)
_OF_A_ROW |= dict.fromkeys(("reason", "message"), str)


class Store:
    """An open folder, locked against a second run.

    `campaign` holds all that decides the rows, and must match on resuming. What may change, such as
    the machine, is kept for each start or resumption.
    """

    def __init__(self, folder: Path, campaign: dict[str, Any], resume: bool) -> None:
        self.folder = folder = folder.absolute()  # a user's solver may change directory
        self._solvers = campaign["solvers"]
        self.manifest: dict[str, Any] = {"format": FORMAT, "campaign": campaign, "sittings": []}
        found = [name for name in (MANIFEST, ROWS, TABLE, REPORT) if _has_content(folder / name)]
        if found and not resume:
            raise InputError(
                f"{folder} already holds {found[0]}; add --resume (resume=True) to finish that "
                "run, or choose another folder"
            )
        if found:
            self.manifest = _matching_manifest(folder, campaign)
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(_locked(folder))
            (folder / ROWS).touch()
            ends = [0, *(length for _, length in read_cases(folder, self._solvers))]
            self.done = len(ends) - 1
            os.truncate(folder / ROWS, ends[-1])
            self.close = stack.pop_all().close

    def begin(self, details: dict[str, Any]) -> None:
        self.manifest["sittings"].append({"first_case": self.done + 1, **details})
        self._write_manifest()

    def keep(self, cases: Iterable[object]) -> None:
        """Store the data of all cases, once."""
        if not (self.folder / CASES).exists():
            with replacing(self.folder / CASES) as draft, draft.open("w", encoding="utf-8") as file:
                file.writelines(json.dumps(encoded(case)) + "\n" for case in cases)

    def upgrade(self, cases: Iterable[list[Row]]) -> None:
        """Store an older run's cases in today's format. If cut short, this can be repeated."""
        self._rewrite(cases)
        self.manifest["format"] = FORMAT
        self._write_manifest()

    def _write_manifest(self) -> None:
        with replacing(self.folder / MANIFEST) as draft:
            draft.write_text(json.dumps(self.manifest, indent=2) + "\n", encoding="utf-8")

    def append(self, rows: list[Row]) -> None:
        with (self.folder / ROWS).open("ab") as file:
            file.write(_encoded(rows))
        self.done += 1

    def replace(self, again: dict[int, list[Row]]) -> None:
        """Put new rows in the place of some cases, by their numbers: all at once, or not at all."""
        self._rewrite(again.get(number, rows) for number, rows in enumerate(self.cases(), 1))

    def _rewrite(self, cases: Iterable[list[Row]]) -> None:
        with replacing(self.folder / ROWS) as draft, draft.open("wb") as file:
            file.writelines(map(_encoded, cases))

    def cases(self) -> Iterator[list[Row]]:
        """Yield the rows of each stored case."""
        return (rows for rows, _ in read_cases(self.folder, self._solvers))


def read_cases(folder: Path, solvers: list[str]) -> Iterator[tuple[list[Row], int]]:
    """Yield each whole case, and the length of the file up to its end."""
    path = folder / ROWS
    rows = []
    length = 0
    with path.open("rb") as file:
        for index, line in enumerate(file):
            if not line.endswith(b"\n"):
                return
            case, place = divmod(index, len(solvers))
            try:
                row = json.loads(line)
                _check_row(row, case + 1, solvers[place])
            except (ValueError, TypeError, AttributeError) as error:
                raise InputError(
                    f"line {index + 1} of {path} is damaged: {error}; mend it, or delete it and "
                    "all after it and resume"
                ) from None
            rows.append({k: math.nan if v is None else v for k, v in row.items()})
            length += len(line)
            if len(rows) == len(solvers):
                yield rows, length
                rows = []


def _check_row(row: Row, case: int, solver: str) -> None:
    wording = wording_of(row)
    is_format_1 = "e_difference" in row and "cost_error" not in row
    errors = (wording.error_column, "cost_error", "cpu_seconds", "wall_seconds")
    numbers = [*wording.numbers, *(("e_difference", "cost_difference") if is_format_1 else errors)]
    optional = [name for name in ("bound", "gap", "printed_difference") if name in row]
    _check_types(row, _OF_A_ROW | dict.fromkeys([*numbers, *optional], _NUMBER))
    _check_types(row, dict.fromkeys(("name", *wording.texts), str | int))
    choices = {"case": [case], "solver": [solver], "verdict": [*Verdict], "status": [*Status]}
    for name, allowed in (choices | ({"proved": [*Proved]} if "proved" in row else {})).items():
        if row.get(name) not in allowed:  # type: ignore[operator]
            raise ValueError(f"its {name} is {row.get(name)!r}")


def _check_types(record: Row, types: Mapping[str, Any]) -> None:
    for name, kind in types.items():
        if name not in record:
            raise ValueError(f"it lacks {name}")
        if not isinstance(record[name], kind):
            raise ValueError(f"its {name} is {quoted(record[name])}")


def _encoded(rows: list[Row]) -> bytes:
    finite = (
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    )
    return "".join(json.dumps(row) + "\n" for row in finite).encode()


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return what a folder says of its run."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        _check_types(manifest, {"format": int})
        if manifest["format"] <= FORMAT:
            _check_types(manifest, {"campaign": dict, "sittings": list})
            _check_types(manifest["campaign"], _CAMPAIGN)
            if not manifest["campaign"]["solvers"]:
                raise ValueError("it names no solver")
            for each in manifest["sittings"]:
                _check_types(each, {"source": str, "machines": list})
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{folder} has no readable {MANIFEST}: {reason}") from None
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {manifest['format']}; this ecnlp reads up to {FORMAT}, so upgrade"
        )
    return manifest


def stored_cases(folder: Path) -> Iterator[Any]:
    """Yield the data of each case that a folder holds."""
    try:
        with (folder / CASES).open(encoding="utf-8") as file:
            yield from map(json.loads, file)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{folder} has no readable {CASES}: {reason}") from None


def _matching_manifest(folder: Path, campaign: dict[str, Any]) -> dict[str, Any]:
    manifest = read_manifest(folder)
    stored = manifest["campaign"]
    # An earlier format knew no budgets, and described a model's cases by their `repr`. Each of its
    # stored cases is solved again instead.
    is_earlier = manifest["format"] < FORMAT and "model" in stored
    differences = [
        "the cases differ"
        if key == "digest"
        else f"{key} is {stored.get(key)} there and {value} here"
        for key, value in campaign.items()
        if stored.get(key) != value
        and not (is_earlier and key in ("digest", "starts", "proof_nodes", "model"))
    ]
    if differences:
        raise InputError(f"{folder} holds a different campaign: {'; '.join(differences)}")
    return manifest | {"campaign": stored | campaign}


def _locked(folder: Path) -> AbstractContextManager:
    """Lock the folder. The system unlocks it however the process ends."""
    try:
        return FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except NotImplementedError:  # the file system has no locks
        return nullcontext()
