"""Any line whose parts flow like a fluid, and that has no exact formula."""

from collections.abc import Iterator
from dataclasses import replace

from ecnlp.kinds.decomposed.network import network_of, steadiness
from ecnlp.kinds.protocol import ApproximatedKind, log_uniform
from ecnlp.lines.line import Line, speeds
from ecnlp.lines.machine import Machine


def long(shares: Iterator[float], number: int) -> tuple[Line, float]:
    """Draw 3 to 30 machines. Eight cases in a row have every mix of three features."""
    has_unequal_speeds = number & 1
    has_assembly = number & 2
    has_other_times = number & 4

    def between(low: float, high: float) -> float:
        return log_uniform(next(shares), low, high)

    count = int(between(3, 31))
    machines = []
    for _ in range(count):
        machine = Machine(1.0, 1.0, max_efficiency=0.99)
        if has_unequal_speeds:
            machine = replace(machine, cycle_time=between(0.75, 1.25))
        if has_other_times:
            machine = replace(
                machine,
                distribution=("weibull", "gamma", "lognormal")[int(3 * next(shares))],
                up_cv=between(0.4, 1.6),
                down_cv=between(0.4, 1.6),
            )
        machines.append(replace(machine, failure_rate=between(0.005, 0.05), power=between(5, 100)))
    feeds = list(range(2, count + 1))
    if has_assembly:
        for k in range(count - 2):
            if k == 0 or next(shares) < 0.2:
                feeds[k] = min(k + int(between(3, 7)), count)
    line = Line(machines, [round(between(3, 100)) for _ in feeds], feeds=feeds)
    # Machines at 0.99 make more than this, however small the buffers.
    return line, between(0.7, 0.97) * 0.99**count * min(speeds(line))


HIGHEST_EFFICIENCY = 0.9999
_STEADY = 4.0  # the steadiness of times with a cv of 0.5


def _has_doubtful_gradient(line: Line) -> bool:
    """Tell whether the line has what a single exponential machine stands for only roughly."""
    has_stations = any(machine.count > 1 for machine in line.machines)
    has_steady_times = any(steadiness(machine) >= _STEADY for machine in line.machines)
    return has_stations or has_steady_times or line.failures == "operation"


_KIND = ApproximatedKind(
    name="any other line of flowing parts",
    matches=lambda traits: traits.times in ("exponential", "general"),
    network=network_of,
    ceiling=HIGHEST_EFFICIENCY,
    has_doubtful_gradient=_has_doubtful_gradient,
    suites={"long": long},
)
KINDS = [_KIND]
