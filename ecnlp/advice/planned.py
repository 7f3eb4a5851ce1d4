"""A line's plans in words: what to do, and what that saves at equal output."""

import math

from ecnlp.advice import as_read, tidying
from ecnlp.advice.document import Bars, Block, Grid, Heading, Paragraph
from ecnlp.advice.plans import Plan, Plans
from ecnlp.advice.table import mttrs_of, per_part, repair_unit, throughput
from ecnlp.display import counted, listed, rounded
from ecnlp.kinds import is_exact
from ecnlp.line import repair_rates, speeds
from ecnlp.machine import never_fails
from ecnlp.solvers.limits import Limit, limits_reached
from ecnlp.tables.table import Table

FASTER = "Repair faster"
WAIT = "May wait longer, and stays switched off meanwhile"
KEEP = "Keep as it is"

_TITLES = {
    "today_left_on": "Today, left on",
    "today_switched_off": "Today, switched off",
    "best_always_on": "Best, always on",
    "best_switched_off": "Best, switched off",
    "floor": "Floor",
}
_MEANING = (
    "Every plan makes the same parts. Left on, each machine idles once the demand is made; "
    "switched off, it draws its off power. Restarts cost nothing in this model."
)


def blocks_of(table: Table, i: int, plans: Plans, seed: int) -> list[Block]:
    """Word the advice for line i."""
    words = _Words(table, plans)
    line = plans.case.line
    lead, *others = words.sentences()
    name = f"Line {plans.case.name}" if plans.case.name.isdigit() else plans.case.name
    blocks: list[Block] = [Paragraph(f"{name}: {lead}", "lead"), *map(Paragraph, others)]
    if plans.best_switched_off.exists:
        existing = {name: plan for name, plan in plans.by_name().items() if plan.exists}
        titles = [_TITLES[name] for name in existing]
        powers = [plan.mean_power for plan in existing.values()]
        blocks += [Heading("The plans"), words.plan_grid(), Bars(titles, powers, words.power_title)]
        blocks += [Paragraph(f"{_MEANING} {words.floor()}", "note")]
        blocks += [Heading("Mean repair times"), words.repair_grid()]
        if not is_exact(line):
            blocks.append(Paragraph(as_read.SIMULATED, "note"))
    points = {"Today, while it runs": plans.today}
    if (best := plans.best_switched_off.running) and best.efficiencies != plans.today:
        points["As advised, while it runs"] = best.efficiencies
    return [*blocks, as_read.pictures(line, points, seed), *as_read.line_as_read(table, i)]


