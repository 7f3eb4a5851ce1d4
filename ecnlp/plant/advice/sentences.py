"""The sentences of the advice. They only format what the plans hold."""

import math

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact
from ecnlp.lines.line import speeds, works_in_slots
from ecnlp.lines.operation import Operation, restart_of, shortest_paying_stop
from ecnlp.lines.sleep import Sleep
from ecnlp.output.display import counted, listed, rounded
from ecnlp.plant.advice.as_read import names_of
from ecnlp.plant.advice.assumptions import Alternative, Assumption
from ecnlp.plant.advice.improvements import SHORTER_CYCLE, Change, Lever
from ecnlp.plant.advice.plans import Plan, Plans
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.steps import LEAST_SAVING, Action, PlanStep
from ecnlp.plant.advice.terms import Terms
from ecnlp.solvers.solution import Status


def all_of(items: list[str]) -> str:
    """Join items as a sentence does, and leave none out."""
    return listed(items, most=len(items))


class Sentences:
    """Words one line's plans in a plant's terms."""

    def __init__(self, plans: Plans, terms: Terms) -> None:
        self.plans = plans
        self.terms = terms
        self.line = plans.case.line
        self.names = names_of(self.line)
        self.demand = self.rate(plans.case.production_rate, 6)
        self._todays_mttrs = mttrs_at(self.line, plans.today)
        is_simulated = plans.service or plans.best.needs_simulation or not is_exact(self.line)
        self._about = "about " if is_simulated else ""

    def lead(self) -> str:
        """Say what the best plan comes to."""
        plans = self.plans
        best = plans.best
        today = plans.today_left_on
        if not best.exists:
            return f"{self.why_no_plan()}."
        if today.exists and not best.steps:
            return f"change nothing; no step makes {self.demand} with noticeably less energy."
        doing = _in_short(best.steps, plans.today)
        if today.exists:
            return (
                f"{doing} {self._saves(today.mean_power - best.mean_power)}, against "
                f"today's line left on, at the same {self.demand}."
            )
        made = f"{doing} makes {self.demand} with {self.power(best.mean_power)}."
        if today.running:
            now = self.rate(today.running.rate, 4)
            return f"{made} Today it makes only {now}, so no saving at equal output exists."
        return f"{made} No saving can be shown: {today.message}."

    def dependability(self) -> str:
        """Say in how many periods the recommended plan makes the demand."""
        plans = self.plans
        name = self.terms.period_name
        if math.isnan(plans.best.periods_met):
            return f"The demand is met only on average, as {self._why_no_periods()}."
        text = f"It makes the demand in {self.share(plans.best.periods_met)} of {_plural(name)}"
        if not math.isnan(today := plans.today_left_on.periods_met):
            text += f", against {self.share(today)} today"
        if not plans.service:
            return f"{text}. It was planned to meet the demand only on average."
        if lower := plans.lower_service:
            saving = 1 - lower.mean_power / plans.today_left_on.mean_power
            return (
                f"{text}. If {lower.service:.0%} would do, --service {lower.service:g} saves about "
                f"{saving:.0%}."
            )
        return f"{text}."

    def stop_rule(self, plan: Plan) -> str:
        """Say when the line stops. That goes by the count, and the time is only what to expect."""
        period = self.terms.period
        early = 1 - plan.running_share
        if math.isnan(period):
            return (
                "Stop the line once it has made the period's demand and any earlier shortfall. On "
                f"average that leaves the last {early:.1%} of each period."
            )
        count = rounded(self.plans.case.production_rate * period / self.line.cycle_time, 6)
        usual = self.time(early * period, 2)
        return (
            f"In each {self.terms.period_name}, stop the line once it has made {count} parts and "
            f"any earlier shortfall. On average that is about {usual} before the end."
        )

    def step(self, step: PlanStep, plan: Plan | None = None) -> str:
        """Say what to do, and what that saves."""
        if math.isnan(step.saving):
            return self.instruction(step, plan)
        return f"{self.instruction(step, plan)} That {self._saves(step.saving)}."

    def in_the_table(self, step: PlanStep) -> str:
        """Word a step that changes many machines, whose settings stand in a table."""
        if step.action is Action.SWITCH_OFF:
            return self.step(step)
        names = listed([self.names[k] for k in step.machines])
        text = f"Together, give {names} the settings in the table"
        if step.after.switches_off and not step.before.switches_off:
            text += ", and switch the line off once the demand is made"
        return (
            f"{text}." if math.isnan(step.saving) else f"{text}. That {self._saves(step.saving)}."
        )

    def instruction(self, step: PlanStep, plan: Plan | None = None) -> str:
        """Say what a crew is to do. With its plan, the step that switches off says how."""
        before = step.before
        point = step.after.efficiencies
        switches_off = step.after.switches_off and not before.switches_off
        tasks = ["switch the line off once the demand is made"] if switches_off else []
        # The faster repairs come first, as they make room for the longer stops.
        order = sorted(step.machines, key=lambda k: point[k] < self.plans.today[k])
        tasks += [self._task(k, point) for k in order if before.efficiencies[k] != point[k]]
        for k in order:
            if (rule := step.after.rule(k)) and not before.rule(k):
                tasks.append(f"{rule_in_words(self.names[k], rule)}; {self.starts(step.starts[k])}")
        text = "; ".join(tasks)
        text = f"Together: {text}." if len(tasks) > 1 else f"{text[0].upper()}{text[1:]}."
        return (
            f"{text} {self.stop_rule(plan)}{self._restarts(plan)}"
            if switches_off and plan
            else text
        )

    def restart(self, k: int, plan: Plan) -> tuple[str, str] | None:
        """Say from what standstill on machine k goes off, and how long its start then takes.

        The first is "" if it always goes off, and the second if it needs no start. Return None if
        it never goes off.
        """
        machine = self.line.machines[k]
        period = self.plans.period
        if machine.startup_time is None:
            return None
        if period is None or not machine.startup_time:
            return "", ""
        shortest = shortest_paying_stop(machine)
        if shortest >= period:
            return None
        share = min(plan.running_share, 1 - shortest / period)
        start = self._at_least(float(restart_of(machine, share, period).start))
        is_usual = machine.cooling_time is not None
        return self._at_least(shortest) if shortest else "", f"about {start}" if is_usual else start

    def if_already_off(self) -> str:
        """Say what is left for a plant that switches off today, or return ""."""
        plans = self.plans
        steps = plans.best.steps
        if not (plans.today_left_on.exists and any(step.after.switches_off for step in steps)):
            return ""
        if len(steps) == 1 and steps[0].action is Action.SWITCH_OFF:
            return "If you already switch it off, no change in repair times is worth a step."
        gain = plans.today_switched_off.mean_power - plans.best.mean_power
        if gain <= 0:
            return ""
        return f"If you already switch it off, the other steps save {self.power(gain, 3)}."

    def on_sleep(self) -> str:
        """Say why the advice has no rules for sleep, if the sheet allows some."""
        sleeping = self.plans.best_with_sleep
        if sleeping is None or self.plans.best.has_rules:
            return ""
        return f"Start-up times are given, but {sleeping.message}."

    def on_missing_startups(self) -> str:
        """Say what start-up times could save where there are none, or return ""."""
        lacking = [
            self.names[k] for k, m in enumerate(self.line.machines) if m.startup_time is None
        ]
        if not (lacking and self.plans.best.exists):
            return ""
        worth = self.plans.worth_of_startups()
        if worth < LEAST_SAVING * self.plans.best.mean_power:
            return ""
        return (
            "A machine with no startup_time is never switched off. Giving one for "
            f"{listed(lacking)} could save up to {self.saving(worth)}, which is what they draw "
            "above their off power while they wait. Write 0 if a restart is free."
        )

    def instead(self, plan: Plan) -> str:
        """Say what another best plan comes to."""
        today = self.plans.today_left_on
        if plan.status != Status.OPTIMAL:
            return f"No plan was found for that: {plan.message}."
        if not today.exists:
            return f"It then draws {self.power(plan.mean_power)}, with this in place of the above:"
        if not plan.steps:
            return "Change nothing: no change in repair times is then worth a step."
        return (
            f"Do this in place of the above. It {self._saves(today.mean_power - plan.mean_power)}."
        )

    def beyond_longest(self, plan: Plan) -> list[str]:
        """Name each repair time of a plan that is longer than the plant accepts."""
        if not plan.running:
            return []
        mttrs = mttrs_at(self.line, plan.running.efficiencies)
        longest = mttrs_at(self.line, self.plans.lowest)
        return [
            f"{self.names[k]} keeps a mean repair time of {self.mttr(mttrs[k])}, above its "
            f"longest_mttr of {self.mttr(longest[k])}, as no shorter one is both allowed by "
            "shortest_mttr and worth a step. That limit needs mending for its own sake"
            for k in self.plans.beyond_longest(plan)
        ]

    def assumption(self, assumed: Assumption) -> str:
        """Say what was taken for a column that is missing, and what hangs on that."""
        names = [self.names[k] for k in assumed.machines]
        whom = f" for {all_of(names)}" if names else ""
        outcomes = " ".join(map(self._outcome, assumed.outcomes))
        return f"The column {assumed.column} is missing{whom}, so {assumed.taken}. {outcomes}"

    def change(self, change: Change) -> str:
        """Say what a change outside the repair times is."""
        k = change.machine
        name = self.names[k]
        machine = change.line.machines[k]
        if change.lever is Lever.BUFFER:
            places = f"from {self.line.buffers[k]} to {change.line.buffers[k]} places"
            return f"Enlarge the buffer downstream of {name} {places}"
        if change.lever is Lever.FAILURES:
            return f"Halve the failures of {name}, to one in {self.time(1 / machine.failure_rate)}"
        if change.lever is Lever.COUNT:
            fewer = f"Run {name} with {counted(machine.count, 'machine')}, not {machine.count + 1}"
            is_as_today = change.efficiencies[k] == self.plans.today[k]
            return f"{fewer}, at today's repair time" if is_as_today else fewer
        return f"Shorten the cycle of {name} by {SHORTER_CYCLE:.0%}, at the same power"

    def why_no_plan(self) -> str:
        """Say why there is no plan, and what would reach a demand that is out of reach."""
        plans = self.plans
        if plans.best_switched_off.status != Status.INFEASIBLE:
            return f"no plan was found: {plans.best_switched_off.message}"
        if not math.isnan(plans.most_service):
            best = math.floor(plans.most_service * 1000) / 1000
            return (
                f"the service of {plans.service:g} is out of reach: with the fastest repairs "
                f"allowed, {best:.1%} of {_plural(self.terms.period_name)} make their demand, so "
                f"ask for at most {best:g}"
            )
        most = ("" if is_exact(self.line) else "about ") + self.rate(plans.highest_rate, 4)
        fact = f"the demand of {self.demand} is out of reach, as the line makes at most {most}"
        all_speeds = speeds(self.line)
        if plans.case.production_rate >= min(all_speeds):
            slowest = self.names[all_speeds.index(min(all_speeds))]
            return f"{fact}; no repair time helps, for {slowest} is too slow even if it never stops"
        if plans.remedy is None:
            return f"{fact}; no repair time was found that surely reaches it"
        mttrs = mttrs_at(self.line, plans.remedy.efficiencies)
        times = [f"{self.mttr(mttrs[k])} for {self.names[k]}" for k in plans.remedy.machines]
        return (
            f"{fact} with the repair times allowed. A mean repair time of {all_of(times)} would "
            "reach it; if that can be had, enter it as shortest_mttr"
        )

    def saving(self, power: float) -> str:
        """Write a saving: in power, as a share of today's, and in energy and money each period."""
        text = self.power(power, 3)
        if self.plans.today_left_on.exists:
            text += f" ({power / self.plans.today_left_on.mean_power:.1%})"
        energy = self.terms.energy(power)
        if not math.isnan(energy):
            text += f", or {rounded(energy, 3)} kWh in each {self.terms.period_name}"
        if not math.isnan(money := energy * self.terms.price):
            text += f", worth {money:,.2f} at {self.terms.price:g} a kWh"
        return text

    def power(self, power: float, digits: int = 4) -> str:
        """Write a mean power."""
        return self._about + rounded(power, digits, self.terms.units.power or "units of power")

    def throughput(self, rate: float) -> float:
        """Turn parts per cycle into the demand's unit."""
        return rate / self.line.cycle_time / self.terms.units.rate.factor

    def rate(self, rate: float, digits: int) -> str:
        """Write a rate that is in parts per cycle."""
        unit = self.terms.units.rate.label or "parts per unit of time"
        return rounded(self.throughput(rate), digits, unit)

    def time(self, time: float, digits: int = 3) -> str:
        """Write a duration, in the unit in which a crew would count it."""
        unit = self.terms.unit_for(time)
        return _duration(float(f"{time / unit.factor:.{digits}g}"), unit.label)

    def share(self, share: float) -> str:
        """Write a share of periods. A run cannot show that all of them are met."""
        return "over 99%" if share > 0.995 else "-" if math.isnan(share) else f"{share:.0%}"

    def mttr(self, mttr: float) -> str:
        """Write a mean repair time, in the unit of the plant's own."""
        return rounded(mttr / self.terms.repair.factor, 4, self.terms.repair.label)

    def starts(self, starts: float) -> str:
        """Say how often a machine starts from sleep."""
        if not self.terms.units.time:
            return f"about {starts:.2g} starts in a unit of time"
        hourly = starts / self.terms.units.hours
        if hourly < 0.95:
            return (
                f"about one start in {self.time(float(f'{1 / starts:.2g}'))}"
                if starts
                else "rarely"
            )
        return f"about {counted(round(hourly), 'start')} an hour"

    def _restarts(self, plan: Plan) -> str:
        """Say which machines idle at the stop, and when the others go off and start again."""
        idling = []
        clauses = []
        for k, name in enumerate(self.names):
            restart = self.restart(k, plan)
            if restart is None:
                idling.append(name)
            elif restart[1]:
                left = f" only if more than {restart[0]} are left" if restart[0] else ""
                clauses.append(f"{name} goes off{left}, and needs {restart[1]} to start")
        if idling:
            verb = "idles" if len(idling) == 1 else "idle"
            clauses.append(f"{all_of(idling)} {verb}")
        return f" At that stop, {'; '.join(clauses)}." if clauses else ""

    def _why_no_periods(self) -> str:
        if math.isnan(self.terms.period):
            return "the sheet has no unit of time, so no shift can be simulated"
        if works_in_slots(self.line):
            return "shifts cannot be simulated for machines that work in slots"
        return "the period is too long to be simulated many times"

    def _saves(self, saving: float) -> str:
        """Word a saving. More service than today's can make it negative."""
        return f"saves {self.saving(saving)}" if saving >= 0 else f"costs {self.saving(-saving)}"

    def _at_least(self, time: float) -> str:
        unit = self.terms.unit_for(time)
        if unit.label in ("second", "minute"):
            time = math.ceil(time / unit.factor - 1e-9) * unit.factor
        return self.time(time)

    def _task(self, k: int, point: Point) -> str:
        name = self.names[k]
        today = self._todays_mttrs[k]
        mttr = mttrs_at(self.line, point)[k]
        if self.line.machines[k].distribution == "bernoulli":
            return f"have {name} up in {point[k]:.2%} of its cycles, and let it rest at random"
        if math.isnan(today):
            return (
                f"give the stops of {name} a mean of {self.mttr(mttr)}, by leaving it switched off "
                "after each repair for what your mean repair time lacks of that"
            )
        if mttr < today:
            return (
                f"repair {name} faster, in a mean of {self.mttr(mttr)} and not {self.mttr(today)}"
            )
        if works_in_slots(self.line):
            return (
                f"let the stops of {name} take a mean of {self.mttr(mttr)} and not "
                f"{self.mttr(today)}, at random, with it switched off meanwhile"
            )
        task = f"leave {name} switched off for {self.time(mttr - today, 4)} after each repair"
        return (
            f"{task}, with its start in that time" if self.line.machines[k].startup_time else task
        )

    def _outcome(self, outcome: Alternative) -> str:
        if math.isnan(outcome.mean_power):
            return f"If {outcome.condition}, the demand may be missed."
        if math.isnan(outcome.saving):
            power = rounded(outcome.mean_power, 3, self.terms.units.power)
            return f"If {outcome.condition}, the mean power is about {power}."
        saving = (
            f"roughly {outcome.saving:.0%}"
            if outcome.is_estimated
            else f"about {outcome.saving:.1%}"
        )
        return f"If {outcome.condition}, the saving is {saving}."


