"""`ecnlp examples` and `ecnlp key`: the course, and the answers to its problem set."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from ecnlp.cli import terminal
from ecnlp.errors import InputError
from ecnlp.output import writer
from ecnlp.output.display import counted, listed
from ecnlp.output.writer import replacing
from ecnlp.teaching.problems import ProblemSet

ANSWERS = "## Worked answers"
# For each folder, its home in a clone, and its files. A wheel has both in `teaching`.
_FOLDERS = {"models": ("models", (".py", ".csv")), "lessons": ("docs/lessons", (".ipynb",))}


def examples(for_students: bool) -> Iterator[tuple[Path, bytes]]:
    """Yield each file's place within the folder, and its content."""
    here = Path(__file__).parents[1] / "teaching"
    for name, (home, suffixes) in _FOLDERS.items():
        source = here / name if (here / name).is_dir() else here.parent.parent / home
        if not source.is_dir():
            raise InputError(f"this install of ecnlp has no {name}; install it again")
        for path in sorted(source.iterdir()):
            if path.suffix in suffixes:
                is_cut = for_students and path.suffix == ".ipynb"
                content = path.read_bytes()
                yield Path(name, path.name), _without_answers(content) if is_cut else content


def _without_answers(content: bytes) -> bytes:
    """Cut a notebook off at its worked answers, and clear its outputs."""
    notebook = json.loads(content)
    cells = takewhile(
        lambda cell: not "".join(cell["source"]).startswith(ANSWERS), notebook["cells"]
    )
    notebook["cells"] = list(cells)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None, metadata={})
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode() + b"\n"


def run_examples(options: Namespace) -> int:
    """Copy the files out, but never over one that is there."""
    folder = options.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    lessons = sorted(folder.rglob("*.ipynb")) if options.student else []
    if solved := [path.name for path in lessons if ANSWERS.encode() in path.read_bytes()]:
        raise InputError(
            f"{folder} holds worked answers, in {listed(solved)}; name another folder for students"
        )
    copied = 0
    kept = []
    for place, content in examples(options.student):
        path = folder / place
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            kept.append(str(place))
            continue
        with replacing(path) as draft:
            draft.write_bytes(content)
        copied += 1
    print(f"Copied {counted(copied, 'file')} into {folder / 'models'} and {folder / 'lessons'}.")
    if kept:
        print(f"Left as they were, since they exist already: {listed(kept)}.")
    return 0


def run_key(options: Namespace) -> int:
    """Print each seed's problems with their answers, or the answers alone as CSV."""
    sets = [ProblemSet(seed) for seed in options.seeds]
    if options.format == "csv":
        writer.write(map(_row, sets), "csv", sys.stdout)
        return 0
    for problems in sets:
        terminal.paragraph(repr(problems))
        for number, answer in enumerate(problems.key(), 1):
            terminal.paragraph(f"{problems.question(number)} Answer: {answer:.5g}", "  ", hanging=2)
        print()
    return 0


def _row(problems: ProblemSet) -> dict[str, str | float]:
    answers = {f"problem{number}": answer for number, answer in enumerate(problems.key(), 1)}
    return {"seed": problems.seed, **answers}
