import pytest
from samples import line_of, slow

import ecnlp
from ecnlp import simulate


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        (line_of(), 0.5),
        (
            line_of(n=20, tau=0.75, lambda1=0.01, lambda2=0.02, idle_power1=0.1, idle_power2=0.6),
            0.8,
        ),
        (line_of(n=500, lambda1=1e-4, lambda2=1e-3, p1=4), 0.95),
    ],
)
def test_the_optimum_delivers_what_the_formulas_say(line, rate):
    s = ecnlp.solve(line, rate)
    run = simulate(line, s.efficiencies, seed=1)
    assert run.settled and run.interval[1] - run.interval[0] < 0.01
    for name in ("production_rate", "mean_power", "blockage", "starvation"):
        low, high = run.intervals[name]
        assert low < getattr(s, name) < high


@pytest.mark.parametrize(("seeds", "least", "most"), [(300, 255, 285), slow(600, 518, 562)])
def test_intervals_cover_as_often_as_they_claim(seeds, least, most):
    """A symmetric line's buffer is half full on average, and PR is 1/3 here by (2)."""
    runs = [
        simulate(line_of(), (0.5, 0.5), seed, events=8000, confidence=0.9) for seed in range(seeds)
    ]
    for name, truth in (("production_rate", 1 / 3), ("buffer_level", 0.5)):
        covered = sum(run.intervals[name][0] < truth < run.intervals[name][1] for run in runs)
        assert least <= covered <= most  # three standard deviations about 90%


def test_a_seed_repeats():
    first, again, other = (simulate(line_of(), (0.6, 0.7), seed, events=9000) for seed in (1, 1, 2))
    assert first == again != other


def test_a_run_too_short_for_its_line_says_so():
    slow_buffer = simulate(line_of(n=1000), (0.7, 0.7), events=20_000)
    assert not slow_buffer.settled and slow_buffer.intervals["buffer_level"] == (0, 1000)
    with pytest.warns(ecnlp.EcnlpWarning, match="too short"):
        assert simulate(line_of(lambda1=1e-9), (0.7, 0.7), events=20_000).interval == (0, 1)
