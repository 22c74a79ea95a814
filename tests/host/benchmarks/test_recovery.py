from benchmarks.recovery import measure
from support.small_networks import SMALL


def test_a_recovery_is_counted_from_its_fault_and_includes_detection():
    runs = measure(SMALL | {"seed": 0})
    assert [run.restarts for run in runs.values()] == [0, 1, 1, 0, 0]
    assert 0 < runs["reboot"].cost < 2 * runs["cold start"].cost
    # Two nodes notice the death, and then hold x in case it is a burst of losses.
    assert 2 * 32 < runs["kill"].cost < 2 * (64 + 96) + runs["cold start"].cost
