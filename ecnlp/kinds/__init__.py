"""The kinds of line. Each has a folder, and answers the questions in `protocol`.

Nothing outside this package asks which kind a line is, only what its kind can do.
"""

from functools import cache

from ecnlp.errors import InputError
from ecnlp.kinds import bernoulli, decomposed, geometric, paper, two_speeds
from ecnlp.kinds.protocol import ApproximatedKind, ExactKind, Formula, Kind, parameters_of
from ecnlp.lines.line import Line, Traits, checked_line, label, plant_features, traits_of
from ecnlp.lines.machine import times_of

# A line has the first kind that matches it.
KINDS: list[Kind] = [
    *paper.KINDS,
    *two_speeds.KINDS,
    *decomposed.KINDS,
    *geometric.KINDS,
    *bernoulli.KINDS,
]


@cache
def kind_with(traits: Traits) -> Kind:
    """Return the kind of the lines that have these traits."""
    for kind in KINDS:
        if kind.matches(traits):
            return kind
    raise InputError(f"no kind of line that ecnlp knows has {traits}")


def kind_of(line: Line) -> Kind:
    """Return the line's kind."""
    return kind_with(traits_of(line))


def is_exact(line: Line) -> bool:
    """Tell whether a formula gives the line's rate exactly."""
    return isinstance(kind_of(line), ExactKind)


def exact_kind(line: Line, who: str, instead: str) -> ExactKind:
    """Return the line's kind if it is exact. If not, say `who` needs that, and what to use."""
    kind = kind_of(checked_line(line))
    if not isinstance(kind, ExactKind):
        raise InputError(
            f"{who} needs a line of two machines with an exact formula, but "
            f"{why_approximated(line)}; use {instead}"
        )
    return kind


def approximated_kind(line: Line) -> ApproximatedKind:
    """Return the kind of a line that is known to have no exact formula."""
    kind = kind_of(line)
    assert isinstance(kind, ApproximatedKind)
    return kind


def formula_of(line: Line, who: str = "the formula") -> Formula:
    """Return the exact formula for this line's rate."""
    kind = exact_kind(line, who, "production_rate, solve or simulate")
    return kind.formula(parameters_of(line))


def why_approximated(line: Line) -> str:
    """Say why no formula is exact for this line."""
    if len(line.machines) > 2:
        return f"it has {len(line.machines)} machines"
    reasons = plant_features(line)
    for i, machine in enumerate(line.machines):
        if times_of(machine) == "general":
            reasons.append(f"{label(line, i)} has times that are not exponential")
    return reasons[0]