def rule_in_words(name: str, rule: Sleep) -> str:
    """Word a rule, as a controls engineer could program it."""
    clauses = []
    if (left := rule.wake_below) is not None:
        level = {0: "that is empty", 1: "1 part is left"}.get(left, f"{left} parts are left")
        clauses.append(f"when its buffer is full, and start it when {level}")
    if rule.wake_above is not None:
        holds = counted(rule.wake_above, "part")
        clauses.append(f"when an upstream buffer is empty, and start it when that holds {holds}")
    return f"put {name} to sleep {'; also '.join(clauses)}"


def _in_short(steps: tuple[PlanStep, ...], today: Point) -> str:
    """Say what all the steps come to, as the subject of a sentence."""
    parts = []
    if steps and steps[-1].after.switches_off:
        parts.append("switching the line off once the demand is made")
    last = steps[-1].after if steps else Operation(today)
    pairs = zip(last.efficiencies, today, strict=True)
    if steps and (repairs := sum(e != now for e, now in pairs)):
        parts.append(f"changing {counted(repairs, 'repair time')}")
    if sleepers := sum(map(bool, last.rules)):
        parts.append(f"letting {counted(sleepers, 'machine')} sleep")
    return all_of(parts) or "running as it is"


def _plural(period: str) -> str:
    return period.replace("period", "periods") if period.startswith("period") else f"{period}s"


def _duration(count: float, unit: str) -> str:
    if not unit:
        return f"{count:g} units of time"
    return f"{count:g} {unit}" if count == 1 else f"{count:g} {unit}s"
