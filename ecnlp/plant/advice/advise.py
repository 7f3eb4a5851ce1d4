"""`advise`: the plans of every line in a table."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ecnlp.errors import InputError, quoted, warn
from ecnlp.lines.case import Case
from ecnlp.lines.machine import never_fails
from ecnlp.lines.sleep import Sleep
from ecnlp.output.display import listed
from ecnlp.planning.options import Options
from ecnlp.plant.advice.as_read import cautions, names_of
from ecnlp.plant.advice.assumptions import assumptions_of
from ecnlp.plant.advice.improvements import Help, what_else
from ecnlp.plant.advice.planner import plans_for
from ecnlp.plant.advice.plans import Plan
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.plant.advice.sentences import Sentences, all_of
from ecnlp.plant.advice.terms import Terms, terms_for
from ecnlp.plant.tables.table import Table, Tabular, table_of
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    import pandas as pd

_FINEST_PRECISION = 5e-5
Record = dict[str, Any]  # as JSON has it


class Advice(NamedTuple):
    """One line's plans with their words, the sentences on what was assumed, and further help."""

    words: Sentences
    assumed: list[str]
    would_help: list[Help]


def advise(
    table: Tabular,
    *,
    seed: int = 0,
    precision: float | None = None,
    period: str | float | None = None,
    price: float | None = None,
    service: float | None = None,
) -> "pd.DataFrame":
    """Set today's practice against the best plans, for each line. Every plan makes the same parts.

    The plans are `today_left_on`, `today_switched_off`, `best_always_on`, `best_switched_off`
    and the `floor`, a bound that no plan reaches. A line with a start-up time also gets
    `best_with_sleep`. Each machine needs its `idle_power`, and its `mttr` or `shortest_mttr`. One
    with no `startup_time` is never switched off. A best plan is
    reached in steps with round times, and leaves out each step that is worth under 0.2% of today's
    power. Each plan is finally simulated period by period, just as it is worded.

    Parameters
    ----------
    table
        What `read_lines` returns, or a DataFrame with such columns.
    seed, precision
        As in `solve`.
    period
        How often the demand falls due, as in "12 h" or "day". By default, a shift of 8 hours.
    price
        That of a kWh.
    service
        The least share of periods that must make their demand. By default 0.95, or 0.02 below
        today's share if that is lower. With 0, the demand need only be met in the long run, as it
        is where periods cannot be simulated.

    Returns
    -------
    pandas.DataFrame
        A row for each line and plan: `name`, `plan`, `status`, `running_share`, `mean_power`,
        `part_energy`, the `saving` against today left on, and `mttrs` in `mttr_unit`, which like
        `machines` is a list in the order of the table. A best plan has its `steps`, each with an
        `action`, its `machines`, its `saving` and an `instruction`, and says what was `assumed`.
        `energy_saved` and `money_saved` are those of one period. `would_help` lists further
        changes on top of the recommended plan, each with a `change`, a `machine`, a `saving` and an
        `instruction`. `wake_below` and `wake_above` list each machine's levels, as in `Sleep`.
        `periods_met` is the share of periods that make their demand. `waits` is the part of each
        of the `mttrs` for which the machine stays off after its repair.

    Examples
    --------
    >>> line = dict(cycle_time=1, buffer=[10, None], demand=0.7, mtbf=90, mttr=10, power=[40, 20])
    >>> line |= dict(idle_power=[40, 20], startup_time=0, max_starts=0)
    >>> advise(line)[["plan", "running_share", "mean_power"]].round(2)
                     plan  running_share  mean_power
    0       today_left_on           0.83       55.01
    1  today_switched_off           0.83       44.89
    2      best_always_on           1.00       47.77
    3   best_switched_off           0.83       44.89
    4               floor            NaN       42.00
    """
    import pandas as pd  # slow to import

    options = Options(seed=seed, precision=precision).checked()
    checked = table_of(table)
    terms = terms_for(checked, period, price, service)
    check_lines(checked, terms, options)
    records = []
    for i in range(len(checked)):
        records += records_of(checked, i, advice_for(checked, i, terms, options))
    return pd.DataFrame(records)


def check_lines(table: Table, terms: Terms, options: Options) -> None:
    """Refuse, before any work, a line that cannot be advised on."""
    if options.precision is not None and options.precision < _FINEST_PRECISION:
        raise InputError(
            f"precision is {options.precision:g}; below {_FINEST_PRECISION:g} a plan's run would "
            "take over a billion events"
        )
    for i, case in enumerate(table.cases()):
        try:
            solver_for(case.line, options.solver)
            _check_columns(table, i)
            _check_period(case, terms)
        except InputError as error:
            raise InputError(f"line {quoted(case.name)}: {error}") from None


