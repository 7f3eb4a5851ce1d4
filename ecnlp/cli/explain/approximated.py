"""How a line with no exact formula is optimised, corrected and confirmed."""

from pathlib import Path
from typing import Any

from ecnlp.cases import Case
from ecnlp.cli import terminal
from ecnlp.cli.explain.prose import INDENT, heading, say
from ecnlp.line import Line, label, why_approximated
from ecnlp.plots.line import draw_line, width_for
from ecnlp.plots.rounds import draw_rounds
from ecnlp.simulation import bottleneck
from ecnlp.solution import Solution, Status
from ecnlp.solvers import confirmed, solver_for
from ecnlp.solvers.approximated import bound_of
from ecnlp.tables import writer
from ecnlp.tables.figures import out_of_reach
from ecnlp.tables.units import Units, units_of


def explain(case: Case, lines: Any, seed: int, out: Path | None) -> int:
    line, rate, units = case.line, case.production_rate, units_of(lines)
    pace = 1 / (line.cycle_time * units.per_demand)  # from parts per cycle to the demand's unit
    print("1. The problem")
    say(
        f"Line {case.name} must make {rate * pace:.6g} {units.rate} with the least mean power. No "
        f"formula is exact, for {why_approximated(line)}. So Ipopt optimises an approximation, in "
        "which each buffer stands between two stand-in machines, and simulation corrects it."
    )
    with terminal.working():
        best, rounds = confirmed.solve(*solver_for(line, "auto"), line, rate, None, seed)
    _rounds(rounds, pace, units)
    if best.status != Status.OPTIMAL:
        reason, run = best.message, best.simulation
        if best.status == Status.INFEASIBLE:
            name = line.machines[bottleneck(run)].name
            reason = out_of_reach(rate * pace, run.production_rate * pace, units, name, True)
        say(f"The solve ends as {best.status}: {reason}.")
        return 1
    say(f"The last interval lies above the demand. So this is {best.message}.")
    _machines(line, best, units)
    heading("4. The bottleneck")
    run = best.simulation
    weakest = bottleneck(run)
    say(
        f"It is {label(line, weakest)}, which waits least for the others: "
        f"{run.starved[weakest] + run.blocked[weakest]:.1%} of the time. An optimum tends to make "
        "the dearest machine the bottleneck, so that it is seldom up with nothing to do."
    )
    heading("5. One more part")
    marginal, mean = (x * line.cycle_time for x in (best.marginal_power, best.mean_power / rate))
    say(
        f"The line draws {best.mean_power:.5g} {units.power or 'units of power'}. One more "
        f"{units.rate.replace('parts', 'part')} would add about {best.marginal_power / pace:.3g}: "
        "that is the multiplier of the rate, corrected by the rounds. So one more part costs about "
        f"{marginal * units.to_energy:.3g} {units.energy or 'units of energy'}, against "
        f"{mean * units.to_energy:.3g} for the average part."
    )
    if out:
        _save_figure(case, best, rounds, pace, units.rate, out)
    return 0


def _rounds(rounds: list[confirmed.Round], pace: float, units: Units) -> None:
    heading("2. The rounds")
    say(
        "Each round simulates the approximation's optimum, and the next asks the approximation for "
        f"as much more or less as was missing. They aim {confirmed.MARGIN:.2%} above the demand, "
        f"so that a run on fresh random numbers can confirm it. Rates are in {units.rate}."
    )
    rows = [["round", "promised", "simulated", "interval", "promise off by"]]
    for number, (found, run, confirming) in enumerate(rounds, 1):
        promised, made = found.production_rate * pace, run.production_rate * pace
        interval = " to ".join(f"{end * pace:#.5g}" for end in run.interval)
        name = "confirm" if confirming else str(number)
        rows.append(
            [name, f"{promised:#.5g}", f"{made:#.5g}", interval, f"{promised / made - 1:+.2%}"]
        )
    print()
    terminal.table(rows, indent=INDENT)
    print()


def _machines(line: Line, best: Solution, units: Units) -> None:
    heading("3. The machines")
    run, held = best.simulation, []
    time = f" [{units.repair}]" * bool(units.repair)
    rows = [
        ["machine", "efficiency", f"repair time{time}", "working", "starved", "blocked", "bound"]
    ]
    for i, (machine, e) in enumerate(zip(line.machines, best.efficiencies, strict=True)):
        shares = (f"{share[i]:.1%}" for share in (run.working, run.starved, run.blocked))
        repair = 1 / best.repair_rates[i] / units.per_repair
        held.append(bound_of(machine, e))
        rows.append([machine.name[:40], f"{e:.2%}", f"{repair:.4g}", *shares, held[-1]])
    terminal.table(rows, indent=INDENT)
    print()
    if any(held):
        say(
            "A machine at its shortest repair time would be repaired faster if it could, and one "
            "at its longest more slowly. More rate costs the same from each of the others."
        )
    else:
        say("No machine stands at a bound, so more rate costs the same from each.")


def _save_figure(
    case: Case, best: Solution, rounds: list[confirmed.Round], pace: float, unit: str, path: Path
) -> None:
    from matplotlib.figure import Figure

    widths = width_for(case.line), 4.8
    figure = Figure(figsize=(sum(widths), 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=widths)
    draw_line(case.line, best.simulation, left, "The confirming run")
    draw_rounds(rounds, case.production_rate, pace, unit, right)
    with writer.replacing(path) as draft:
        figure.savefig(draft, dpi=130)
