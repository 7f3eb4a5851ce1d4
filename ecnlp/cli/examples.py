"""`ecnlp examples`."""

from argparse import Namespace

from ecnlp.errors import InputError
from ecnlp.output.display import counted, listed
from ecnlp.output.writer import replacing
from ecnlp.teaching.examples import examples


def run(options: Namespace) -> int:
    """Copy the files out, but never over one that is there."""
    folder = options.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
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
