from dataclasses import replace

import numpy as np
import pytest
from builders import assert_same, mb_frame, ns, walkers

from sot_smoother_ros import Config, FixedLagSmoother, TrajectorySet, smooth

TIMES = np.arange(100) / 10


def run(frames, config=None, between=lambda smoother: None, **options):
    smoother = FixedLagSmoother(config)
    updates = []
    for frame in frames:
        updates += smoother.push(frame, **options)
        between(smoother)
    return updates + smoother.flush()


def settled(updates):
    return TrajectorySet.concatenate([update.settled for update in updates])


@pytest.mark.parametrize(("lag", "period"), [(2, 0.5), (0, 0), (0.3, 2), (50, 1)])
def test_each_frame_is_settled_once_and_ids_last(lag, period):
    updates = run(walkers(TIMES), Config(lag=lag, period=period))
    stamps = np.concatenate([update.settled.frame_stamps for update in updates])
    assert stamps.tolist() == [ns(t) for t in TIMES]
    assert [(t.id, len(t), t.ended) for t in settled(updates)] == [(0, 100, True), (1, 100, True)]
    for update in updates[:-1]:
        assert (update.settled.stamps <= update.stamp - ns(lag)).all()
        assert (update.window.stamps > update.stamp - ns(lag)).all()


def test_passes_follow_message_time():
    assert [update.stamp for update in run(walkers(TIMES[:18]))] == [
        ns(t) for t in (0.5, 1, 1.5, 1.7)
    ]


def test_a_lag_longer_than_the_recording_gives_the_states_of_the_whole_recording():
    assert_same(smooth(walkers(TIMES), lag=60), smooth(walkers(TIMES)))


def test_a_newcomer_keeps_the_id_under_which_it_was_first_shown():
    frames = [
        mb_frame(t, [[0, y, 0, 0] for y, born in ((20, 3.2), (10, 2.6), (0, 0)) if t >= born])
        for t in TIMES
    ]
    tables = [table for update in run(frames) for table in (update.window, update.settled)]
    names = {(t.id, round(t.states[0, 1])) for table in tables for t in table}
    assert names == {(0, 0), (1, 10), (2, 20)}


def test_an_id_resumes_after_an_occlusion_longer_than_the_lag():
    def frame(t):
        hidden = 2 < t < 5.5
        return mb_frame(t, [[t, 0, 1, 0]], 0.02 if hidden else 0.99, 0.1 if hidden else 0.01)

    (trajectory,) = smooth(map(frame, TIMES), lag=1)
    assert np.diff(trajectory.stamps).max() > ns(1)
    assert (trajectory.link_probability[1:] > 0.5).all()
    assert len(smooth(map(frame, TIMES), Config(resume_within=0.5), lag=1)) == 2


@pytest.mark.parametrize(("lag", "period"), [(0, 0), (0.2, 0.5)])
@pytest.mark.parametrize("distance", [1, 15])
def test_a_newcomer_does_not_take_the_id_of_an_object_that_is_gone(lag, period, distance):
    frames = [
        mb_frame(t, [[0, 0, 0, 0]] if t < 3 else [[distance, 0, 0, 0]] * int(t > 6)) for t in TIMES
    ]
    assert len(smooth(frames, Config(period=period), lag=lag)) == 2


def test_an_id_from_a_preview_is_never_given_to_another_object():
    smoother = FixedLagSmoother()
    smoother.push(mb_frame(0, [[50, 0, 0, 0]]))
    shown = [smoother.preview().window]
    smoother.flush()
    smoother.push(mb_frame(0, [[-80, 0, 0, 0]]))
    shown += [smoother.preview().window, smoother.flush()[0].settled]
    assert [table.ids.tolist() for table in shown] == [[-1], [-2], [1]]


def test_an_id_is_closed_once_and_never_comes_back():
    frames = [mb_frame(t, [[0, 0, 0, 0]] if t < 1 or t > 8 else []) for t in TIMES]
    updates = run(frames, Config(resume_within=2))
    assert [u.settled.ended_ids.tolist() for u in updates if len(u.settled.ended_ids)] == [[0], [1]]
    assert updates[2].window[0].ended


def test_previews_and_samples_change_nothing():
    rng = np.random.default_rng(1)
    frames = [mb_frame(t, rng.normal(0, 0.2, (3, 4)), 0.8, 0.05) for t in TIMES[:40]]

    def look(smoother):
        smoother.keep_samples = 3
        preview = smoother.preview()
        assert (len(preview.settled.frame_stamps), len(preview.samples)) == (0, 3)
        assert preview.window.frame_stamps[-1] == preview.stamp

    assert_same(settled(run(frames, between=look)), settled(run(frames)))


def test_skipping_passes_loses_no_frame_and_keeps_the_window_bounded():
    sizes = []
    frames = walkers(np.arange(300) / 10)
    updates = run(frames, between=lambda s: sizes.append(len(s.window)), skip_pass=True)
    assert 40 < max(sizes) <= 65
    assert [len(trajectory) for trajectory in settled(updates)] == [300, 300]


def test_the_lag_can_change_at_run_time_and_the_seed_cannot():
    smoother = FixedLagSmoother()
    smoother.reconfigure(Config(lag=0.2, seed=5))
    updates = [update for frame in walkers(TIMES[:6]) for update in smoother.push(frame)]
    assert updates[0].settled.frame_stamps[-1] == ns(0.3)
    assert smoother.config.seed == 0


def test_coordinates_of_utm_size_give_the_same_trajectories_shifted():
    shift = np.array([5e5, 5e6, 0, 0])
    near = smooth(walkers(TIMES), lag=1)
    far = smooth([replace(f, means=f.means + shift) for f in walkers(TIMES)], lag=1)
    assert far.ids.tolist() == near.ids.tolist()
    assert far.states - shift == pytest.approx(near.states, abs=1e-6)
