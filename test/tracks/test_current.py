"""Each object's state now, and the id that it keeps until it is settled."""

from dataclasses import replace

import numpy as np
import pytest
from builders import assert_same, mb_frame, ns, walkers

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    FixedLagSmoother,
    TrajectorySet,
    smooth,
)
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import read_trajectories, write_frames
from sot_smoother_ros.pipeline import StreamFilter, current_states
from sot_smoother_ros.pipeline.current import CurrentStream
from sot_smoother_ros.tracks.current import Correction

TIMES = np.arange(60) / 10
FIXED = Config(learn=False)


def scans(times=TIMES, hidden=(), **fields):
    """Three walkers, of whom the first is hidden in some frames."""
    noise = np.random.default_rng(0).normal(0, 0.05, (len(times), 3, 2))
    return [
        DetectionFrame(ns(t), (noise[k] + [[t, 0], [t, 10], [-t, 20]])[k in hidden :], **fields)
        for k, t in enumerate(times)
    ]


def current(frames, config=FIXED):
    return TrajectorySet.concatenate(list(current_states(frames, config)))


def test_every_frame_has_the_filters_states_and_none_depends_on_a_later_frame():
    frames, forward = scans(), StreamFilter(FIXED)
    stream = list(current_states(frames, FIXED))
    assert [each.frame_stamps.tolist() for each in stream] == [[frame.stamp] for frame in frames]
    for states, frame in zip(stream, frames, strict=True):
        (density,) = forward.push(frame)
        likely = density.means[density.existence > 0.5]
        assert sorted(states.states.tolist()) == sorted(likely.tolist())
    assert_same(current(frames[:33]), TrajectorySet.concatenate(stream[:33]))


@pytest.mark.parametrize("name", ["now.csv", "now.jsonl", "now.mcap"])
def test_the_command_writes_the_same_stream(tmp_path, name):
    write_frames(tmp_path / "in.jsonl", scans())
    assert not main(["smooth", str(tmp_path / "in.jsonl"), "-o", str(tmp_path / name), "--current"])
    written, expected = read_trajectories(tmp_path / name), current(scans(), Config())
    assert (written.ids.tolist(), len(written)) == (expected.ids.tolist(), 3)
    np.testing.assert_allclose(written.states, expected.states, atol=1e-4)


def test_an_object_settles_under_the_id_that_it_had_at_once():
    now, settled = current(scans()), smooth(scans(), FIXED, lag=2)
    assert len(now) == 3
    for early, final in zip(now, settled, strict=True):
        assert (early.id, len(early) > 55) == (final.id, True)
        np.testing.assert_allclose(early.states[-1], final.states[-1], atol=0.2)
    assert not settled.attributes.extras.keys() - now.attributes.extras.keys()


def test_a_hidden_object_coasts_with_growing_covariance():
    now = current(scans(hidden=range(30, 35)))
    (walker,) = (track for track in now if abs(track.states[-1, 1]) < 1)
    rows = np.searchsorted(walker.stamps, [ns(t) for t in TIMES[29:36]])
    assert (len(now), np.diff(rows).tolist()) == (3, [1] * 6)
    assert np.sign(np.diff(walker.covariances[rows, 0, 0])).tolist() == [1] * 5 + [-1]
    np.testing.assert_allclose(walker.states[rows, 0], TIMES[29:36], atol=0.3)


@pytest.mark.parametrize(("seen", "coast", "unlikely"), [(30, 0.0, 0), (30, 0.6, 6), (4, 0.6, 3)])
def test_an_unlikely_object_stays_for_a_while_but_no_longer_than_it_was_likely(
    seen, coast, unlikely
):
    existence = [0.99] * seen + [0.2] * 12
    frames = [mb_frame(k / 10, [[k / 10, 0, 1, 0]], each) for k, each in enumerate(existence)]
    (track,) = current(frames, FIXED.replace(output={"current_coast": coast}))
    assert track.existence.tolist() == existence[: seen + unlikely]


def test_a_track_that_its_sender_withholds_coasts():
    named = Attributes.of(1, source_ids=["a"])
    frames = [mb_frame(t, [[t, 0, 1, 0]], attributes=named) for t in TIMES[:20]]
    frames[10:13] = [mb_frame(t, []) for t in TIMES[10:13]]
    (track,) = current(frames)
    np.testing.assert_allclose(track.states[:, 0], TIMES[:20])


def test_no_id_is_used_again_after_a_loop():
    stream = list(current_states(walkers(TIMES[:20]) * 2, FIXED))
    first, second = (
        {*np.concatenate([s.ids for s in half])} for half in (stream[:20], stream[20:])
    )
    assert (len(first), len(second), first & second) == (2, 2, set())


@pytest.mark.parametrize(("name", "later"), [(77, [77]), (None, [])])
def test_what_a_pass_says_of_a_label_holds_from_when_it_is_due(name, later):
    stream, frames = CurrentStream(FIXED), walkers(TIMES[:12], count=1)
    (before,) = [stream.push(frame) for frame in frames[:10]][-1][0].ids
    stream.tracks.hear(Correction(ns(0.9), ns(1.1), {before: name}))
    assert [stream.push(frame)[0].ids.tolist() for frame in frames[10:]] == [[before], later]


@pytest.mark.parametrize("equal_stamps", [False, True])
def test_a_late_sensor_does_not_hold_up_the_present(equal_stamps):
    config = FIXED.replace(sensors={"lidar": {"rate": 10}, "camera": {"latency": 0.25}})
    camera = scans(TIMES[::2] + (0 if equal_stamps else 0.01), sensor="camera")
    arrivals = [(s.stamp, s) for s in scans(sensor="lidar")] + [
        (s.stamp + ns(0.24), s) for s in camera
    ]
    frames = [scan for _, scan in sorted(arrivals, key=lambda pair: pair[0])]
    smoother, updates = FixedLagSmoother(config), []
    for frame in frames:
        updates += smoother.push(frame)
        now = smoother.current()
        if frame.sensor == "lidar" and frame.stamp > ns(1):
            assert now.stamps.tolist() == [frame.stamp] * 3
    settled = TrajectorySet.concatenate([u.settled for u in updates + smoother.flush()])
    assert_same(settled, smooth(frames, config, lag=2))


def test_a_stream_without_passes_gives_the_same_states_and_refuses_a_wild_early_density():
    frames, stream = walkers(TIMES[:20]), CurrentStream(FIXED)
    states = [each for frame in frames[:-1] for each in stream.push(frame)]
    assert stream.peek(replace(frames[-1], stamp=ns(1e6))) is None
    assert stream.peek(replace(frames[-1], state_names=("a", "b", "c", "d"))) is None
    assert_same(TrajectorySet.concatenate([*states, stream.peek(frames[-1])]), current(frames))
