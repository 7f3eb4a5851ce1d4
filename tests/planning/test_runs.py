"""The runs of a solve: their random numbers, and what confirms a demand."""

import pytest
from samples import three

from ecnlp.lines.operation import Operation
from ecnlp.planning.runs import CONFIDENCES, Runs, Stream

POINT = Operation((0.8, 0.8, 0.8))


def attempts(demand, stream):
    return list(Runs(three(), 0, 0.01).confirming(stream, demand, lambda: POINT))


def test_no_two_uses_share_a_random_stream_nor_take_a_users_seed():
    streams = Stream.__members__.values()  # with any that is another's alias
    seeds = [s.seed(seed, k) for seed in range(3) for s in streams for k in range(len(s.value))]
    assert len(set(seeds)) == len(seeds) and min(seeds) >= 2**32


def test_the_risks_of_all_attempts_add_up_to_one_per_cent():
    found = attempts(0.9, Stream.CONFIRM)
    assert sum((1 - attempt.run.confidence) / 2 for attempt in found) == pytest.approx(0.01)
    assert len({attempt.run.production_rate for attempt in found}) == len(CONFIDENCES)


@pytest.mark.parametrize("stream", [Stream.CONFIRM, Stream.CONFIRM_SLEEP, Stream.CONFIRM_STEPS])
def test_a_demand_is_confirmed_by_the_interval_and_not_by_the_mean(stream):
    (first,) = attempts(0.1, stream)
    low = first.run.interval[0]
    assert attempts(low, stream)[0].confirms
    assert not attempts((low + first.run.production_rate) / 2, stream)[0].confirms