def _check_columns(table: Table, i: int) -> None:
    """Refuse a gap that could only be filled in the advice's own favour."""
    line = table.case(i).line
    no_idle = []
    no_repair = []
    given = (table.gives(i, name) for name in ("idle_power", "mttr", "shortest_mttr"))
    for machine, name, idle, *repair in zip(line.machines, names_of(line), *given, strict=True):
        if machine.power and not idle:
            no_idle.append(name)
        if not (never_fails(machine) or any(repair)):
            no_repair.append(name)
    gaps = []
    if no_idle:
        gaps.append(f"the idle_power of {listed(no_idle)}, which is drawn while it waits")
    if no_repair:
        gaps.append(f"the mttr or the shortest_mttr of {listed(no_repair)}")
    if gaps:
        raise InputError(f"the advice needs {', and '.join(gaps)}")


def _check_period(case: Case, terms: Terms) -> None:
    if math.isnan(terms.period) and any(machine.startup_time for machine in case.line.machines):
        raise InputError(
            "it has start-up times, but its headings have no unit of time; give them one, or give "
            "the period in which it restarts once, in the table's own unit"
        )
    if (parts := case.production_rate * terms.period / case.line.cycle_time) < 1:
        raise InputError(
            f"a {terms.period_name} holds only {parts:.2g} of a part; give a longer one"
        )


def advice_for(table: Table, i: int, terms: Terms, options: Options) -> Advice:
    """Work out the plans of line i, and warn of what they rest on."""
    case = table.case(i)
    for caution in cautions(table, i):
        warn(f"line {quoted(case.name)}: {caution}")
    plans = plans_for(case, table.todays_mttrs(i), table.lowest_efficiencies(i), terms, options)
    words = Sentences(plans, terms)
    assumed = [words.assumption(each) for each in assumptions_of(table, i, plans)]
    if on_startups := words.on_missing_startups():
        assumed.insert(0, on_startups)
    if table.unread:
        columns = all_of([quoted(heading) for heading in table.unread])
        assumed.append(f"The numbers under {columns} were not read.")
    return Advice(words, assumed, what_else(plans, options.seed))


def records_of(table: Table, i: int, advice: Advice) -> list[Record]:
    """Return a row for each plan of line i."""
    words = advice.words
    plans = words.plans
    terms = words.terms
    names = [machine.name or str(k) for k, machine in enumerate(words.line.machines, 1)]
    order = [0, 1] if table.listed is None else np.argsort(table.listed[i].rows).tolist()
    would_help = [
        {
            "change": str(change.lever),
            "machine": names[change.machine],
            "saving": saving,
            "instruction": words.change(change),
        }
        for change, saving in advice.would_help
    ]
    records = []
    for name, plan in plans.by_name().items():
        is_best = name.startswith("best")
        point = plan.running.efficiencies if plan.running else (math.nan,) * len(names)
        mttrs = [
            float(f"{mttr / terms.repair.factor:.10g}") for mttr in mttrs_at(words.line, point)
        ]
        waits = (plan.operation and plan.operation.waits) or [0.0 * e for e in point]
        given = (plan.operation and plan.operation.rules) or [None] * len(names)
        rules = [rule or Sleep() for rule in given]
        saving = plans.today_left_on.mean_power - plan.mean_power
        steps = [
            {
                "action": str(step.action),
                "machines": [names[k] for k in step.machines],
                "saving": step.saving,
                "instruction": words.instruction(step, plan),
            }
            for step in plan.steps
        ]
        records.append(
            {
                "name": plans.case.name,
                "plan": name,
                "status": plan.status,
                "running_share": plan.running_share,
                "mean_power": plan.mean_power,
                "part_energy": plans.part_energy(plan) / terms.units.energy.factor,
                "mttrs": [mttrs[k] for k in order],
                "mttr_unit": terms.repair.label,
                "machines": [names[k] for k in order],
                "saving": saving,
                "demand": words.throughput(plans.case.production_rate),
                "running_throughput": words.throughput(
                    plan.running.rate if plan.running else math.nan
                ),
                "message": _message(words, plan) if is_best else plan.message,
                "steps": steps,
                "energy_saved": terms.energy(saving),
                "money_saved": terms.energy(saving) * terms.price,
                "assumed": advice.assumed if is_best else [],
                "would_help": would_help
                if name in ("best_switched_off", "best_with_sleep")
                else [],
                "wake_below": [rules[k].wake_below for k in order],
                "wake_above": [rules[k].wake_above for k in order],
                "periods_met": plan.periods_met,
                "waits": [float(f"{waits[k] / terms.repair.factor:.10g}") for k in order],
            }
        )
    return records


def _message(words: Sentences, plan: Plan) -> str:
    if plan.status == Status.INFEASIBLE:
        return words.why_no_plan()
    return "; ".join(filter(None, [plan.message, *words.beyond_longest(plan)]))
