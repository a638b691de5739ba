import time
from functools import partial

import pytest

from sot_smoother_ros.numerics.threads import Task, side_by_side


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_job_runs_once_and_after_those_that_it_waits_for(threads):
    finished, tasks = [], []

    def work(number):
        time.sleep(0.002 * (number % 4 == 0))
        finished.append(number)

    for number in range(30):
        tasks.append(Task(partial(work, number), *tasks[-3:-2] * (number >= 3)))
    side_by_side(tasks, threads)
    for chain in range(3):
        assert [number for number in finished if number % 3 == chain] == [*range(chain, 30, 3)]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", [ValueError, KeyboardInterrupt])
def test_an_error_reaches_the_caller_and_stops_the_tasks_behind_it(threads, kind):
    def fail():
        time.sleep(0.01)
        raise kind

    finished, first = [], Task(fail)
    with pytest.raises(kind):
        side_by_side(
            [first, *(Task(partial(finished.append, n), first) for n in range(5))], threads
        )
    assert finished == []
