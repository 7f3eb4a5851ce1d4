"""What the made-up suites share."""

from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine


def log_uniform(share: float, low: float, high: float) -> float:
    """Turn a uniform number from (0, 1) into one whose logarithm is uniform between two ends."""
    return low * (high / low) ** share


def two_machines(power_ratio: float, lambda1: float, lambda2: float, places: int) -> Line:
    """Make the paper's line, with P2 = 1."""
    return Line([Machine(lambda1, power_ratio), Machine(lambda2, 1.0)], [places])
