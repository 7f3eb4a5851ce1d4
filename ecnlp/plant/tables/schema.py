"""Every column that a table may have, and the three layouts in which they stand."""

import math
import operator
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.lines.case import REQUIRED
from ecnlp.lines.machine import MAX_COUNT, MAX_CV, MIN_CV


class Range(NamedTuple):
    """The numbers that a column accepts, as a test and in words."""

    accepts: Callable[[Array], Array]
    words: str


def _whole(least: int, most: float, words: str) -> Range:
    return Range(lambda x: (x >= least) & (x <= most) & (x == np.floor(x)), words)


POSITIVE = Range(lambda x: (x > 0) & (x < math.inf), "a number above 0")
NOT_NEGATIVE = Range(lambda x: (x >= 0) & (x < math.inf), "0 or more")
AT_LEAST_ONE = _whole(1, 1e18, "a whole number, 1 or more")
_UP_TO_ONE = Range(lambda x: (x > 0) & (x <= 1), "above 0 and at most 1, or 100%")
_BELOW_ONE = Range(lambda x: (x >= 0) & (x < 1), "at least 0 and below 1, or 100%")
_PLACES = _whole(0, 1e18, "a whole number, 0 or more")
_CV = Range(lambda x: (x >= MIN_CV) & (x <= MAX_CV), f"from {MIN_CV} to {MAX_CV:g}")


@dataclass(frozen=True)
class Column:
    """One column. An empty cell is NaN, or "" in a column of text."""

    name: str
    help: str
    spellings: str  # a pattern for its headings, without case, spaces and punctuation
    measures: str = ""  # "time", "rate", "power", "energy", "fraction", "text"; "" is a count
    range: Range = POSITIVE
    # Where a row describes a whole line of two, this column is there for each "machine", once for
    # the "line", in "either" way, or not at all ("row").
    of: str = "machine"
    default: float | None = math.nan  # None if a cell must not be empty
    at_most: tuple[str, ...] = ()  # the columns that it must not exceed
    field: str = ""  # the field of `Machine` that takes its values as they stand
    symbol: str = ""  # what the paper's layout calls it, if not the same
    instead_of: str = ""  # the column that it can stand in for


def _either_way(first: str, second: str) -> str:
    return f"{first}{second}|{second}(when|while)?{first}"


_REPAIR = "(mttr|(mean|avg|average)?repairtime|meantimetorepair|meandowntime)"
_POWER = "(power(draw|consumption|use|demand)?)"
_LOW = "(min|minimum|shortest|fastest|lowest|best)"
_HIGH = "(max|maximum|longest|slowest|highest)"
_VARIATION = "(cv|coefficientofvariation)"
_START = "(start(ing)?up|warm(ing)?up|heat(ing)?up|rampup|restart|preheat(ing)?)"
_BUFFER = "buffer(size|capacity|places|slots)?"

