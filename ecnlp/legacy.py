"""The names under which earlier releases pickled things, so that those pickles still load."""

import sys
from enum import Enum
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

from pyomo.core.base.block import BlockData

from ecnlp.arrays import Symbolic
from ecnlp.ipopt.plugin import IpoptPlugin
from ecnlp.modeling import line_block, relations, values
from ecnlp.simulation.result import Simulation
from ecnlp.solvers.certificate import Certificate
from ecnlp.solvers.plugin import BisectionPlugin


class _Kind(Enum):
    """The tag that a line once carried. `Line` drops it on loading."""

    PAPER = "two exponential machines with one cycle time"
    TWO_SPEEDS = "two exponential machines with unequal cycle times"
    APPROXIMATED = "any other line"


def keeping_up(block: BlockData, i: int) -> Symbolic:
    """Stand for the rule that a block's `keeps_up` once named."""
    return relations.keeping_up(block, values.built_line(block), i)


_MOVED: dict[str, dict[str, object]] = {
    "ecnlp.line": {"Kind": _Kind},
    "ecnlp.modeling": {
        "LineBlock": line_block.LineBlock,
        "LineBlockData": line_block.LineBlockData,
        "ScalarLineBlock": getattr(line_block, "ScalarLineBlock"),  # noqa: B009, Pyomo made it
        "IndexedLineBlock": getattr(line_block, "IndexedLineBlock"),  # noqa: B009
        "_RateConstraint": line_block.RateConstraint,
        "keeping_up": keeping_up,
    },
    "ecnlp.modeling.values": {"keeps_the_algebra": values.check_cycle_time},
    "ecnlp.comparison.certificate": {"Certificate": Certificate},
    "ecnlp.comparison.simulator": {"Simulation": Simulation},
    "ecnlp.solvers.plugins.bisection": {"BisectionPlugin": BisectionPlugin},
    "ecnlp.solvers.plugins.ipopt": {"IpoptPlugin": IpoptPlugin},
}


def install() -> None:
    """Put each old name where pickle will look for it."""
    for path, names in _MOVED.items():
        try:
            module = import_module(path)
        except ModuleNotFoundError:
            module = sys.modules[path] = ModuleType(path)
            module.__spec__ = ModuleSpec(path, None)
        for name, thing in names.items():
            setattr(module, name, thing)
