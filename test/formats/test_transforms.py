from dataclasses import replace

import numpy as np
import pytest
from formats.examples import STEP, densities, listening, tf_message
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from sot_smoother_ros import Attributes, Config, DetectionFrame, MultiBernoulliFrame
from sot_smoother_ros.formats import transforms
from sot_smoother_ros.formats.fixed_frame import FixedFrameQueue
from sot_smoother_ros.formats.transforms import MissingTransformError, TransformBuffer

SECOND = 10 * STEP
LEVEL = (0, 0, 0, 1)


@given(seed=st.integers(0, 1000), stamp=st.integers(0, SECOND))
def test_a_lookup_across_the_tree_equals_scipys_interpolation(seed, stamp):
    rng, buffer, poses = np.random.default_rng(seed), TransformBuffer(), {}
    for parent, child in (("map", "a"), ("a", "b"), ("/map", "c")):
        quaternions, shifts = rng.normal(size=(2, 4)), rng.normal(size=(2, 3))
        quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
        for end in (0, 1):
            buffer.add(parent, child, end * SECOND, shifts[end], quaternions[end])
        share, poses[child] = stamp / SECOND, np.eye(4)
        poses[child][:3, :3] = Slerp([0, 1], Rotation.from_quat(quaternions))(share).as_matrix()
        poses[child][:3, 3] = (1 - share) * shifts[0] + share * shifts[1]
    expected = np.linalg.inv(poses["c"]) @ poses["a"] @ poses["b"]
    np.testing.assert_allclose(
        np.column_stack(buffer.lookup("c", "b", stamp)), expected[:3], atol=1e-9
    )


def along_x(buffer, steps, offset=0, child="base"):
    for step in steps:
        buffer.add("map", child, step * STEP, (step + offset, 0, 0), LEVEL)


def x_at(buffer, step, child="base"):
    return buffer.lookup("map", child, round(step * STEP)).translation[0]


@pytest.mark.parametrize("step", [-1, 100, 302])
def test_nothing_is_extrapolated_or_bridged_over_a_long_silence(step):
    buffer = TransformBuffer()
    along_x(buffer, [0, 1, 200, 201])
    with pytest.raises(MissingTransformError, match="map -> base does not cover"):
        x_at(buffer, step)


@pytest.mark.parametrize("wild", [0, 10**9])
def test_one_wild_stamp_wipes_nothing(wild):
    buffer = TransformBuffer()
    along_x(buffer, [100, 101, wild, 103, 102, 104])
    assert [x_at(buffer, step) for step in (100.5, 103.5)] == [100.5, 103.5]


def test_a_confirmed_jump_back_forgets_all_but_static_transforms():
    buffer = TransformBuffer()
    buffer.add("base", "lidar", 0, (0.5, 0, 0), LEVEL, static=True)
    for child in ("base", "other"):
        along_x(buffer, range(50), child=child)
    along_x(buffer, [0, 1], offset=1000)
    assert x_at(buffer, 1, "lidar") == 1001.5
    for step, child in ((2, "base"), (1, "other")):
        with pytest.raises(MissingTransformError):
            x_at(buffer, step, child)


def test_old_samples_and_old_frames_are_let_go(monkeypatch):
    monkeypatch.setattr(transforms, "MAX_FRAMES", 5)
    buffer = TransformBuffer()
    for step in range(400):
        along_x(buffer, [step])
        along_x(buffer, [step], child=f"object_{step}")
    assert x_at(buffer, 150) == 150
    for step, child in ((50, "base"), (390, "object_390")):
        with pytest.raises(MissingTransformError):
            x_at(buffer, step, child)


def test_invalid_transforms_and_loops_connect_nothing():
    buffer = TransformBuffer()
    buffer.add("map", "a", 0, (0, 0, 0), (0, 0, 0, 0))
    buffer.add("map", "a", 0, (np.nan, 0, 0), LEVEL)
    buffer.add("a", "b", 0, (0, 0, 0), LEVEL)
    buffer.add("b", "a", 0, (0, 0, 0), LEVEL)
    with pytest.raises(MissingTransformError, match="not connected"):
        buffer.lookup("map", "a", 0)


