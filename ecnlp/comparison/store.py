"""A campaign's folder: `run.json` says what is run, and `runs.jsonl` holds a row a line.

Cases are stored in order, so whatever stops a run leaves a beginning of the whole, and at
most one torn case, which resuming cuts off. docs/comparing.md describes the format.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecnlp.comparison.protocol import Row
from ecnlp.errors import InputError
from ecnlp.output.writer import replacing

FORMAT = 2
MANIFEST = "run.json"
ROWS = "runs.jsonl"
TABLE = "runs.csv"
REPORT = "report.html"
WORK_PRECISION = "work_precision.csv"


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
                in_place = (row["case"], row["solver"]) == (case + 1, solvers[place])
            except (ValueError, KeyError, TypeError):
                in_place = False
            if not in_place:
                raise InputError(
                    f"line {index + 1} of {path} is damaged; "
                    "delete it and all after it, then resume"
                )
            rows.append({k: math.nan if v is None else v for k, v in row.items()})
            length += len(line)
            if len(rows) == len(solvers):
                yield rows, length
                rows = []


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
        if manifest["format"] not in (1, FORMAT):
            raise InputError(
                f"{folder} has format {manifest['format']}; this ecnlp reads up to {FORMAT}, "
                "so upgrade"
            )
        manifest["campaign"] = dict(manifest["campaign"])
        manifest["sittings"] = list(manifest["sittings"])
    except (OSError, UnicodeError, json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{folder} has no readable {MANIFEST}, so it cannot be opened") from None
    return manifest


def _matching_manifest(folder: Path, campaign: dict[str, Any]) -> dict[str, Any]:
    manifest = read_manifest(folder)
    stored = manifest["campaign"]
    differences = [
        f"{key} is {stored.get(key)} there and {value} here"
        for key, value in campaign.items()
        if stored.get(key) != value
    ]
    if differences:
        raise InputError(f"{folder} holds a different campaign: {'; '.join(differences)}")
    return manifest


def _locked(folder: Path) -> AbstractContextManager:
    """Lock the folder. The system unlocks it however the process ends."""
    try:
        return FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
