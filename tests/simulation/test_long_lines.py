"""The simulator beyond two machines: exact values, a SimPy model, and how it runs."""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import whole_parts
from samples import ROOT, line_of, long_line, three

import ecnlp
from ecnlp import InputError, Line, Machine, simulate
from ecnlp.simulation import streams
from ecnlp.simulation.streams import sampler

POINT = (0.8, 0.9, 0.75)


def holds(run, rate):
    return run.interval[0] < rate < run.interval[1]


@pytest.mark.parametrize("feeds", [[2, 3], [3, 3]])
def test_a_perfect_machine_joins_its_buffers_or_feeds_without_fail(feeds):
    line = replace(three(), feeds=feeds)
    two = Line(line.machines[::2], [13 if feeds[0] == 2 else 5])
    run = simulate(line, (0.8, 1, 0.75), seed=1, precision=1e-3)
    assert holds(run, ecnlp.production_rate(two, (0.8, 0.75)))
    assert run.interval[1] - run.interval[0] <= 2e-3 * run.production_rate


@pytest.mark.parametrize("failures", ["time", "operation"])
def test_a_line_and_its_reverse_make_the_same(failures):
    line = three(cycle_time=(1, 0.8, 0.9), up_cv=(0.5, 1, 1.5), down_cv=(1.4, 0.6, 1))
    back = Line(line.machines[::-1], line.buffers[::-1])
    one = simulate(line, POINT, 1, precision=1e-3, failures=failures)
    other = simulate(back, POINT[::-1], 2, precision=1e-3, failures=failures)
    assert one.production_rate == pytest.approx(other.production_rate, rel=1.5e-3)
    assert np.add(one.buffer_levels, other.buffer_levels[::-1]) == pytest.approx((5, 8), rel=0.01)


def test_with_no_room_the_two_kinds_of_failure_have_their_textbook_rates():
    line = three(buffers=(1, 1), failure_rate=(1e-6, 2e-6, 3e-6))
    assert holds(simulate(line, POINT, precision=2e-3), np.prod(POINT))
    by_work = simulate(line, POINT, precision=2e-3, failures="operation")
    assert holds(by_work, 1 / (1 + sum(1 / e - 1 for e in POINT)))


def test_the_shares_of_time_add_up_and_every_machine_makes_the_rate():
    case, best = long_line("assembly-8")
    run = simulate(case.line, best.point, precision=2e-3)
    assert np.sum([run.working, run.starved, run.blocked, run.down], axis=0) == pytest.approx(1)
    made = np.multiply(run.working, ecnlp.lines.line.speeds(case.line))
    assert made == pytest.approx(run.production_rate, rel=4e-3)
    assert run.down == pytest.approx(1 - np.array(best.point), abs=3e-3)
    assert run.starved[0] == run.blocked[-1] == 0
    assert (run.blockage, run.starvation) == pytest.approx((run.blocked[0], run.starved[-1]))
    assert run.production_rate == pytest.approx(best.simulated_rate * case.line.cycle_time, 3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("failures", ["time", "operation"])
@pytest.mark.parametrize(
    ("failure_rates", "cycles"), [((0.04, 0.016, 0.032), 8000), ((0.01, 0.004, 0.008), 50_000)]
)
def test_a_simpy_model_of_whole_parts_makes_the_same(failures, failure_rates, cycles):
    shapes = {"distribution": ("weibull", "gamma", "lognormal"), "up_cv": (0.5, 0.6, 0.7)}
    shapes |= {"failure_rate": failure_rates}
    line = three((30, 50), cycle_time=(1, 0.8, 0.9), down_cv=(0.6, 1.2, 0.5), **shapes)
    line = replace(line, feeds=[3, 3])
    point = (0.7, 0.7, 0.7)
    theirs = list(islice(whole_parts.rates(line, point, cycles, 1, failures), 30))
    ours = simulate(line, point, precision=1e-3, failures=failures).production_rate
    assert abs(np.mean(theirs) - ours) < 3 * np.std(theirs) / 30**0.5 < 0.01


@pytest.mark.parametrize("cv", [0.3, 1, 1.8])
@pytest.mark.parametrize("distribution", ["weibull", "gamma", "lognormal"])
def test_times_have_their_mean_and_cv(distribution, cv):
    times = sampler(distribution, cv)(np.random.default_rng(1), 1_000_000)
    assert (times.mean(), times.std()) == pytest.approx((1, cv), rel=0.02)


def test_the_cores_do_not_change_the_result(monkeypatch):
    runs = []
    for cores in (1, 5):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        runs.append(simulate(three(), POINT, seed=4, precision=3e-3))
    assert runs[0] == runs[1]


def test_earlier_runs_on_the_same_seed_do_not_change_the_result():
    lines = [three(), three(distribution=("gamma",) * 3, down_cv=(0.5,) * 3)]
    tasks = [(line, point) for line in lines for point in ((0.9,) * 3, (0.4,) * 3)]
    in_turn = [simulate(*task, seed=3, events=500_000) for task in tasks]
    for task, run in zip(tasks, in_turn, strict=True):
        streams._opening.cache_clear()
        assert simulate(*task, seed=3, events=500_000) == run


def test_a_precision_beyond_reach_is_refused_and_a_limit_on_events_is_told():
    with pytest.raises(InputError, match="precision of 1e-09 would take"):
        simulate(line_of(), (0.6, 0.6), precision=1e-9)
    with pytest.warns(ecnlp.EcnlpWarning, match="precision of only"):
        simulate(line_of(), (0.6, 0.6), precision=1e-9, events=50_000)
    with pytest.raises(InputError, match="'time' or 'operation'"):
        simulate(Line([Machine(1, 1)] * 2, [1]), (0.6, 0.6), failures="often")


SCRIPT = """
import ecnlp
line = ecnlp.Line([ecnlp.Machine(0.1, 1)] * 3, [4, 4])
print(ecnlp.simulate(line, [0.8] * 3, events=20_000).production_rate, ecnlp.__file__, flush=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_it():
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = start + SCRIPT + "ecnlp.simulate(line, [0.8] * 3, events=10**12)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as run:
        try:
            run.stdout.readline()
            time.sleep(0.5)
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache as on Linux")
def test_a_read_only_install_caches_with_the_user(tmp_path):
    shutil.copytree(
        ROOT / "ecnlp", tmp_path / "ecnlp", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "ecnlp" / "simulation" / "__pycache__").touch()  # which stops even root
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    out = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env, text=True)
    assert str(tmp_path) in out and list((tmp_path / "cache").rglob("fluid_kernel.advance*.nbi"))


@pytest.mark.slow
def test_a_changed_record_is_never_run_from_the_cache(tmp_path):
    shutil.copytree(
        ROOT / "ecnlp", tmp_path / "ecnlp", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "kernel.py").write_text(
        "from ecnlp.simulation.compiling import compiled\n"
        "from ecnlp.simulation.records import STRETCHES\n"
        "@compiled\n"
        "def stretches():\n"
        "    return STRETCHES\n"
        "print(stretches())\n"
    )
    command = [sys.executable, "-B", "kernel.py"]
    assert subprocess.check_output(command, cwd=tmp_path).strip() == b"48"
    records = tmp_path / "ecnlp" / "simulation" / "records.py"
    records.write_text(records.read_text().replace("STRETCHES = 48", "STRETCHES = 24"))
    assert subprocess.check_output(command, cwd=tmp_path).strip() == b"24"
