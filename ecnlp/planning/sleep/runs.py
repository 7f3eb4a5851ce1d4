"""Short runs of one line at many settings, all on the same random numbers."""

from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import Line
from ecnlp.lines.sleep import Rules, Sleep, places_before, places_behind
from ecnlp.planning.runs import stream_seed
from ecnlp.simulation.relaxation import time_scales
from ecnlp.simulation.result import Means
from ecnlp.simulation.run import run_once

_STREAM = 22


class Setting(NamedTuple):
    """How a line is run: an efficiency, and a rule or None, for each machine."""

    efficiencies: Point
    rules: Rules

    def with_efficiency(self, i: int, e: float) -> "Setting":
        return self._replace(efficiencies=(*self.efficiencies[:i], e, *self.efficiencies[i + 1 :]))

    def with_rule(self, i: int, rule: Sleep | None) -> "Setting":
        rule = None if rule == Sleep() else rule
        return self._replace(rules=(*self.rules[:i], rule, *self.rules[i + 1 :]))


class ShortRuns:
    """Runs of one length. They err alike, so one true rate and power correct them all."""

    def __init__(self, line: Line, point: Point, seed: int, events: float) -> None:
        self.line = line
        self.known: dict[Setting, Means] = {}
        self._seed = stream_seed(seed, _STREAM)
        self._cycles = events / time_scales(line, point, _middling_rules(line)).effort
        self._of_rate = 1.0
        self._of_power = 1.0

    def __call__(self, setting: Setting) -> Means:
        """Return what the line does at this setting."""
        if setting not in self.known:
            self.known[setting] = run_once(self.line, *setting, self._seed, self._cycles)
        found = self.known[setting]
        return found._replace(rate=found.rate * self._of_rate, power=found.power * self._of_power)

    def calibrate(self, setting: Setting, rate: float, power: float) -> None:
        """Scale all runs, so that this setting has this rate and power."""
        found = self(setting)
        self._of_rate *= rate / found.rate
        self._of_power *= power / found.power if found.power else 1.0


def _middling_rules(line: Line) -> Rules:
    """Return rules that cause a typical number of starts."""
    return tuple(
        None
        if machine.startup_time is None
        else Sleep(places_behind(line, i) // 2, places_before(line, i) // 2 + 1)
        for i, machine in enumerate(line.machines)
    )
