import pyomo.environ as pyo
import pytest
from samples import line_of

import ecnlp


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.add_component("tie", pyo.Constraint(expr=m.line.efficiency[1] <= 0.7)), "tie"),
        (lambda m: m.line.add_component("own", pyo.Constraint(expr=m.line.mean_power <= 9)), "own"),
        (lambda m: m.objective.set_value(m.line.efficiency[1]), "objective"),
        (lambda m: m.objective.set_value(m.line.mean_power + m.line.repair_rate[1]), "objective"),
        (lambda m: m.objective.set_sense(pyo.maximize), "objective"),
        (lambda m: m.line.production_rate.unfix(), "production_rate is not fixed"),
        (lambda m: m.line.buffer_capacity.unfix(), "buffer_capacity"),
        (lambda m: m.line.meets_rate.deactivate(), "meets_rate is deactivated"),
        (lambda m: m.line.meets_rate.set_value(m.line.reached_rate >= 0.2), "has been changed"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(spoil, message):
    m = ecnlp.build_model(line_of(), 0.5)
    spoil(m)
    with pytest.raises(ecnlp.InputError, match=message):
        pyo.SolverFactory("ecnlp.bisection").solve(m)


@pytest.mark.parametrize(
    "bounds", [{}, {"e1_max": 0.7}, {"e2_min": 0.6}, {"e1_min": 0.8, "e2_min": 0.8}]
)
def test_multipliers_equal_ipopts(bounds):
    found = []
    for solver in ("ecnlp.bisection", "ecnlp.ipopt"):
        m = ecnlp.build_model(line_of(idle_power1=0.4, **bounds), 0.5)
        m.objective.set_value(5 - 3 * m.line.mean_power)
        m.objective.sense = pyo.maximize
        m.ipopt_zL_out, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in "LU")
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
        of_bounds = [
            s[e] for s in (m.ipopt_zL_out, m.ipopt_zU_out) for e in m.line.efficiency.values()
        ]
        found.append([m.objective(), m.dual[m.line.meets_rate], *of_bounds])
    assert found[0] == pytest.approx(found[1], abs=1e-6)


@pytest.mark.parametrize("solver", ["ecnlp.bisection", "ecnlp.ipopt"])
@pytest.mark.parametrize(
    ("bounds", "form"), [({"e1_max": 0.45}, "P1"), ({"e1_min": 0.9, "e2_min": 0.9}, "P2")]
)
def test_infeasible_lines(solver, bounds, form):
    results = pyo.SolverFactory(solver).solve(ecnlp.build_model(line_of(**bounds), 0.5, form))
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