class _Words:
    def __init__(self, table: Table, plans: Plans) -> None:
        self._plans = plans
        self._units = table.units
        self._line = plans.case.line
        self._repair = repair_unit(table)
        self._names = as_read.names_of(self._line)
        self._todays_mttrs = [
            math.nan if math.isnan(e) else 1 / rate / self._repair.factor
            for e, rate in zip(plans.today, repair_rates(self._line, plans.today), strict=True)
        ]
        self._demand = self._rate(plans.case.production_rate, 6)
        self.power_title = _with_unit("mean power", table.units.power)

    def sentences(self) -> list[str]:
        """Return the lead sentence, and those for a plant that works otherwise."""
        plans = self._plans
        best = plans.best_switched_off
        left_on = plans.today_left_on
        if not best.exists:
            return [self._no_plan()]
        if not left_on.exists:
            return self._without_today()
        if not self._saves(best, left_on):
            return [f"change nothing; no plan makes {self._demand} with less energy than today's."]

        found = [
            f"{self._to_do(best)}; that saves {self._saving(best, left_on)} against today's line "
            f"left on, at the same {self._demand}."
        ]
        if self._saves(best, plans.today_switched_off):
            saving = self._saving(best, plans.today_switched_off)
            found.append(f"If you already switch it off, the new repair times save {saving}.")
        else:
            found.append("If you already switch it off, today's practice is as good as any.")
        always_on = plans.best_always_on
        if always_on is best:
            return found
        if always_on.exists and self._saves(always_on, left_on):
            saving = self._saving(always_on, left_on)
            changes = listed(self._changes(always_on))
            found.append(f"If it must stay on, {changes}; that saves {saving}.")
        else:
            found.append("If it must stay on, today's practice is as good as any.")
        return found

    def plan_grid(self) -> Grid:
        units = self._units
        header = ["plan", "runs", _with_unit("while running", units.rate.label), self.power_title]
        header += [f"{units.energy.label or 'energy'} per part", "saving"]
        rows = [header]
        for name, plan in self._plans.by_name().items():
            running = "-"
            if plan.running:
                running = rounded(throughput(self._plans, plan.running.rate, units), 4)
            if not plan.exists:
                reason = "too slow" if plan.status == "infeasible" else plan.status
                rows.append([_TITLES[name], reason, running, "-", "-", "-"])
                continue
            saving = 1 - plan.mean_power / self._plans.today_left_on.mean_power
            energy = per_part(self._plans, plan.mean_power, units)
            row = [_TITLES[name], _percent(plan.running_share), running]
            rows.append(
                [
                    *row,
                    f"{plan.mean_power:#.4g}".rstrip("."),
                    f"{energy:#.4g}".rstrip("."),
                    _percent(saving),
                ]
            )
        return Grid(rows)

    def repair_grid(self) -> Grid:
        plans = self._plans.best_switched_off, self._plans.best_always_on
        rows = [["machine", "today", "switched off", "", "always on", ""]]
        steps = [self._steps(plan) for plan in plans]
        for k, machine in enumerate(self._line.machines):
            if never_fails(machine):
                rows.append([self._names[k], "-", "-", "Never fails", "-", ""])
            else:
                rows.append(
                    [self._names[k], self._time(self._todays_mttrs[k]), *steps[0][k], *steps[1][k]]
                )
        return Grid(rows, left=(0, 3, 5))

    def floor(self) -> str:
        best = self._plans.best_switched_off
        if not self._saves(self._plans.floor, best):
            return "At the floor no machine ever waits with its power on. The best plan is as good."
        left = rounded(best.mean_power - self._plans.floor.mean_power, 3, self._units.power)
        return (
            "At the floor no machine ever waits with its power on. Repair times cannot reach it: "
            f"the last {left} would take larger buffers, or machines that sleep while they wait."
        )

    def _no_plan(self) -> str:
        plans = self._plans
        if plans.best_switched_off.status != "infeasible":
            return f"no plan was found: {plans.best_switched_off.message}."
        most = self._rate(plans.highest_rate, 4)
        if not is_exact(self._line):
            most = f"about {most}"
        fact = f"the demand of {self._demand} is out of reach, as the line makes at most {most}"
        if plans.most_helpful is None:
            all_speeds = speeds(self._line)
            slowest = self._names[all_speeds.index(min(all_speeds))]
            return (
                f"{fact}; no repair time helps, for {slowest} is too slow even if it never stops."
            )
        return (
            f"{fact} with the repair times allowed; faster repairs of "
            f"{self._names[plans.most_helpful]} would help most, so lower its shortest_mttr if "
            "you can."
        )

    def _without_today(self) -> list[str]:
        plans = self._plans
        best = plans.best_switched_off
        power = rounded(best.mean_power, 4, self._units.power)
        found = [f"{self._to_do(best)}; that makes {self._demand} with a mean power of {power}."]
        if plans.today_left_on.running:
            today = self._rate(plans.today_left_on.running.rate, 4)
            found.append(f"Today the line makes only {today}, so no saving at equal output exists.")
        else:
            found.append(f"No saving can be shown: {plans.today_left_on.message}.")
        always_on = plans.best_always_on
        if always_on.exists and always_on is not best:
            power = rounded(always_on.mean_power, 4, self._units.power)
            changes = listed(self._changes(always_on))
            found.append(f"If it must stay on, {changes}; it then draws {power}.")
        elif not always_on.exists:
            found.append(f"If it must stay on, no plan was found: {always_on.message}.")
        return found

    def _to_do(self, plan: Plan) -> str:
        if plan is self._plans.best_always_on or plan.running_share == 1:
            return listed([*self._changes(plan), "keep the line on"])
        return listed([*self._changes(plan), "switch the line off once the demand is made"])

    def _changes(self, plan: Plan) -> list[str]:
        changes = []
        for name, (time, step) in zip(self._names, self._steps(plan), strict=True):
            if step == WAIT:
                changes.append(f"let {name} stay off for {time} after each failure")
            elif step != KEEP:
                changes.append(f"repair {name} {'in ' if time[:1].isdigit() else ''}{time}")
        if len(changes) > 3:
            return [f"set the repair times of {counted(len(changes), 'machine')} as shown below"]
        return changes or ["keep today's repair times"]

    def _steps(self, plan: Plan) -> list[tuple[str, str]]:
        """Return each machine's repair time under a plan, and what that asks of the plant."""
        if not (plan.exists and plan.running):
            return [("-", "")] * len(self._names)
        point = plan.running.efficiencies
        limits = limits_reached(self._line, point)
        steps = []
        for k, mttr in enumerate(mttrs_of(self._plans, plan, self._repair)):
            today = self._plans.today[k]
            time = self._time(mttr)
            if abs(point[k] - today) < 1e-6:
                steps.append((time, KEEP))
            elif limits[k] is Limit.LACKING:
                steps.append(("as fast as possible", "Give its shortest_mttr"))
            elif math.isnan(today):
                steps.append((time, "Aim for this time"))
            else:
                steps.append((time, FASTER if point[k] > today else WAIT))
        return steps

    def _saves(self, plan: Plan, today: Plan) -> bool:
        return plan.mean_power < today.mean_power * (1 - tidying.noticeable(self._line))

    def _saving(self, plan: Plan, today: Plan) -> str:
        saving = today.mean_power - plan.mean_power
        amount = f"{rounded(saving, 3, self._units.power)} ({saving / today.mean_power:.1%})"
        return amount if is_exact(self._line) else f"about {amount}"

    def _rate(self, rate: float, digits: int) -> str:
        unit = self._units.rate.label or "parts per unit of time"
        return rounded(throughput(self._plans, rate, self._units), digits, unit)

    def _time(self, mttr: float) -> str:
        return rounded(mttr, 3, self._repair.label)


def _with_unit(title: str, unit: str) -> str:
    return f"{title} [{unit}]" if unit else title


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.1%}"
