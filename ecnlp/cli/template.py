"""`ecnlp template`."""

from argparse import Namespace

from ecnlp.errors import InputError
from ecnlp.plant.tables.template import write_template


def run(options: Namespace) -> int:
    """Write the sheet, but never over one that may have been filled in."""
    path = options.file
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"the template is {path}; its name must end in .xlsx or .csv")
    if path.exists():
        raise InputError(f"{path} exists already; choose another name")
    write_template(path)
    print(f"Fill in {path}, and then run: ecnlp advise {path}")
    return 0
