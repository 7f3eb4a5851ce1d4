"""An energy curve: the least mean power of a line that never stops, by its rate."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, overload

import numpy as np

from ecnlp.arrays import Array, Numbers, Point
from ecnlp.errors import InputError, not_negative, sequence
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.line import Line, checked_line
from ecnlp.lines.sleep import Rules, checked_rules
from ecnlp.planning import stopping
from ecnlp.solvers import batch
from ecnlp.solvers.problem import problem_of

_NO_SHARE = 1e-4  # of a period; a solver's tolerance explains it


class Setting(NamedTuple):
    """How to run a line, for a share of a period."""

    share: float
    efficiencies: Point
    sleep: Rules


@dataclass(frozen=True)
class EnergyCurve:
    """The least mean power of a line at some rates, with straight lines between them.

    Call it with a rate, or an array of rates, to get the power there.

    Attributes
    ----------
    line
        The line that it belongs to.
    rates, mean_powers, efficiencies
        Its points, by rising rate. A simulated point stands at the lower end of its run's 99%
        interval, a rate that the line surely makes.
    tolerance
        How far it may lie from the true curve, as a share of its highest power. It exceeds the
        one asked for if the runs did not reach that, as where the curve is steep. With sleep, it
        does not cover better rules that the search has missed.
    sleep
        For each point, a `Sleep` rule or None by machine.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> curve = ecnlp.energy_curve(line, tolerance=1e-5)
    >>> round(curve(0.5), 4)
    0.9292
    """

    line: Line
    rates: Point
    mean_powers: Point
    efficiencies: tuple[Point, ...]
    tolerance: float
    sleep: tuple[Rules, ...] = ()

    def __post_init__(self) -> None:
        """Check the points, which may be a user's own."""
        checked_line(self.line)
        rates = _numbers("rates", self.rates)
        powers = _numbers("mean_powers", self.mean_powers)
        given = sequence("efficiencies", self.efficiencies)
        points = tuple(_numbers(f"efficiencies[{k}]", each) for k, each in enumerate(given))
        if not rates or not len(rates) == len(powers) == len(points):
            raise InputError(
                f"the curve has {len(rates)} rates, {len(powers)} mean_powers and {len(points)} "
                "sets of efficiencies; it needs one of each for every point"
            )
        for before, rate in pairwise(rates):
            if rate <= before:
                raise InputError(f"the rates must rise, but {rate} follows {before}")
        for k, point in enumerate(points):
            if len(point) != len(self.line.machines) or max(point) > 1:
                raise InputError(
                    f"efficiencies[{k}] is {point}; it must have a number from 0 to 1 for each of "
                    f"the {len(self.line.machines)} machines"
                )
        self._set("tolerance", not_negative("tolerance", self.tolerance))
        self._set("rates", rates)
        self._set("mean_powers", powers)
        self._set("efficiencies", points)
        self._fill_in_sleep()

    def __setstate__(self, state: dict[str, object]) -> None:
        for field, value in state.items():
            self._set(field, value)
        self._fill_in_sleep()  # an older pickle has no `sleep`

    def _set(self, field: str, value: object) -> None:
        object.__setattr__(self, field, value)  # the class is frozen

    def _fill_in_sleep(self) -> None:
        given = sequence("sleep", self.sleep) or [()] * len(self.rates)
        if len(given) != len(self.rates):
            raise InputError(
                f"sleep has length {len(given)}; the curve has {len(self.rates)} points"
            )
        awake = (None,) * len(self.line.machines)
        self._set("sleep", tuple(checked_rules(self.line, rules) or awake for rules in given))

    @overload
    def __call__(self, rate: float) -> float: ...
    @overload
    def __call__(self, rate: Array) -> Array: ...
    def __call__(self, rate: Numbers) -> Numbers:
        powers = np.interp(self._checked(rate), self.rates, self.mean_powers)
        return powers if np.ndim(rate) else float(powers)

    def __repr__(self) -> str:
        return (
            f"EnergyCurve({len(self.rates)} points, rates {self.rates[0]:.4g} to "
            f"{self.rates[-1]:.4g}, mean powers {self.mean_powers[0]:.4g} to "
            f"{self.mean_powers[-1]:.4g}, tolerance {self.tolerance:.2g})"
        )

    def efficiencies_at(self, rate: float) -> Point:
        """Return the efficiencies that make a rate with the least power.

        Parameters
        ----------
        rate
            Any rate within the curve.

        Returns
        -------
        tuple
            One for each machine. For a simulated curve they lie between those of the two
            nearest points, and have not been simulated themselves. A curve with rules refuses.
        """
        if has_rules(self):
            raise InputError(
                "machines sleep on this curve, so efficiencies alone do not give its power; a "
                "CurveBlock's settings() has them with their rules, as its own `sleep` has by point"
            )
        rate = float(np.clip(self._checked(rate), self.rates[0], self.rates[-1]))
        if rate in self.rates:
            return self.efficiencies[self.rates.index(rate)]
        if is_exact(self.line):
            problem = stopping.attainable(problem_of(self.line, rate))
            found = batch.optima(problem._replace(rate=np.array([rate])))
            if found.is_solved[0]:
                return float(found.e1[0]), float(found.e2[0])
        return self._between_points(rate)

    def _between_points(self, rate: float) -> Point:
        """Go from one point towards the next: in proportion, or further if the estimate says so."""
        k = int(np.searchsorted(self.rates, rate))
        ends = np.array(self.efficiencies[k - 1 : k + 1])
        share = float(np.interp(rate, self.rates[k - 1 : k + 1], (0, 1)))

        def point_at(share: float) -> Point:
            return tuple(np.clip((1 - share, share) @ ends, ends.min(0), ends.max(0)).tolist())

        with suppress(ArithmeticError):  # the approximation does not converge there
            rate_at = kind_of(self.line).rates(self.line)
            shares = np.linspace(0, 1, 9)
            estimates = np.maximum.accumulate([rate_at(point_at(each)) for each in shares])
            wanted = estimates[0] + share * (estimates[-1] - estimates[0])
            share = max(share, float(np.interp(wanted, estimates, shares)))
        return point_at(share)

    def _checked(self, rate: Numbers) -> Array:
        try:
            rates = np.asarray(rate, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"rate is {rate!r}; it must be a number") from None
        is_inside = (rates >= self.rates[0] * (1 - 1e-9)) & (rates <= self.rates[-1] * (1 + 1e-9))
        if not is_inside.all():
            raise InputError(
                f"the rate {rates[~is_inside][0]:.10g} is off the curve, which runs from "
                f"{self.rates[0]:.10g} to {self.rates[-1]:.10g}"
            )
        return rates


def has_rules(curve: EnergyCurve) -> bool:
    """Tell whether some machine sleeps at some point."""
    return any(map(any, curve.sleep))


def settings_at(curve: EnergyCurve, rate: float) -> list[Setting]:
    """Return what to run for a rate on the curve. With rules, two points share the time."""
    if not has_rules(curve):
        return [Setting(1.0, curve.efficiencies_at(rate), curve.sleep[0])]
    place = float(np.interp(rate, curve.rates, range(len(curve.rates))))
    if abs(place - round(place)) < _NO_SHARE:
        place = round(place)
    shares: dict[tuple[Point, Rules], float] = defaultdict(float)
    for k in {math.floor(place), math.ceil(place)}:
        shares[curve.efficiencies[k], curve.sleep[k]] += 1 - abs(place - k)
    return sorted((Setting(share, *each) for each, share in shares.items()), key=lambda s: -s.share)


def _numbers(name: str, given: Iterable[float]) -> Point:
    items = enumerate(sequence(name, given))
    return tuple(not_negative(f"{name}[{k}]", each) for k, each in items)