def seen(step, frame_id="base"):
    return DetectionFrame(step * STEP, np.array([[1.0, 0.0]]), frame_id=frame_id)


def new_queue(**settings):
    monitor, heard = listening()
    return (
        FixedFrameQueue(Config(fixed_frame="map").replace(input=settings), monitor),
        monitor,
        heard,
    )


def test_a_frame_waits_briefly_and_is_then_dropped_counted_and_explained():
    queue, monitor, heard = new_queue()
    assert not [frame for step in range(30) for frame in queue.push(seen(step))]
    assert len(queue) == 12
    assert monitor.frames_received == monitor.frames_dropped["no_transform"] == 18
    assert "from 'base' to 'map' at 0 s" in heard[0]
    ready = queue.add_transforms(tf_message("map", "base", 0, x=5.0), static=True)
    assert [(f.stamp // STEP, f.positions[0, 0]) for f in ready] == [(s, 6) for s in range(18, 30)]


def test_a_message_that_names_no_frame_is_not_taken_to_be_in_the_fixed_one():
    queue, _, heard = new_queue()
    assert queue.push(seen(0, "")) + queue.flush() == []
    assert "frame_id empty" in heard[0]


def test_after_a_restart_frames_wait_for_the_new_runs_transforms():
    queue, ready = new_queue()[0], []
    for x in (0.0, 100.0):
        for step in range(30):
            ready += queue.push(seen(step))
            ready += queue.add_transforms(tf_message("map", "base", step * STEP, x=x))
    assert [frame.positions[0, 0] for frame in ready] == [1] * 30 + [101] * 30


def turned_left(frame):
    queue, _, _ = new_queue()
    queue.add_transforms(tf_message("map", "base", 0, 10.0, 0.0, np.pi / 2), static=True)
    return queue.push(replace(frame, frame_id="base"))[0]


def test_a_detections_covariance_velocity_and_heading_turn_with_it():
    spread = np.diag([4.0, 1.0, np.nan])[None]
    point, velocity = np.array([[1.0, 0.0, np.nan]]), np.array([[2.0, 0.0, 0.0]])
    frame = turned_left(
        DetectionFrame(0, point, spread, velocity, spread, Attributes.of(1, yaw=0.5))
    )
    np.testing.assert_allclose(frame.positions, [[10, 1, np.nan]])
    np.testing.assert_allclose(frame.velocities, [[0, 2, 0]], atol=1e-12)
    for matrices in (frame.covariances, frame.velocity_covariances):
        np.testing.assert_allclose(matrices[0, :2, :2], np.diag([1, 4]), atol=1e-12)
    assert frame.attributes["yaw"][0] == pytest.approx(0.5 + np.pi / 2)


@pytest.mark.parametrize("names", [(), ("x", "y", "vx", "vy")])
def test_a_density_and_its_undetected_part_turn(names):
    before = replace(densities()[0], state_names=names)
    after, turn = turned_left(before), np.kron(np.eye(2), [[0, -1], [1, 0]])
    for old, new in ((before, after), (before.undetected, after.undetected)):
        np.testing.assert_allclose(new.means, old.means @ turn.T + [10, 0, 0, 0], atol=1e-8)
        np.testing.assert_allclose(new.covariances, turn @ old.covariances @ turn.T, atol=1e-12)


def test_with_relative_velocities_a_standing_person_has_none():
    queue, _, _ = new_queue(relative_velocities=True)
    queue.add_transforms(tf_message("map", "base", 0, x=-0.2, yaw=-0.05))
    queue.add_transforms(tf_message("map", "base", STEP, x=0.0, yaw=0.0))
    relative = np.array([[4.0, 0.0, -2.0, -0.5 * 4]])  # seen at 2 m/s and 0.5 rad/s
    frame = MultiBernoulliFrame(STEP, np.ones(1), relative, np.eye(4)[None], frame_id="base")
    np.testing.assert_allclose(queue.push(frame)[0].means, [[4, 0, 0, 0]], atol=0.01)
