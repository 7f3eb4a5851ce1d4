"""`advise`: the plans of every line in a table."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ecnlp.advice.as_read import cautions
from ecnlp.advice.plans import Plan, Plans, plans_for
from ecnlp.errors import InputError, fraction, quoted, whole
from ecnlp.kinds import is_exact
from ecnlp.line import repair_rates
from ecnlp.results.solving import Options
from ecnlp.solvers.approximated import check_choice
from ecnlp.solvers.registry import solver_for
from ecnlp.tables.table import Table, Tabular, table_of
from ecnlp.tables.units import Scale, Units

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]  # as JSON has it


def advise(table: Tabular, *, seed: int = 0, precision: float | None = None) -> "pd.DataFrame":
    """Set today's practice against the best plans, for each line. Every plan makes the same parts.

    The plans are `today_left_on`, `today_switched_off`, `best_always_on`, `best_switched_off`
    and the `floor`, a bound that no repair times reach. Without `shortest_mttr`, no repair is
    faster than today's. A best plan leaves a machine alone where a change hardly pays, and its
    times are rounded; together that costs at most about 0.3% of the power.

    Parameters
    ----------
    table
        What `read_lines` returns, or a DataFrame with such columns.
    seed, precision
        As in `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each line and plan: `name`, `plan`, `status`, `running_share`, `mean_power`,
        `part_energy`, the `saving` against today left on, and `mttrs` in `mttr_unit`, which like
        `machines` is a list in the order of the table.

    Examples
    --------
    >>> line = dict(cycle_time=1, buffer=[10, None], demand=0.7, mtbf=90, mttr=10, power=[40, 20])
    >>> advise(line)[["plan", "running_share", "mean_power"]].round(2)
                     plan  running_share  mean_power
    0       today_left_on           0.83       55.01
    1  today_switched_off           0.83       44.89
    2      best_always_on           1.00       47.75
    3   best_switched_off           0.83       44.89
    4               floor            NaN       42.00
    """
    import pandas as pd  # slow to import

    if precision is not None:
        fraction("precision", precision)
    options = Options(seed=whole("seed", seed, least=0), precision=precision)
    checked = table_of(table)
    check_lines(checked, options)
    records = []
    for i in range(len(checked)):
        records += records_of(checked, i, plans_of(checked, i, options))
    return pd.DataFrame(records)


def check_lines(table: Table, options: Options) -> None:
    """Refuse, before any work, a line that cannot be advised on."""
    for case in table.cases():
        try:
            solver_for(case.line, options.solver)
            if not is_exact(case.line):
                check_choice(case.line)
        except InputError as error:
            raise InputError(f"line {quoted(case.name)}: {error}") from None


def plans_of(table: Table, i: int, options: Options) -> Plans:
    """Work out the plans of line i, and warn of what they rest on."""
    case = table.case(i)
    for caution in cautions(table, i):
        warnings.warn(f"line {quoted(case.name)}: {caution}", stacklevel=3)
    unit = repair_unit(table).factor
    return plans_for(case, table.todays_mttrs(i), table.states_shortest_mttr(i), unit, options)


def repair_unit(table: Table) -> Scale:
    """Return the one unit in which the plans give repair times."""
    return table.units.repair("1" if table.listed is None else "")


def mttrs_of(plans: Plans, plan: Plan, unit: Scale) -> list[float]:
    """Return a plan's mean repair times, by the line's machines."""
    line = plans.case.line
    if plan.running is None:
        return [math.nan] * len(line.machines)
    rates = repair_rates(line, plan.running.efficiencies)
    return [float(f"{1 / rate / unit.factor:.10g}") for rate in rates]


def per_part(plans: Plans, power: float, units: Units) -> float:
    """Return the energy for each good part, at this mean power."""
    case = plans.case
    return power * case.line.cycle_time / case.production_rate / units.energy.factor


def throughput(plans: Plans, rate: float, units: Units) -> float:
    """Turn parts per cycle into the demand's unit."""
    return rate / plans.case.line.cycle_time / units.rate.factor


def records_of(table: Table, i: int, plans: Plans) -> list[Record]:
    """Return a row for each plan of line i."""
    case = plans.case
    unit = repair_unit(table)
    order = [0, 1] if table.listed is None else np.argsort(table.listed[i].rows).tolist()
    records = []
    for name, plan in plans.by_name().items():
        mttrs = mttrs_of(plans, plan, unit)
        while_running = plan.running.rate if plan.running else math.nan
        records.append(
            {
                "name": case.name,
                "plan": name,
                "status": plan.status,
                "running_share": plan.running_share,
                "mean_power": plan.mean_power,
                "part_energy": per_part(plans, plan.mean_power, table.units),
                "mttrs": [mttrs[k] for k in order],
                "mttr_unit": unit.label,
                "machines": [case.line.machines[k].name or str(k + 1) for k in order],
                "saving": plans.today_left_on.mean_power - plan.mean_power,
                "demand": throughput(plans, case.production_rate, table.units),
                "running_throughput": throughput(plans, while_running, table.units),
                "message": plan.message,
            }
        )
    return records
