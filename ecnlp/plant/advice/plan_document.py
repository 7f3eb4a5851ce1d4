"""A line's plans as a document: the steps, what they rest on, and the values of each plan."""

import math
from collections.abc import Sequence

from ecnlp.kinds import is_exact
from ecnlp.lines.machine import never_fails
from ecnlp.lines.operation import Operation
from ecnlp.output.display import rounded
from ecnlp.output.document import Bars, Block, Grid, Heading, Paragraph
from ecnlp.plant.advice import as_read
from ecnlp.plant.advice.advise import Advice
from ecnlp.plant.advice.improvements import Help
from ecnlp.plant.advice.plans import Plan
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.sentences import Sentences
from ecnlp.plant.advice.steps import LEAST_SAVING, PlanStep
from ecnlp.plant.tables.table import Table
from ecnlp.solvers.active_bounds import Limit, limits_reached

FASTER = "Repair faster"
WAIT = "May wait longer, and stays switched off meanwhile"
KEEP = "Keep as it is"

_TITLES = {
    "today_left_on": "Today, left on",
    "today_switched_off": "Today, switched off",
    "best_always_on": "Best, always on",
    "best_switched_off": "Best, switched off",
    "best_with_sleep": "Best, with sleep",
    "floor": "Floor",
}
_MEANING = (
    "Every plan makes the same parts. Left on, each machine idles once the demand is made; "
    "switched off, it draws its off power. A machine with a start-up time is charged its restart."
)


def blocks_of(table: Table, i: int, advice: Advice, seed: int) -> list[Block]:
    """Word the advice for line i."""
    words = advice.words
    plans = words.plans
    best = plans.best
    name = f"Line {plans.case.name}" if plans.case.name.isdigit() else plans.case.name
    blocks: list[Block] = [Paragraph(f"{name}: {words.lead()}", "lead")]
    blocks += _numbered(words, best.steps)
    if already := words.if_already_off():
        blocks.append(Paragraph(already))
    if best.exists and (on_sleep := words.on_sleep()):
        blocks.append(Paragraph(on_sleep))
    blocks += [Paragraph(f"{text}.", "warning") for text in words.beyond_longest(best)]
    if advice.assumed:
        blocks += [Heading("What was assumed"), *map(Paragraph, advice.assumed)]
    awake = plans.best_switched_off
    if best.has_rules:
        blocks += _instead("If no machine may sleep", words, awake)
    if best.exists and awake.steps != plans.best_always_on.steps:
        blocks += _instead("If the line must stay on", words, plans.best_always_on)
    if best.exists:
        blocks += _plans_compared(words)
    blocks += _what_else(words, advice.would_help)
    settings = {"Today, while it runs": Operation(plans.today, ())}
    if best.running and (best.running.efficiencies != plans.today or best.has_rules):
        settings["As advised, while it runs"] = Operation(
            best.running.efficiencies, best.running.rules
        )
    return [*blocks, as_read.pictures(words.line, settings, seed), *as_read.line_as_read(table, i)]


def _instead(title: str, words: Sentences, plan: Plan) -> list[Block]:
    return [Heading(title), Paragraph(words.instead(plan)), *_numbered(words, plan.steps)]


def _in_order(words: Sentences) -> dict[str, Plan]:
    plans = words.plans.by_name()
    return {name: plans[name] for name in _TITLES if name in plans}


def _numbered(words: Sentences, steps: Sequence[PlanStep]) -> list[Block]:
    return [Paragraph(f"{k}. {words.step(step)}", "step") for k, step in enumerate(steps, 1)]


def _what_else(words: Sentences, would_help: list[Help]) -> list[Block]:
    if not would_help:
        return []
    checked = "" if is_exact(words.line) else " Each is checked by paired runs."
    meaning = (
        "Each change is taken alone, on top of the plan 'Best, switched off': with its repair "
        f"times, and switched off once the demand is made. Their savings do not add up.{checked}"
    )
    items = (f"{words.change(change)}: {words.saving(saving)}." for change, saving in would_help)
    return [Heading("What else would help"), *map(Paragraph, items), Paragraph(meaning, "note")]


