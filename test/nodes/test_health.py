from sot_smoother_ros.data.frames import Fault
from sot_smoother_ros.nodes.health import FaultLog, RateMeter


def test_warnings_are_throttled_by_reason_and_say_how_many_were_held_back():
    said, now = [], 0.0
    log = FaultLog(said.append, clock=lambda: now)
    for now in range(11):  # noqa: B007
        log.report(Fault("late", "late frame"))
    log.report(Fault("nan", "not finite"))
    assert said == ["late frame", "late frame (9 more since last said)", "not finite"]


def test_a_fault_leaves_the_diagnostics_after_a_while():
    now = 0.0
    log = FaultLog(lambda _: None, clock=lambda: now)
    log.report(Fault("late", "late frame"))
    assert log.recent() == {"late": "late frame"}
    now = 6.0
    assert log.recent() == {}


def test_the_rate_follows_the_last_few_seconds():
    meter = RateMeter(lambda: 0.0)
    rates = [meter.read(second, 30 * min(second, 10)) for second in range(20)]
    assert (rates[0], rates[9], rates[-1]) == (0, 30, 0)


def test_a_burst_before_the_first_reading_counts():
    assert RateMeter(lambda: 5.0).read(6.0, 20) == 20
