"""A plan's final settings: one row for each machine, and one rule for stopping."""

import math

from ecnlp.lines.machine import never_fails
from ecnlp.lines.sleep import Sleep
from ecnlp.output.display import counted
from ecnlp.output.document import Block, Grid, Paragraph
from ecnlp.plant.advice.plans import Plan
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.sentences import Sentences
from ecnlp.solvers.active_bounds import Limit, limits_reached

_NONE = "-"


def settings_of(words: Sentences, plan: Plan) -> list[Block]:
    """Lay a plan's settings out. A column that has nothing to say is left out."""
    operation = plan.operation
    assert operation
    machines = range(len(words.names))
    waits = operation.waits or [0.0 for _ in machines]
    rules = [operation.rule(k) or Sleep() for k in machines]
    columns = {
        "machine": words.names,
        "mean repair": _repairs(words, plan),
        "then stays off": [words.time(wait, 4) if wait else _NONE for wait in waits],
        "blocked: sleeps until": [_level(rule.wake_below, "left") for rule in rules],
        "starved: sleeps until": [_level(rule.wake_above, "waiting") for rule in rules],
    }
    stop_rule = words.stop_rule(plan)
    if operation.switches_off:
        restarts = [words.restart(k, plan) for k in machines]
        columns["at the stop"] = list(map(_at_the_stop, restarts))
        columns["start takes"] = [(restart and restart[1]) or _NONE for restart in restarts]
        if any(restart and restart[1] for restart in restarts):
            stop_rule += f" Start each machine in time for the next {words.terms.period_name}."
    else:
        stop_rule += " The machines then idle, as they do today."
    shown = [(title, *cells) for title, cells in columns.items() if set(cells) != {_NONE}]
    grid = Grid(list(zip(*shown, strict=True)), left=tuple(range(len(shown))))
    return [Paragraph(stop_rule), grid]


def _repairs(words: Sentences, plan: Plan) -> list[str]:
    assert plan.operation
    line = words.line
    point = plan.operation.efficiencies
    waits = plan.operation.waits or (0.0,) * len(point)
    todays = mttrs_at(line, words.plans.today)
    cells = []
    for k, (stop, limit) in enumerate(
        zip(mttrs_at(line, point), limits_reached(line, point), strict=True)
    ):
        if never_fails(line.machines[k]):
            cells.append(_NONE)
        elif point[k] == words.plans.today[k] or waits[k]:
            cells.append(f"{words.mttr(todays[k])}, as today")
        elif limit is Limit.LACKING:
            cells.append("as fast as possible")
        elif line.machines[k].distribution == "bernoulli":
            cells.append(f"up in {point[k]:.2%} of its cycles")
        elif math.isnan(todays[k]):
            cells.append(words.mttr(stop))
        else:
            cells.append(f"{words.mttr(stop)}, not {words.mttr(todays[k])}")
    return cells


def _level(parts: int | None, where: str) -> str:
    return _NONE if parts is None else f"{counted(parts, 'part')} {where}"


def _at_the_stop(restart: tuple[str, str] | None) -> str:
    if restart is None:
        return "idles"
    return f"off if over {restart[0]} left" if restart[0] else "off"
