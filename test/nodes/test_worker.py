import threading

from sot_smoother_ros.nodes.worker import Overload, Worker


def test_adding_a_job_does_not_wait_for_the_running_one_and_the_queue_is_bounded():
    running, release, done = threading.Event(), threading.Event(), []
    worker = Worker(100_000, when_idle=lambda: None, on_error=done.append)
    worker.start()
    worker.submit(lambda: (running.set(), release.wait()))
    assert running.wait(60)
    taken = [i for i in range(50) if worker.offer(lambda i=i: done.append(i), 10_000)]
    worker.submit(lambda: done.append("reset"))
    assert (taken, done) == (list(range(10)), [])
    release.set()
    worker.finish()
    assert done == [*range(10), "reset"]
    assert worker.fill == 0


def test_a_failing_job_is_reported_and_the_next_one_runs():
    heard = []
    worker = Worker(10_000, when_idle=lambda: None, on_error=lambda e: heard.append(type(e)))
    worker.submit(lambda: 1 / 0)
    worker.submit(lambda: heard.append("next"))
    worker.start()
    worker.finish()
    assert heard == [ZeroDivisionError, "next"]


def test_a_burst_that_is_worked_off_within_the_delay_is_no_overload():
    overload = Overload()
    assert not any(overload.is_late(t / 10, t / 10, 0.1, max_delay=3.0) for t in range(30))


def test_overload_keeps_the_delay_short_until_it_has_passed():
    overload = Overload()
    assert overload.is_late(10.0, waited=3.1, fill=0.0, max_delay=3.0)
    assert not overload.is_late(11.0, waited=0.1, fill=0.0, max_delay=3.0)
    assert overload.is_late(12.0, waited=0.5, fill=0.0, max_delay=3.0)
    overload.prolong(12.0, max_delay=3.0)
    assert overload.active(14.9)
    assert not overload.is_late(15.1, waited=0.5, fill=0.0, max_delay=3.0)


def test_long_passes_that_fit_their_period_do_not_keep_overload_going():
    overload = Overload()
    overload.is_late(0.0, waited=3.1, fill=0.0, max_delay=3.0)
    late = [overload.is_late(t / 2, waited=0.4, fill=0.0, max_delay=3.0) for t in range(1, 12)]
    assert late == [True] * 5 + [False] * 6


def test_a_half_full_queue_is_overload_at_once():
    assert Overload().is_late(0.0, waited=0.0, fill=0.6, max_delay=3.0)
