"""Any line whose parts flow like a fluid, and that has no exact formula."""

from ecnlp.kinds.decomposed import suites
from ecnlp.kinds.decomposed.network import network_of, steadiness
from ecnlp.kinds.protocol import ApproximatedKind
from ecnlp.lines.line import Line, Traits

HIGHEST_EFFICIENCY = 0.9999
_STEADY = 4.0  # the steadiness of times with a cv of 0.5


def _has_doubtful_gradient(line: Line) -> bool:
    """Tell whether the line has what a single exponential machine stands for only roughly."""
    has_stations = any(machine.count > 1 for machine in line.machines)
    has_steady_times = any(steadiness(machine) >= _STEADY for machine in line.machines)
    return has_stations or has_steady_times or line.failures == "operation"


def _matches(traits: Traits) -> bool:
    return traits.times in ("exponential", "general")


_KIND = ApproximatedKind(
    name="any other line of flowing parts",
    matches=_matches,
    network=network_of,
    ceiling=HIGHEST_EFFICIENCY,
    has_doubtful_gradient=_has_doubtful_gradient,
    suites={"long": suites.long},
)
KINDS = [_KIND]