SCHEMA = [
    Column(
        "name",
        "The line's name. A row without one belongs to the line above.",
        "name|(production)?line(name|id|no|number)?",
        "text",
        of="line",
    ),
    Column(
        "machine",
        "The machine's name.",
        "(machine|station|workstation|equipment|asset)(name|id|no|number)?",
        "text",
        of="row",
    ),
    Column(
        "feeds",
        "The machine that its buffer leads to. Leave all empty if each feeds the next row.",
        "feeds(to|into|machine)?|next(machine|station)?|successor|goesto|downstream(machine)?",
        "text",
        of="row",
    ),
    Column(
        "fed_by",
        "The machines that feed it, between + signs.",
        "fed(by|from)|predecessors?|previous(machine|station)?|comesfrom|upstream(machines?)?",
        "text",
        of="row",
        instead_of="feeds",
    ),
    Column(
        "sequence",
        "Its place in the line. Like machines with one number work side by side.",
        "seq(uence)?(no|number)?|order|step(no|number)?|pos(ition)?|stage",
        "text",
        of="row",
    ),
    Column(
        "operation",
        "Its operation, which serves as its name or else as its sequence.",
        "(op|operation|process)(name|id|no|number)?",
        "text",
        of="row",
    ),
    Column(
        "cycle_time",
        "The time that one machine needs for a cycle.",
        "cycletime|ct|cycle|(process|processing|machining|operation)time",
        "time",
        of="either",
        field="cycle_time",
        symbol="tau",
    ),
    Column(
        "speed",
        "The parts that one machine makes in a unit of time while it works.",
        "(machine|rated|nominal|ideal|design)?speed|(ideal|nominal|rated|processing)rate",
        "rate",
        of="either",
        instead_of="cycle_time",
    ),
    Column(
        "parts_per_cycle",
        "The parts that one cycle makes; 1 if empty.",
        "(parts|pieces|pcs|units)(per|a|each)?(cycle|stroke|shot)|(noof|numberof)?cavities",
        of="either",
    ),
    Column(
        "count",
        "Like machines side by side; 1 if empty. Times and powers are those of one.",
        "(machine)?(count|quantity|qty)|(no|nr|num|number|count|qty)?(of)?(parallel)?"
        "(machines|stations)(inparallel)?|(in)?parallel",
        range=_whole(1, MAX_COUNT, f"a whole number from 1 to {MAX_COUNT}"),
        default=1.0,
        field="count",
    ),
    Column(
        "buffer",
        "The places downstream of the machine; 0 if there are none, and empty for the last.",
        f"{_BUFFER}(behind|after)?|(output|out|downstream){_BUFFER}",
        range=_PLACES,
        of="line",
        symbol="n",
    ),
    Column(
        "buffer_before",
        "The places before the machine.",
        f"{_BUFFER}(before|infront|upstream)|(input|in|infeed|upstream){_BUFFER}",
        range=_PLACES,
        of="row",
        instead_of="buffer",
    ),
    Column(
        "demand",
        "The good parts that the line must make. One of its rows is enough.",
        "demand(rate)?|(required|target)(rate|throughput|output)",
        "rate",
        of="line",
    ),
    Column(
        "takt_time",
        "The time that the demand allows for one good part.",
        "(customer)?takt(time)?",
        "time",
        of="line",
        instead_of="demand",
    ),
    Column(
        "mtbf",
        'The mean up time, without the repair. Write "never" if it never fails.',
        "mtbf|mttf|meanuptime|meantime(betweenfailures?|tofailure)",
        "time",
        range=Range(lambda x: x > 0, 'a number above 0, or "never"'),
    ),
    Column(
        "failure_rate",
        "The failures in a unit of up time.",
        "lambda|failurerate",
        "rate",
        range=NOT_NEGATIVE,
        field="failure_rate",
        symbol="lambda",
        instead_of="mtbf",
    ),
    Column(
        "availability",
        "Today's MTBF / (MTBF + MTTR).",
        "(technical|machine)?availability|avail",
        "fraction",
        range=_UP_TO_ONE,
        instead_of="mtbf",
    ),
    Column(
        "mttr",
        "Today's mean repair time.",
        f"{_REPAIR}|" + _either_way("(current|today|todays|actual|now)", _REPAIR),
        "time",
        range=NOT_NEGATIVE,
    ),
    Column(
        "repair_rate",
        "Today's repairs in a unit of down time.",
        "repairrate|mu",
        "rate",
        instead_of="mttr",
    ),
    Column(
        "shortest_mttr",
        "The least mean repair time that can be had. If empty, today's.",
        _either_way(_LOW, _REPAIR),
        "time",
        range=NOT_NEGATIVE,
        at_most=("longest_mttr",),
    ),
    Column(
        "longest_mttr",
        "The longest mean stop that is acceptable.",
        _either_way(_HIGH, _REPAIR),
        "time",
    ),
    Column(
        "power",
        "Drawn while working.",
        f"{_POWER}|" + _either_way("(working|running|operating|processing|rated)", _POWER),
        "power",
        range=NOT_NEGATIVE,
        default=None,
        field="power",
        symbol="p",
    ),
    Column(
        "idle_power",
        "Drawn while blocked or starved.",
        "idle|standby|" + _either_way("(idle|idling|standby|waiting)", _POWER),
        "power",
        range=NOT_NEGATIVE,
        at_most=("power",),
        field="idle_power",
    ),
    Column(
        "down_power",
        "Drawn while down; 0 if empty, and the idle power if it stays powered.",
        _either_way("(down|downtime|stopped)", _POWER),
        "power",
        range=NOT_NEGATIVE,
        default=0.0,
        at_most=("power", "idle_power"),
        field="down_power",
    ),
    Column(
        "off_power",
        "Drawn while it sleeps or the line is switched off; the down power if empty.",
        _either_way("(off|switchedoff|sleep)", _POWER),
        "power",
        range=NOT_NEGATIVE,
        at_most=("power",),
        field="off_power",
    ),
    Column(
        "startup_time",
        "The time to start from cold; 0 if a restart is free. If empty, it is never switched off.",
        f"{_START}(time|duration|period)?|timeto{_START}",
        "time",
        range=NOT_NEGATIVE,
        field="startup_time",
    ),
    Column(
        "startup_power",
        "Drawn while it starts; the power if empty.",
        _either_way(f"({_START}|start|starting)", _POWER),
        "power",
        range=NOT_NEGATIVE,
        field="startup_power",
    ),
    Column(
        "startup_energy",
        "What one start from cold takes.",
        f"({_START}|start)energy|energy(per|for|to)?({_START}|start)",
        "energy",
        range=NOT_NEGATIVE,
        instead_of="startup_power",
    ),
    Column(
        "cooling_time",
        "If it cools as an oven does, the time in which it loses 63% of its heat.",
        "(cooling|cooldown)(time)?(constant)?",
        "time",
        field="cooling_time",
    ),
    Column(
        "max_starts",
        "The most starts that it may make in a unit of time.",
        _either_way("(max|maximum|most|allowed)", "(starts|startups|restarts)"),
        "rate",
        range=NOT_NEGATIVE,
        field="max_starts",
    ),
    Column(
        "scrap",
        "The share of its parts that it throws away; 0 if empty.",
        "(scrap|defects?|rejects?|rejection)(rate|ratio|share|fraction)?",
        "fraction",
        range=_BELOW_ONE,
        default=0.0,
        field="scrap",
    ),
    Column(
        "yield",
        "The share of its parts that are good.",
        "(firstpass)?yield|fpy|qualityrate",
        "fraction",
        range=_UP_TO_ONE,
        instead_of="scrap",
    ),
    Column(
        "failures",
        '"time" if machines age whenever they are up, or "operation" if only as they work.',
        "failures|failure(type|model|kind)",
        "text",
        of="line",
    ),
    Column(
        "distribution",
        "Of up and down times: weibull if empty, gamma, lognormal, exponential, geometric or "
        "bernoulli.",
        "distribution|dist",
        "text",
        of="line",
    ),
    Column(
        "up_cv",
        "The standard deviation of up times over their mean; 1 if empty.",
        _either_way("(up|uptime|mtbf)", _VARIATION),
        "fraction",
        range=_CV,
        default=1.0,
        field="up_cv",
    ),
    Column(
        "down_cv",
        "The standard deviation of repair times over their mean; 1 if empty.",
        _either_way("(down|downtime|repair|repairtime|mttr)", _VARIATION),
        "fraction",
        range=_CV,
        default=1.0,
        field="down_cv",
    ),
]
# These are the paper's alone.
PAPERS_OWN = [
    Column(
        "pr",
        "The required production rate, in parts per cycle.",
        "pr",
        "fraction",
        range=Range(lambda x: (x > 0) & (x < 1), "above 0 and below 1"),
        of="line",
        default=None,
    ),
    Column(
        "e_min",
        "The lowest efficiency.",
        "emin|" + _either_way(_LOW, "efficiency"),
        "fraction",
        range=_BELOW_ONE,
        default=0.0,
        at_most=("e_max",),
        field="min_efficiency",
    ),
    Column(
        "e_max",
        "The highest efficiency.",
        "emax|" + _either_way(_HIGH, "efficiency"),
        "fraction",
        range=_UP_TO_ONE,
        default=1.0,
        field="max_efficiency",
    ),
]
BY_NAME = {column.name: column for column in (*SCHEMA, *PAPERS_OWN)}


