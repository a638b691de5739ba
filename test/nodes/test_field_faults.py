"""Faults of time and numbers, sent through one running pair of nodes that is reset in between."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from nodes.marker_rules import check_array, drawn
from nodes.rig import (
    PATIENT,
    SECOND,
    assert_same,
    densities,
    joined,
    offline,
    open_rig,
    stamps_in,
    ticks,
    walkers,
)

from sot_smoother_ros import Attributes, Config
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.markers import MARKER_ARRAY
from sot_smoother_ros.nodes.interfaces import make

# What a pair has learned outlasts a reset, and would make each test depend on those before.
CONFIG = Config().replace(learn=False, lag=1.0, node={"stale_after": 0.3}, **PATIENT)
WARN = 1


class Pair:
    def __init__(self, rig):
        self.rig = rig
        self.filter, self.smoother = rig.start("filter", CONFIG), rig.start("smoother", CONFIG)
        self.settled = rig.collect("/sot_smoother/settled")
        self.windows = rig.collect("/sot_smoother/trajectories")
        self.detections = rig.publisher("/detections", messages.POSE_ARRAY)
        self.densities = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
        self.filter.ready(), self.smoother.ready()

    def run(self, frames):
        self.rig.send(self.detections, frames)
        return self.finish()

    def finish(self):
        """Flush both nodes, and return all that was settled."""
        self.rig.delivered(self.detections, self.densities)
        self.filter.reset()
        self.smoother.reset()
        self.rig.drain()
        return joined(self.settled)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with open_rig(tmp_path_factory.mktemp("logs")) as rig:
        pair = Pair(rig)
        yield pair
        pair.filter.stop()
        pair.smoother.stop()


@pytest.fixture
def pair(running):
    running.settled.clear()
    running.windows.clear()
    return running


def increasing(values):
    return all(a < b for a, b in pairwise(values))


def test_a_burst_of_hundreds_of_frames_is_settled_as_offline_with_every_nanosecond(pair):
    frames = walkers(ticks(400, start=1_800_000_000 * SECOND + 123_456_789))
    settled = pair.run(frames)
    assert stamps_in(pair.settled) == [frame.stamp for frame in frames]
    assert len(settled) == 3
    assert_same(settled, offline(frames, CONFIG), rename=True)


def test_a_bag_loop_flushes_and_goes_on_with_new_ids(pair):
    said = pair.smoother.log.count("back")
    settled = pair.run(walkers(ticks(40)) * 2)
    assert stamps_in(pair.settled) == ticks(40) * 2
    assert len(settled) == 6
    assert all(track.ended for track in settled)
    assert pair.smoother.log.count("back") == said + 1


def test_a_frame_out_of_order_is_no_reset(pair):
    frames = walkers([100 * SECOND + index * SECOND // 20 for index in range(60)])
    frames[30], frames[31] = frames[31], frames[30]
    settled = pair.run(frames)
    assert len(settled) == 3
    assert stamps_in(pair.settled) == [frame.stamp for frame in frames[:31] + frames[32:]]
    pair.filter.wait_for_value("frames_dropped.late", 1)


def test_a_density_out_of_order_is_put_in_its_place(pair):
    frames = densities(ticks(40))
    pair.rig.send(pair.densities, [*frames[:21], frames[22], frames[21], *frames[23:]])
    assert_same(pair.finish(), offline(frames, CONFIG), rename=True)


def test_replay_at_a_tenth_of_the_speed_settles_the_same(pair):
    frames = walkers([100 * SECOND + index * SECOND // 30 for index in range(8)])
    for frame in frames:
        pair.rig.send(pair.detections, [frame])
        time.sleep(10 / 30)  # the input goes stale in between
    assert_same(pair.finish(), offline(frames, CONFIG), rename=True)


@pytest.mark.parametrize("wild", [102 * SECOND, 0, 2_000_000_000 * SECOND])
def test_a_repeated_zero_or_far_future_stamp_costs_only_its_own_frame(pair, wild):
    frames = walkers(ticks(40))
    settled = pair.run([*frames[:21], replace(frames[20], stamp=wild), *frames[21:]])
    assert stamps_in(pair.settled) == ticks(40)
    assert len(settled) == 3
    for heard in (pair.settled, pair.windows):
        assert increasing([messages.stamp_of(message.header) for message in heard])


def test_a_clock_that_steps_and_a_stamp_that_is_a_little_ahead_lose_no_good_frame(pair):
    frames = walkers(ticks(60))
    frames[40:] = [replace(frame, stamp=frame.stamp + SECOND // 2) for frame in frames[40:]]
    early = replace(frames[19], stamp=frames[19].stamp + 3 * SECOND // 4)
    pair.run([*frames[:20], early, *frames[20:]])
    assert stamps_in(pair.settled) == [frame.stamp for frame in frames]
    assert "it follows a gap of 0.600 s" in pair.filter.log


def test_an_optical_frame_is_said_not_to_be_the_ground(pair):
    pair.run([replace(frame, frame_id="camera_optical_frame") for frame in walkers(ticks(20))])
    pair.filter.wait_for_status(WARN, "x and y are not the ground")


def test_headings_in_degrees_are_named(pair):
    east = Attributes.of(3, yaw=90.0)
    pair.rig.send(pair.densities, [replace(f, attributes=east) for f in densities(ticks(5))])
    pair.finish()
    pair.smoother.wait_for_status(WARN, "looks like degrees")


def test_a_recording_may_start_at_time_zero(pair):
    assert pair.run(walkers(ticks(20, start=0))).frame_stamps.tolist() == ticks(20, start=0)


@pytest.mark.parametrize("picks", [range(0, 300, 15), [0, 1, 2, 7, 8, 20, 21, 22, 40, 41, 45, 60]])
def test_sparse_or_uneven_frames_need_no_other_config(pair, picks):
    settled = pair.run(walkers([100 * SECOND + index * SECOND // 30 for index in picks]))
    assert [len(track) for track in settled] == [len(picks)] * 3


def test_empty_frames_are_evidence_and_silence_is_not(pair):
    frames = walkers(ticks(60))
    silent = pair.run(frames[:20] + frames[-1:])
    assert [track.stamps[-1] for track in silent] == [frames[-1].stamp] * 3
    pair.settled.clear()
    empty = pair.run(frames[:20] + walkers(ticks(60)[20:], count=0))
    assert empty.frame_stamps.tolist() == ticks(60)
    assert [track.stamps[-1] < frames[30].stamp for track in empty] == [True] * 3


def test_when_the_input_stops_the_tail_is_shown_but_not_settled(pair):
    frames = walkers(ticks(33))
    pair.rig.send(pair.detections, frames)
    last = frames[-1].stamp
    pair.rig.wait_for("the tail", lambda: pair.windows and last in pair.windows[-1].frame_stamps)
    pair.smoother.wait_for_status(WARN, "stale")
    assert "stale" in pair.smoother.log
    assert [track.stamps[-1] for track in pair.windows[-1].trajectories] == [last] * 3
    assert max(stamps_in(pair.settled)) <= last - SECOND
    more = walkers(ticks(60))[33:]
    assert_same(pair.run(more), offline(frames + more, CONFIG), rename=True)


def test_a_detection_with_nan_is_skipped_and_counted(pair):
    frames = walkers(ticks(30))
    frames[10] = replace(frames[10], positions=np.vstack([[np.nan, 0.0], frames[10].positions]))
    assert_same(pair.run(frames), offline(walkers(ticks(30)), CONFIG), rename=True)
    pair.filter.wait_for_value("objects_dropped", 1)


def test_invalid_bernoullis_are_skipped_and_counted_and_the_others_go_on(pair):
    frames = densities(ticks(30))
    for index, frame in enumerate(frames):
        message = messages.multi_bernoulli_message(make, frame)
        if index == 10:
            bad = messages.multi_bernoulli_message(make, densities([0], count=4)[0]).bernoullis
            bad[0].existence = 1.7
            bad[1].mean = [1.0, 2.0]
            bad[2].mean[0] = np.nan
            bad[3].covariance[0] = -5.0
            message.bernoullis += bad
        pair.densities.publish(message)
    assert_same(pair.finish(), offline(frames, CONFIG), rename=True)
    pair.smoother.wait_for_value("objects_dropped", 4)
    assert pair.smoother.value("objects_dropped") == 4


@pytest.mark.parametrize("smallest", [0.0, -1e-15])
def test_point_masses_and_rounding_errors_in_covariances_are_used(pair, smallest):
    frames = []
    for frame in densities(ticks(30)):
        means = frame.means.copy()
        means[:, :2] = [((frame.stamp - ticks(1)[0]) / SECOND, 10.0 * row) for row in range(3)]
        covariances = np.tile(np.diag([0.01 * bool(smallest)] * 3 + [smallest]), (3, 1, 1))
        frames.append(replace(frame, means=means, covariances=covariances))
    pair.rig.send(pair.densities, frames)
    assert [len(track) for track in pair.finish()] == [30] * 3


def test_bytes_that_are_no_message_cost_only_their_frame(pair):
    pair.densities.publish(b"\x00\x01\x00\x00" + bytes(8) + b"\x03\x00\x00\x00\xff\xfe\x00\x00")
    assert len(pair.run(walkers(ticks(20)))) == 3
    pair.smoother.wait_for_value("frames_dropped.unreadable", 1)


def test_utm_coordinates_give_the_same_trajectories_shifted(pair):
    far = pair.run(walkers(ticks(40), origin=5e6))
    near = offline(walkers(ticks(40)), CONFIG)
    np.testing.assert_allclose(far.positions - 5e6, near.positions, atol=1e-4)


def test_a_standing_object_that_is_missed_for_a_while_is_one_trajectory(pair):
    frames = [
        replace(frame, positions=np.full((0 if 15 <= index < 20 else 1, 2), 7.0))
        for index, frame in enumerate(walkers(ticks(40)))
    ]
    (track,) = pair.run(frames)
    assert track.stamps.tolist() == ticks(40)


def test_markers_obey_the_rules_of_rviz_and_go_with_their_trajectories(pair):
    rig = pair.rig
    arrays = rig.collect("/sot_smoother/markers", MARKER_ARRAY)
    samples = rig.collect("/sot_smoother/samples", messages.TRAJECTORY_SAMPLES)
    assert pair.smoother.set("markers.samples", True).successful
    frames = walkers(ticks(40))
    rig.send(pair.detections, frames)
    rig.wait_for("markers", lambda: arrays and drawn(arrays[-1], "settled"))
    names = [name for name, _ in drawn(arrays[-1])]
    assert [names.count(name) for name in ("settled", "unsettled", "labels", "shapes")] == [3] * 4
    assert names.count("samples") == CONFIG.node.samples
    settled = pair.finish()
    rig.wait_for("the markers to go", lambda: not drawn(arrays[-1]))
    for array in arrays:
        check_array(array)
    assert len(samples[0].samples) == CONFIG.node.samples
    assert_same(settled, offline(frames, CONFIG), rename=True)


def test_the_diagnostics_account_for_every_frame(pair):
    pair.run(walkers(ticks(20)))
    for node in (pair.filter, pair.smoother):
        node.fresh_status()
        assert node.status.hardware_id
        assert node.value("frames_received") >= 20
        used = node.value("frames_accepted") + node.value("frames_dropped")
        assert node.value("frames_received") == used
        assert min(node.value(key) for key in ("resets", "input_rate_hz", "input_age_s")) > 0
    assert pair.smoother.value("frames_settled") == pair.smoother.value("frames_accepted")
    assert pair.smoother.value("pass_time_s") > 0
    assert pair.smoother.value("window_frames") == pair.smoother.value("passes_skipped") == 0


def test_objects_that_cannot_be_followed_give_a_hint(pair):
    rng = np.random.default_rng(1)
    frames = densities(ticks(60), count=10)
    pair.rig.send(pair.densities, [replace(f, means=rng.normal(0, 300, (10, 4))) for f in frames])
    pair.finish()
    pair.smoother.wait_for_log("does not seem to fit")
