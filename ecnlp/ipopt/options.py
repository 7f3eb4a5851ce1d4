"""Options as people give them to Pyomo's `ipopt`, in the terms of Ipopt itself."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecnlp.errors import InputError
from ecnlp.ipopt.conventions import parsed

_AMPL_NAMES = {"outlev": "print_level", "maxit": "max_iter"}
# These steer the executable and AMPL's library, neither of which runs here.
_WITHOUT_EFFECT = {"halt_on_ampl_error", "wantsol", "solver"}


def ipopt_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Translate the options. Those of an options file win, as they do in Ipopt."""
    options = {_AMPL_NAMES.get(k, k): v for k, v in given.items() if not k.startswith("OF_")}
    of_file = {k.removeprefix("OF_"): v for k, v in given.items() if k.startswith("OF_")}
    name = options.pop("option_file_name", None)
    if name or (name is None and not of_file and Path("ipopt.opt").is_file()):
        of_file = _read(name or "ipopt.opt") | of_file
    return {k: v for k, v in (options | of_file).items() if k not in _WITHOUT_EFFECT}


def _read(name: str) -> dict[str, Any]:
    try:
        words = shlex.split(Path(name).read_text().replace("\\", "\\\\"), comments=True)
        return parsed(dict(zip(words[::2], words[1::2], strict=True)))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", "each line must hold a name and a value")
        raise InputError(f"the options file {name} cannot be read: {reason}") from None