def papers_name(name: str, machine: str = "") -> str:
    """Return what the paper's layout calls a column, for machine "1", "2" or the line."""
    if name.startswith("e_"):
        return f"e{machine}{name[1:]}"
    return (BY_NAME[name].symbol or name) + machine


@dataclass(frozen=True)
class Layout:
    """The columns of one layout, by the names that they have there."""

    columns: Mapping[str, Column]
    required: tuple[str, ...]
    naming: Callable[[str, str], str] = operator.add  # from a column and a machine's number

    def is_text(self, name: str) -> bool:
        """Tell whether the column holds text."""
        return self.columns[name].measures == "text"

    def missing(self, found: Container[str]) -> list[str]:
        """List the required columns that are not there, and that nothing there stands in for."""
        present = {name for name in self.columns if name in found}
        present |= {self.columns[name].instead_of for name in present}
        if {"cycle_time1", "cycle_time2"} <= present:
            present.add("cycle_time")
        if "distribution" in present:  # Bernoulli machines have none of these
            present |= {"mtbf", "mtbf1", "mtbf2", "lambda1", "lambda2"}
        return [name for name in self.required if name not in present]


def _for_a_line_of_two(
    columns: list[Column], naming: Callable[[str, str], str]
) -> dict[str, Column]:
    """Name the columns as they stand where a row describes a line of two machines."""
    numbers = {"machine": ("1", "2"), "line": ("",), "either": ("", "1", "2"), "row": ()}
    found = {}
    for column in columns:
        for i in numbers[column.of]:
            found[naming(column.name, i)] = replace(
                column,
                at_most=tuple(naming(other, i) for other in column.at_most),
                instead_of=column.instead_of and naming(column.instead_of, i),
            )
    return found


