"""The hardware and versions that a timing belongs to."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("ecnlp", "numpy", "scipy", "pyomo", "casadi", "mpmath")


def describe_machine() -> dict[str, str]:
    """Name the CPU, the system and the versions that timings depend on."""
    from ecnlp.ipopt import builds  # loads CasADi

    found = {
        "cpu": _cpu(),
        "cores": str(os.cpu_count()),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "ipopt": builds.build_name() or "none",
    }
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _cpu() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()
