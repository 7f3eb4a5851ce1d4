"""Ipopt on the decomposition's Pyomo model."""

from time import perf_counter
from typing import Any

import numpy as np

from ecnlp.line import Line, speeds
from ecnlp.modeling import build_model
from ecnlp.power import weights
from ecnlp.solution import Callback, Step
from ecnlp.solvers.nlp import AT_REST
from ecnlp.solvers.outcome import Outcome

OPTIONS = {
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "mu_init": 1e-4,
    "bound_push": 1e-6,  # moving an efficiency would leave its stand-ins behind
    "max_iter": 300,
    "bound_relax_factor": 0.0,
}
_OTHER_ATTEMPTS: list[dict[str, Any]] = [{"mu_strategy": "adaptive"}, {"mu_init": 1e-2}]


def scaled_model(line: Line, rate: float, formulation: str) -> Any:
    """The model with an objective of order 1. At a given rate, only the weights matter."""
    model, prices = build_model(line, rate, formulation), weights(line)
    terms = zip(prices, model.line.efficiency.values(), strict=True)
    model.objective.expr = sum(price / sum(prices) * e for price, e in terms)
    row = model.line.meets_rate
    row.set_value((0, row.body / min(speeds(line)), row.upper))
    return model


class LongNlp:
    """The model is built and translated once. Each later rate starts from the answer before."""

    def __init__(self, formulation: str, line: Line) -> None:
        self._formulation, self._line = formulation, line
        self._model: Any = None

    def __call__(self, rate: float, callback: Callback | None) -> Outcome:
        from ecnlp.ipopt import builds, job, program  # loads CasADi

        began = perf_counter()
        if self._model is None:
            self._model = scaled_model(self._line, rate, self._formulation)
        self._model.line.production_rate.fix(rate)
        translated, numbers, _ = program.translate(self._model)
        build_seconds = perf_counter() - began
        place = {id(variable): k for k, variable in enumerate(translated.variables)}
        places = [place[id(e)] for e in self._model.line.efficiency.values()]
        on_iterate = (lambda x: callback(Step(tuple(x[places].tolist())))) if callback else None
        assert translated.derivatives is not None
        runs = []
        for changes in ({}, *_OTHER_ATTEMPTS):
            attempt = job.Job(translated.derivatives, numbers, OPTIONS | changes, on_iterate)
            runs.append(run := builds.run(attempt))
            if run.status in AT_REST:
                for variable, value in zip(translated.variables, run.x.tolist(), strict=True):
                    variable.set_value(value, skip_validation=True)
                break
        return Outcome(
            tuple(np.clip(run.x, numbers.lower, numbers.upper)[places].tolist()),
            sum(each.iterations for each in runs),
            sum(each.evaluations for each in runs),
            run.status,
            build_seconds=build_seconds,
        )
