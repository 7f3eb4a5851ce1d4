import matplotlib.pyplot as plt
import numpy as np
import pytest
from samples import line_of, three

import ecnlp

PLOTS = [ecnlp.plot_region, ecnlp.plot_characteristic, ecnlp.plot_convergence, ecnlp.plot_sweep]
CORNERS = [line_of(n=1000, lambda1=5, lambda2=5), line_of(p1=0.001, lambda1=1e-4, lambda2=1e-4)]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    "line", [line_of(p1=1), line_of(e1_max=0.7, e2_min=0.52), line_of(tau1=0.8, n=4), *CORNERS]
)
def test_a_plot_draws_on_the_given_axes(plot, line):
    ax = plt.subplots()[1]
    assert plot(line, 0.5, ax=ax) is ax and ax.get_xlabel() and ax.get_ylabel()
    ax.figure.canvas.draw()


@pytest.mark.parametrize("line", [line_of(), *CORNERS])
def test_the_optimum_stands_clear_of_the_frame_and_on_a_true_contour(line):
    ax = ecnlp.plot_region(line, 0.5)
    for e, (low, high) in zip(curve(ax, "optimum")[0], (ax.get_xlim(), ax.get_ylim()), strict=True):
        assert 0.05 < (e - low) / (high - low) < 0.95
    rates = [ecnlp.production_rate(line, point) for point in curve(ax, "contour") if max(point) < 1]
    assert rates == pytest.approx([0.5] * len(rates))


def test_linear_and_quadratic_convergence_show():
    ax = ecnlp.plot_convergence(line_of(), 0.5)
    halving, newton = (np.log2(curve(ax, name)[:, 1]) for name in ("bisection", "Newton"))
    assert np.polyfit(range(len(halving)), halving, 1)[0] == pytest.approx(-1, abs=0.1)
    assert newton[2] < 1.7 * newton[1] < 0


@pytest.mark.parametrize(
    ("parameter", "value", "changed"),
    [
        ("buffer", 3, {"n": 3}),
        ("power_ratio", 2, {"p1": 2}),
        ("failure_rate", 2, {"lambda1": 2, "lambda2": 2}),
        ("failure_rate2", 2, {"lambda2": 2}),
    ],
)
def test_a_sweep_shows_the_optimum(parameter, value, changed):
    ax = ecnlp.plot_sweep(line_of(n=49), 0.5, parameter, [value], show="mean_power")
    expected = ecnlp.solve(line_of(**{"n": 49, **changed}), 0.5).mean_power
    assert curve(ax, "$z")[0] == pytest.approx((value, expected))


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
def test_the_line_shows_each_machines_shares_of_time():
    ax = ecnlp.plot_line(three(name=("Saw", "$", "Pack")), (0.8, 0.9, 0.7))
    ax.figure.canvas.draw()
    heights = {bars.get_label(): [bar.get_height() for bar in bars] for bars in ax.containers}
    assert heights["down"] == pytest.approx([0.2, 0.1, 0.3], abs=0.01)
    shares = [heights[name] for name in ("working", "starved", "blocked", "down")]
    assert np.sum(shares, axis=0) == pytest.approx(1)


def test_the_characteristic_falls_through_the_ratio_of_the_powers():
    ax = ecnlp.plot_characteristic(line_of(), 0.5)
    points = max((line.get_xydata() for line in ax.lines), key=len)
    e1, f = points[np.isfinite(points[:, 1])].T
    assert (np.diff(f) < 0).all()
    assert np.interp(0.7589, e1, f) == pytest.approx(0.5, abs=2e-3)  # Table I


def test_the_tangent_of_an_energy_curve_is_what_stopping_draws():
    line = line_of(e1_max=0.95, e2_max=0.95, off_power1=0.1)
    energy = ecnlp.energy_curve(line)
    ax = ecnlp.plot_curve(energy)
    assert curve(ax, "always on").T.tolist() == [list(energy.rates), list(energy.mean_powers)]
    rates, powers = curve(ax, "runs at").T
    stopping = ecnlp.solve(line, 0.4, may_stop=True).mean_power
    assert powers[0] == 0.1
    assert np.interp(0.4, rates, powers) == pytest.approx(stopping, rel=1e-3)


@pytest.mark.parametrize("times", [{"tau1": 0.8}, {"tau2": 0.8}])
def test_the_contour_of_two_speeds_is_true_to_its_ends(times):
    line = line_of(n=5, lambda1=0.05, lambda2=0.1, **times)
    points = np.minimum(curve(ecnlp.plot_region(line, 0.6), "contour"), 1 - 1e-12)
    assert [ecnlp.production_rate(line, point) for point in points] == pytest.approx(
        [0.6] * len(points)
    )