def _papers_columns() -> dict[str, Column]:
    shared = [
        c for c in SCHEMA if c.field or c.name in ("name", "buffer", "failures", "distribution")
    ]
    columns = _for_a_line_of_two(
        [replace(c, instead_of="") for c in shared] + PAPERS_OWN, papers_name
    )
    columns["n"] = replace(columns["n"], default=None)
    columns["tau"] = replace(columns["tau"], default=1.0)
    return columns


def _plants_columns() -> dict[str, Column]:
    columns = _for_a_line_of_two(SCHEMA, operator.add)
    columns["buffer"] = replace(columns["buffer"], default=None)
    return columns


MACHINES = Layout(
    {column.name: column for column in SCHEMA}, ("buffer", "demand", "cycle_time", "mtbf", "power")
)
PLANT = Layout(
    _plants_columns(), ("cycle_time", "buffer", "demand", "mtbf1", "mtbf2", "power1", "power2")
)
PAPER = Layout(_papers_columns(), REQUIRED, papers_name)
LAYOUTS = PAPER, PLANT, MACHINES
# What a plant's lines keep of their own columns, once they are in the paper's.
KEPT_OF_PLANT = ("demand", "mttr1", "mttr2")


def papers_rules(names: Container[str]) -> dict[str, Column]:
    """Return the paper's columns with the ranges that hold for a table of these columns.

    A plant's lines may have zeros and a demand beyond reach. Elsewhere those are slips.
    """
    rules = dict(PAPER.columns)
    if any(name in names for name in ("demand", "tau1", "tau2", "count1", "count2")):
        rules["pr"] = replace(rules["pr"], range=POSITIVE)
    if "demand" in names:
        return rules | {name: PLANT.columns[name] for name in KEPT_OF_PLANT}
    for name in ("p1", "p2", "idle_power1", "idle_power2", "lambda1", "lambda2"):
        rules[name] = replace(rules[name], range=POSITIVE)
    rules["n"] = replace(rules["n"], range=AT_LEAST_ONE)
    return rules
