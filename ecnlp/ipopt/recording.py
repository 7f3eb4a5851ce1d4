"""One walk through a Pyomo model's algebra, which holds until that algebra changes."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecnlp.errors import InputError
from ecnlp.ipopt.terms import Recorder, Shape, TermGroup, split


@dataclass(frozen=True)
class Recording:
    """The terms of the objective, which is row 0, and of each constraint in turn."""

    objective: Any  # None if the model has none
    sign: float  # 1 to minimise, -1 to maximise; Ipopt gets sign * objective
    constraints: list[Any]
    variables: list[Any]
    parameters: list[Any]
    groups: dict[Shape, TermGroup]
    expressions: list[tuple[Any, Any]]  # of the rows, and of the named Expressions inside them
    fixed: list[Any]

    def is_current(self, objective: Any, constraints: list[Any]) -> bool:
        """Tell whether the algebra is unchanged. Pyomo's expressions are immutable."""
        return (
            objective is self.objective
            and _sign(objective) == self.sign
            and list(map(id, constraints)) == list(map(id, self.constraints))
            and all(then is not None and owner.expr is then for owner, then in self.expressions)
            and all(variable.fixed for variable in self.fixed)
            and not any(variable.fixed for variable in self.variables)
        )


def _sign(objective: Any) -> float:
    return 1.0 if objective is None or objective.is_minimizing() else -1.0


def record(objective: Any, constraints: list[Any]) -> Recording:
    """Walk the objective and the constraints, and group their terms by shape."""
    recorder = Recorder()
    sign = _sign(objective)
    terms: dict[Shape, list[tuple[int, float, list[int]]]] = defaultdict(list)
    for row, owner in enumerate([objective, *constraints]):
        expression = owner.body if row else 0.0 if owner is None else owner.expr
        try:
            parts = [part for part in split(expression, recorder.named) if part[0]]
            for scale, factors, term in parts or [(1.0, (), 0.0)]:
                shape, leaves = recorder.record(factors, term)
                terms[shape].append((row, scale if row else sign * scale, leaves))
        except InputError as error:
            raise InputError(f"in {owner.name}, {error}") from None
    # A compiled constraint has no expression to recognise it by, so it is always read anew.
    rows = [(c, getattr(c, "expr", None)) for c in (objective, *constraints) if c is not None]
    constants = recorder.parameters
    return Recording(
        objective,
        sign,
        constraints,
        recorder.variables,
        constants,
        {
            shape: TermGroup(*map(np.array, zip(*same, strict=True)))
            for shape, same in terms.items()
        },
        rows + list(recorder.named.values()),
        [c for c in constants if getattr(c, "ctype", None) and c.is_variable_type()],
    )
