import pytest

from distsched.engine.trace import Cost, TraceEntry
from workloads.benchmark.replay import LINK_BYTES_PER_SECOND, project


def step(kind, seconds, costs, driver=0.0):
    return TraceEntry(kind, "", 0.0, seconds, driver, dict(enumerate(costs)))


@pytest.mark.parametrize(("cores", "seconds"), [(1, 5 + 100), (2, 5 + 70), (4, 5 + 50), (128, 5 + 40)])
def test_no_number_of_cores_beats_the_serial_part_and_the_longest_job(cores, seconds):
    jobs = step("jobs", 50, [Cost(10)] * 6 + [Cost(40)])
    assert project([jobs], 55, cores) == pytest.approx(seconds, abs=0.1)


def test_the_driver_and_its_link_hold_back_short_jobs():
    jobs = step("jobs", 50, [Cost(1, sent=int(LINK_BYTES_PER_SECOND / 10))] * 100, driver=10)
    assert project([jobs], 50, 128) == pytest.approx(10 + 10 + 1, abs=0.1)


def test_a_round_shares_its_work_and_multiplies_its_messages():
    sweep = step("sweep", 17, [Cost(16), Cost(16)], driver=1)
    assert project([sweep], 17, 2) == pytest.approx(17, abs=0.1)
    assert project([sweep], 17, 16) == pytest.approx(8 + 2, abs=0.1)
    assert project([sweep], 17, 16, divisible_bytes=True) == pytest.approx(1 + 2, abs=0.1)
