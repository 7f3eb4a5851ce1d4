"""A line's plans as a document: the recommended one first, then its steps, then the others."""

import math
from collections.abc import Sequence

from ecnlp.kinds import is_exact
from ecnlp.lines.machine import never_fails
from ecnlp.lines.operation import Operation
from ecnlp.lines.sleep import Sleep
from ecnlp.output.display import Bars, Block, Grid, Heading, Paragraph, counted, labelled, rounded
from ecnlp.plant.advice import as_read
from ecnlp.plant.advice.advise import Advice
from ecnlp.plant.advice.improvements import Help
from ecnlp.plant.advice.plans import Plan
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.sentences import Sentences
from ecnlp.plant.advice.steps import LEAST_SAVING, PlanStep
from ecnlp.plant.tables.table import Table

_MOST_NAMED = 5  # machines, in a step whose settings stand in the table
_MOST_WITHOUT_A_TABLE = 10  # machines, in the line of a plan that is not recommended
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
    "switched off, it draws its off power. Only a machine with a start-up time is switched off, "
    "and its restart is charged."
)

_BRIEF = "Every plan makes the same parts. --out advice.html also has the other plans' steps."
_FOLLOWED = (
    "Each plan was simulated period by period, just as it is worded, and a best plan makes its "
    "demand in at least {service:.0%} of them. That holds for the model, which a real line may not "
    "fit, and it is no proof that nothing is cheaper."
)


def blocks_of(
    table: Table, i: int, advice: Advice, seed: int, is_brief: bool = False
) -> list[Block]:
    """Word the advice for line i. A brief one gives the other plans by their values alone."""
    words = advice.words
    plans = words.plans
    best = plans.best
    name = f"Line {plans.case.name}" if plans.case.name.isdigit() else plans.case.name
    blocks: list[Block] = [Paragraph(f"{name}: {words.lead()}", "lead")]
    if best.exists:
        blocks.append(Paragraph(words.dependability()))
    if best.steps:
        blocks += [Heading("What to do"), *settings_of(words, best)]
        blocks += [Heading("The steps, in order"), *_numbered(words, best.steps, None)]
    if already := words.if_already_off():
        blocks.append(Paragraph(already))
    if best.exists and (on_sleep := words.on_sleep()):
        blocks.append(Paragraph(on_sleep))
    blocks += [Paragraph(f"{text}.", "warning") for text in words.beyond_longest(best)]
    if advice.assumed:
        blocks += [Heading("What was assumed"), *map(Paragraph, advice.assumed)]
    if best.exists:
        blocks += _plans_compared(words, is_brief)
    awake = plans.best_switched_off
    if best.has_rules and not is_brief:
        blocks += _instead("If no machine may sleep", words, awake)
    if best.exists and awake.steps != plans.best_always_on.steps and not is_brief:
        blocks += _instead("If the line must stay on", words, plans.best_always_on)
    blocks += _what_else(words, advice.would_help)
    settings = {"Today, while it runs": Operation(plans.today, ())}
    if best.operation and (best.operation.efficiencies != plans.today or best.has_rules):
        settings["As advised, while it runs"] = best.operation
    return [*blocks, as_read.pictures(words.line, settings, seed), *as_read.line_as_read(table, i)]


def _instead(title: str, words: Sentences, plan: Plan) -> list[Block]:
    """Word another plan. On a long line its settings get a table, as sentences would list them."""
    opening: list[Block] = [Heading(title), Paragraph(words.instead(plan))]
    if plan.steps and len(words.names) > _MOST_WITHOUT_A_TABLE:
        return [*opening, *settings_of(words, plan), *_numbered(words, plan.steps, None)]
    return [*opening, *_numbered(words, plan.steps, plan)]


def _in_order(words: Sentences) -> dict[str, Plan]:
    plans = words.plans.by_name()
    return {name: plans[name] for name in _TITLES if name in plans}


def _numbered(words: Sentences, steps: Sequence[PlanStep], plan: Plan | None) -> list[Block]:
    """List the steps. Without their plan, they leave the stop rule and long lists to its table."""
    texts = [
        words.step(step, plan)
        if plan or len(step.machines) <= _MOST_NAMED
        else words.in_the_table(step)
        for step in steps
    ]
    return [Paragraph(f"{k}. {text}", "step") for k, text in enumerate(texts, 1)]


def _what_else(words: Sentences, would_help: list[Help]) -> list[Block]:
    if not would_help:
        return []
    meaning = (
        "Each change is taken alone, on top of the recommended plan, with the line switched off "
        "once the demand is made. Their savings do not add up."
    )
    items = (f"{words.change(change)}: {words.saving(saving)}." for change, saving in would_help)
    return [Heading("What else would help"), *map(Paragraph, items), Paragraph(meaning, "note")]


def _plans_compared(words: Sentences, is_brief: bool) -> list[Block]:
    plans = words.plans
    power_title = labelled("mean power", words.terms.units.power)
    blocks: list[Block] = [Heading("All plans"), _plan_grid(words, power_title)]
    if is_brief:
        return [*blocks, Paragraph(_BRIEF, "note")]
    existing = {name: plan for name, plan in _in_order(words).items() if plan.exists}
    titles = [_TITLES[name] for name in existing]
    powers = [plan.mean_power for plan in existing.values()]
    blocks += [Bars(titles, powers, power_title), Paragraph(f"{_MEANING} {_floor(words)}", "note")]
    if plans.service:
        blocks.append(Paragraph(_FOLLOWED.format(service=plans.service), "note"))
    elif plans.best.has_rules:
        blocks.append(Paragraph(as_read.SEARCHED, "note"))
    elif not is_exact(words.line):
        blocks.append(Paragraph(as_read.SIMULATED, "note"))
    return blocks


def _plan_grid(words: Sentences, power_title: str) -> Grid:
    units = words.terms.units
    plans = words.plans
    header = ["plan", "runs", labelled("while running", units.rate.label), power_title]
    rows = [[*header, f"{units.energy.label or 'energy'} per part", "saving", "demand met"]]
    for name, plan in _in_order(words).items():
        running = rounded(words.throughput(plan.running.rate), 4) if plan.running else "-"
        met = words.share(plan.periods_met)
        if not plan.exists:
            reason = "too slow" if plan.status == "infeasible" else plan.status
            rows.append([_TITLES[name], reason, running, "-", "-", "-", met])
            continue
        energy = plans.part_energy(plan) / units.energy.factor
        values = (f"{value:#.4g}".rstrip(".") for value in (plan.mean_power, energy))
        saving = _percent(1 - plan.mean_power / plans.today_left_on.mean_power)
        rows.append([_TITLES[name], _percent(plan.running_share), running, *values, saving, met])
    return Grid([row[:-1] for row in rows] if math.isnan(plans.best.periods_met) else rows)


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


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.1%}"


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
    for k, stop in enumerate(mttrs_at(line, point)):
        if never_fails(line.machines[k]):
            cells.append(_NONE)
        elif point[k] == words.plans.today[k] or waits[k]:
            cells.append(f"{words.mttr(todays[k])}, as today")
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
