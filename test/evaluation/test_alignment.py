from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros import InputError, TrajectorySet
from sot_smoother_ros.evaluation import evaluate

EPOCH, MS = 1_800_000_000 * 10**9, 10**6
STATE_COST = 2.0  # of one missed or false state, with the default cut-off


def driver(milliseconds, identity=0, stamped_late=0):
    """One object at 20 m/s, as a file gives it: no frames but those with a row."""
    times = np.asarray(milliseconds, float)
    stamps = EPOCH + np.rint((times + stamped_late) * MS).astype(np.int64)
    return TrajectorySet.of("xy", [identity] * len(times), stamps, np.c_[0.02 * times, 0 * times])


def missed_and_false(scores):
    return scores.gospa.missed / STATE_COST, scores.gospa.false / STATE_COST


TEN_HZ = np.arange(0, 5000, 100)


@pytest.mark.parametrize("late", [3, -7, np.random.default_rng(0).uniform(-9, 9, 50)])
def test_truth_stamped_a_few_milliseconds_off_is_matched(late):
    scores = evaluate(driver(TEN_HZ, stamped_late=late), driver(TEN_HZ))
    assert (scores.gospa.total, scores.hota.hota, len(scores.stamps)) == (0, 100, 50)
    assert "within" in scores.note


def test_times_beyond_the_tolerance_are_missed_and_false_with_a_hint():
    scores = evaluate(driver(TEN_HZ, stamped_late=3), driver(TEN_HZ), time_tolerance=0.002)
    assert missed_and_false(scores) == (50, 50)
    assert "within 2 ms" in scores.note
    assert "same clock" in scores.note


@pytest.mark.parametrize(
    "kept",
    [TEN_HZ[:10], TEN_HZ[[3, 40]], TEN_HZ[[7]], TEN_HZ[:0], np.delete(TEN_HZ, range(1, 50, 3))],
)
def test_a_time_that_only_one_side_has_is_missed_or_false(kept):
    assert missed_and_false(evaluate(driver(TEN_HZ), driver(kept))) == (50 - len(kept), 0)
    assert missed_and_false(evaluate(driver(kept), driver(TEN_HZ))) == (0, 50 - len(kept))


def test_rare_brief_trajectories_are_not_taken_for_a_lower_rate():
    blips = TrajectorySet.concatenate([driver([t], index) for index, t in enumerate(TEN_HZ[::5])])
    scores = evaluate(driver(TEN_HZ), blips)
    assert missed_and_false(scores) == (40, 0)
    assert "rates differ" not in scores.note


@pytest.mark.parametrize("step", [10, 1000 / 30, 1000 / 15, 80])
def test_faster_truth_is_interpolated_to_the_estimates_frames(step):
    scores = evaluate(driver(np.arange(-3, 4900 + step / 2, step)), driver(TEN_HZ))
    assert scores.gospa.total == pytest.approx(0, abs=1e-5)
    assert scores.stamps.tolist() == (EPOCH + TEN_HZ * MS).tolist()
    assert "the estimate's 50 frames" in scores.note


def test_slower_truth_is_scored_at_its_own_frames():
    scores = evaluate(driver(TEN_HZ[::5] + 4), driver(TEN_HZ))
    assert scores.hota.hota == 100
    assert "the truth has 2 Hz and the estimate 10 Hz" in scores.note
    assert "the truth's 10 frames" in scores.note


def test_the_slower_side_cannot_hide_errors_by_having_no_rows():
    slow = driver([1000, 1500, 2000, 3500, 4000, 4500])  # none at 0, 500, 2500 and 3000
    assert missed_and_false(evaluate(driver(TEN_HZ), slow)) == (4, 0)
    scores = evaluate(slow, driver(TEN_HZ))
    assert missed_and_false(scores) == (0, 4)
    assert "4 more" in scores.note


def test_the_faster_side_is_not_interpolated_through_its_gaps():
    scores = evaluate(driver(TEN_HZ[::5]), driver(np.delete(TEN_HZ, range(18, 28))))
    assert missed_and_false(scores) == (2, 0)


times = st.lists(st.integers(0, 3000), max_size=12, unique=True).map(sorted)


@given(times, times)
def test_exchanging_the_sides_exchanges_missed_and_false(first, second):
    there, back = evaluate(driver(first), driver(second)), evaluate(driver(second), driver(first))
    assert missed_and_false(there) == missed_and_false(back)[::-1]
    assert there.gospa.total == pytest.approx(back.gospa.total)


def test_only_the_axes_that_both_have_are_compared():
    flat = driver(TEN_HZ)
    high = TrajectorySet.of("xyz", flat.ids, flat.stamps, np.c_[flat.states, np.full(50, 9.0)])
    assert evaluate(high, flat).gospa.total == 0


def test_what_cannot_be_compared_is_refused_with_its_place():
    good = driver(TEN_HZ)
    with pytest.raises(InputError, match=r"estimate, id 7 appears twice at time 1800000000\.1"):
        evaluate(good, driver([0, 100, 100], 7))
    with pytest.raises(InputError, match="truth, id 0 has no usable position"):
        evaluate(replace(good, states=good.states * np.nan), good)
    with pytest.raises(InputError, match=r"'map'.*'odom'"):
        evaluate(replace(good, frame_id="map"), replace(good, frame_id="odom"))
