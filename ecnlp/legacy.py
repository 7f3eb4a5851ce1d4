"""The names under which earlier releases pickled things, so that those pickles still load."""

import sys
from collections.abc import Sequence
from enum import Enum
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

from pyomo.core.base.block import BlockData

from ecnlp import modeling
from ecnlp.arrays import Symbolic
from ecnlp.modeling import line_block, relations

# Each module that is gone, and the one that now has what was pickled from it.
_MOVED = {
    "ecnlp.cases": "ecnlp.lines.case",
    "ecnlp.comparison.certificate": "ecnlp.solvers.certificate",
    "ecnlp.comparison.runner": "ecnlp.comparison.result",
    "ecnlp.comparison.simulator": "ecnlp.simulation.result",
    "ecnlp.comparison.suites": "ecnlp.comparison.of_lines.suites",
    "ecnlp.course.problems": "ecnlp.teaching.problems",
    "ecnlp.curves.block": "ecnlp.planning.curves.block",
    "ecnlp.curves.curve": "ecnlp.planning.curves.curve",
    "ecnlp.kinds.printing": "ecnlp.kinds.algebra",
    "ecnlp.line": "ecnlp.lines.line",
    "ecnlp.machine": "ecnlp.lines.machine",
    "ecnlp.modeling.values": "ecnlp.modeling.relations",
    "ecnlp.rules": "ecnlp.lines.sleep",
    "ecnlp.solution": "ecnlp.solvers.solution",
    "ecnlp.solvers.plugins.bisection": "ecnlp.solvers.plugin",
    "ecnlp.solvers.plugins.ipopt": "ecnlp.ipopt.plugin",
}


class _Kind(Enum):
    """The tag that a line once carried. `Line` drops it on loading."""

    PAPER = "two exponential machines with one cycle time"
    TWO_SPEEDS = "two exponential machines with unequal cycle times"
    APPROXIMATED = "any other line"


def keeping_up(block: BlockData, i: int) -> Symbolic:
    """Stand for the rule that a block's `keeps_up` once named."""
    return relations.keeping_up(block, relations.built_line(block), i)


class _OldModules(MetaPathFinder, Loader):
    """Serves each module that is gone, and its folder, when pickle asks for it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_folder = name.startswith("ecnlp.") and any(old.startswith(f"{name}.") for old in _MOVED)
        if is_folder or name in _MOVED:
            return ModuleSpec(name, self, is_package=is_folder)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _MOVED:
            successor = import_module(_MOVED[module.__name__])
            vars(module).update(__getattr__=partial(getattr, successor))
        if module.__name__ == "ecnlp.line":
            vars(module).update(Kind=_Kind)


def install() -> None:
    """Put each old name where pickle will look for it."""
    sys.meta_path.append(_OldModules())
    for name in ("LineBlock", "LineBlockData", "ScalarLineBlock", "IndexedLineBlock"):
        setattr(modeling, name, getattr(line_block, name))
    vars(modeling).update(_RateConstraint=line_block.RateConstraint, keeping_up=keeping_up)
    vars(relations).update(keeps_the_algebra=relations.check_cycle_time)
