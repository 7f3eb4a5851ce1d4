"""The models, sample sheets and lessons, as files to copy out."""

import json
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from ecnlp.errors import InputError

ANSWERS = "## Worked answers"
# For each folder, its home in a clone, and its files. A wheel has both beside this module.
_FOLDERS = {"models": ("models", (".py", ".csv")), "lessons": ("docs/lessons", (".ipynb",))}


def examples(for_students: bool) -> Iterator[tuple[Path, bytes]]:
    """Yield each file's place within the folder, and its content."""
    here = Path(__file__).parent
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
