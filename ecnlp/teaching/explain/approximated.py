"""How a line with no exact formula is optimised, corrected and confirmed."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from ecnlp.kinds import kind_of, why_approximated
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, label
from ecnlp.output.display import Block, Grid, Heading, Paragraph
from ecnlp.planning import confirmed
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.planning.options import Options
from ecnlp.plant.results.frames import out_of_reach
from ecnlp.plant.tables.units import Units
from ecnlp.plots.line import draw_line, draw_rounds, width_for
from ecnlp.simulation.result import Simulation
from ecnlp.solvers.bounds import limits_reached
from ecnlp.solvers.solution import Solution, Status
from ecnlp.teaching.explain import Explanation, blocks_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def explain(case: Case, units: Units, options: Options) -> Explanation:
    """Explain the rounds and what they found."""
    line = case.line
    unit = units.rate.label or "parts per unit of time"
    per_cycle = 1 / (line.cycle_time * units.rate.factor)  # one part per cycle, in that unit
    best, rounds = confirmed.solve(line, case.production_rate, options)
    blocks = list(_blocks(case, units, best, rounds, per_cycle, unit))
    if best.status != Status.OPTIMAL:
        return Explanation(blocks)
    return Explanation(blocks, partial(_figure, case, best, rounds, per_cycle, unit))


def _blocks(
    case: Case,
    units: Units,
    best: Solution,
    rounds: list[confirmed.Round],
    per_cycle: float,
    unit: str,
) -> Iterator[Block]:
    line = case.line
    rate = case.production_rate
    yield Heading("1. The problem")
    yield Paragraph(
        f"Line {case.name} must make {rate * per_cycle:.6g} {unit} with the least mean power. No "
        f"formula is exact, for {why_approximated(line)}. So Ipopt optimises an approximation, in "
        "which each buffer stands between two pseudo-machines, and simulation corrects it."
    )
    yield from _rounds(rounds, per_cycle, unit)
    run = best.simulation
    if best.status != Status.OPTIMAL:
        reason = best.message
        if best.status == Status.INFEASIBLE and run:
            name = line.machines[bottleneck(line, kind_of(line).bounds(line)[1], run)].name
            reason = out_of_reach(rate * per_cycle, run.production_rate * per_cycle, units, name)
        yield Paragraph(f"The solve ends as {best.status}: {reason}.")
        return
    assert run
    yield Paragraph(f"The last interval lies above the demand. So this is {best.message}.")
    yield from _machines(line, best, run, units)
    yield Heading("4. The bottleneck")
    weakest = bottleneck(line, best.efficiencies, run)
    yield Paragraph(
        f"It is {label(line, weakest)}, whose speed moves the line's rate most in paired runs. "
        f"It waits {run.starved[weakest] + run.blocked[weakest]:.1%} of the time. An optimum "
        "tends to make the dearest machine the bottleneck, so that it is seldom up and idle."
    )
    yield Heading("5. One more part")
    marginal, mean = (x * line.cycle_time for x in (best.marginal_power, best.mean_power / rate))
    yield Paragraph(
        f"The line draws {best.mean_power:.5g} {units.power or 'units of power'}. One more "
        f"{unit.replace('parts', 'part')} would add about {best.marginal_power / per_cycle:.3g}: "
        "that is the multiplier of the rate, corrected by the rounds. So one more part costs about "
        f"{marginal / units.energy.factor:.3g} {units.energy.label or 'units of energy'}, against "
        f"{mean / units.energy.factor:.3g} for the average part."
    )
    yield Heading("6. Sensitivities")
    yield from blocks_for(line, rate)


def _rounds(rounds: list[confirmed.Round], per_cycle: float, unit: str) -> Iterator[Block]:
    yield Heading("2. The rounds")
    yield Paragraph(
        "Each round simulates the approximation's optimum, and the next asks the approximation for "
        "as much more or less as was missing. They aim a little above the demand, "
        f"so that a run on fresh random numbers can confirm it. Rates are in {unit}."
    )
    rows = [["round", "estimated", "simulated", "interval", "estimate off by"]]
    for number, (found, run, confirming, *_) in enumerate(rounds, 1):
        estimated = found.production_rate * per_cycle
        made = run.production_rate * per_cycle
        interval = " to ".join(f"{end * per_cycle:#.5g}" for end in run.interval)
        name = "confirm" if confirming else str(number)
        rows.append(
            [name, f"{estimated:#.5g}", f"{made:#.5g}", interval, f"{estimated / made - 1:+.2%}"]
        )
    yield Grid(rows)
    if any(each.revision for each in rounds):
        yield Paragraph(
            "Near capacity the approximation saw too little loss, so its buffers were made smaller."
        )
    if any(each.correction for each in rounds):
        yield Paragraph(
            "In the later rounds its gradient was corrected too, by differences of simulated rates."
        )


def _machines(line: Line, best: Solution, run: Simulation, units: Units) -> Iterator[Block]:
    yield Heading("3. The machines")
    held = limits_reached(line, best.efficiencies)
    unit = units.repair()
    time = f" [{unit.label}]" if unit.label else ""
    rows = [
        ["machine", "efficiency", f"repair time{time}", "working", "starved", "blocked", "bound"]
    ]
    for i, (machine, e) in enumerate(zip(line.machines, best.efficiencies, strict=True)):
        shares = (f"{share[i]:.1%}" for share in (run.working, run.starved, run.blocked))
        repair = 1 / best.repair_rates[i] / unit.factor
        rows.append(
            [machine.name[:40] or str(i + 1), f"{e:.2%}", f"{repair:.4g}", *shares, held[i]]
        )
    yield Grid(rows)
    if any(held):
        yield Paragraph(
            "A machine at its shortest repair time would be repaired faster if it could, and one "
            "at its longest more slowly. More rate costs the same from each of the others."
        )
    else:
        yield Paragraph("No machine stands at a bound, so more rate costs the same from each.")


def _figure(
    case: Case,
    best: Solution,
    rounds: list[confirmed.Round],
    per_cycle: float,
    unit: str,
) -> "Figure":
    from matplotlib.figure import Figure

    widths = width_for(case.line), 4.8
    figure = Figure(figsize=(sum(widths), 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=widths)
    assert best.simulation
    draw_line(case.line, best.efficiencies, best.simulation, left, "The confirming run")
    draw_rounds(rounds, case.production_rate, per_cycle, unit, right)
    return figure