def _plans_compared(words: Sentences) -> list[Block]:
    existing = {name: plan for name, plan in _in_order(words).items() if plan.exists}
    titles = [_TITLES[name] for name in existing]
    powers = [plan.mean_power for plan in existing.values()]
    power_title = _with_unit("mean power", words.terms.units.power)
    blocks: list[Block] = [Heading("The plans"), _plan_grid(words, power_title)]
    blocks += [Bars(titles, powers, power_title), Paragraph(f"{_MEANING} {_floor(words)}", "note")]
    if not all(map(never_fails, words.line.machines)):
        blocks += [
            Heading(
                "Mean repair times, without sleep"
                if words.plans.best.has_rules
                else "Mean repair times"
            ),
            _repair_grid(words),
        ]
    if words.plans.best.has_rules:
        blocks.append(Paragraph(as_read.SEARCHED, "note"))
    elif not is_exact(words.line):
        blocks.append(Paragraph(as_read.SIMULATED, "note"))
    return blocks


def _plan_grid(words: Sentences, power_title: str) -> Grid:
    units = words.terms.units
    plans = words.plans
    header = ["plan", "runs", _with_unit("while running", units.rate.label), power_title]
    rows = [[*header, f"{units.energy.label or 'energy'} per part", "saving"]]
    for name, plan in _in_order(words).items():
        running = rounded(words.throughput(plan.running.rate), 4) if plan.running else "-"
        if not plan.exists:
            reason = "too slow" if plan.status == "infeasible" else plan.status
            rows.append([_TITLES[name], reason, running, "-", "-", "-"])
            continue
        energy = plans.part_energy(plan) / units.energy.factor
        figures = (f"{figure:#.4g}".rstrip(".") for figure in (plan.mean_power, energy))
        saving = _percent(1 - plan.mean_power / plans.today_left_on.mean_power)
        rows.append([_TITLES[name], _percent(plan.running_share), running, *figures, saving])
    return Grid(rows)


def _repair_grid(words: Sentences) -> Grid:
    plans = words.plans
    rows = [["machine", "today", "switched off", "", "always on", ""]]
    todays_mttrs = mttrs_at(words.line, plans.today)
    off, on = (_repair_cells(words, p) for p in (plans.best_switched_off, plans.best_always_on))
    for k, machine in enumerate(words.line.machines):
        if never_fails(machine):
            rows.append([words.names[k], "-", "-", "Never fails", "-", ""])
        else:
            rows.append([words.names[k], words.mttr(todays_mttrs[k]), *off[k], *on[k]])
    return Grid(rows, left=(0, 3, 5))


def _repair_cells(words: Sentences, plan: Plan) -> list[tuple[str, str]]:
    """Return each machine's repair time under a plan, and what that asks of the plant."""
    if not (plan.exists and plan.running):
        return [("-", "")] * len(words.names)
    point = plan.running.efficiencies
    limits = limits_reached(words.line, point)
    cells = []
    for k, mttr in enumerate(mttrs_at(words.line, point)):
        today = words.plans.today[k]
        if point[k] == today:
            cells.append((words.mttr(mttr), KEEP))
        elif limits[k] is Limit.LACKING:
            cells.append(("as fast as possible", "Give its shortest_mttr"))
        elif math.isnan(today):
            cells.append((words.mttr(mttr), "Aim for this time"))
        else:
            cells.append((words.mttr(mttr), FASTER if point[k] > today else WAIT))
    return cells


def _floor(words: Sentences) -> str:
    best = words.plans.best.mean_power
    left = best - words.plans.floor.mean_power
    if left < LEAST_SAVING * best:
        return "At the floor no machine ever waits with its power on. The best plan is as good."
    return (
        "At the floor no machine ever waits with its power on. No plan reaches it: the last "
        f"{rounded(left, 3, words.terms.units.power)} would take larger buffers, or machines that "
        "sleep and start at no cost."
    )


def _with_unit(title: str, unit: str) -> str:
    return f"{title} [{unit}]" if unit else title


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.1%}"
