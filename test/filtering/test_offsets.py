"""Offsets and regions that are set, and scans that touch only what is near."""

from dataclasses import replace

import numpy as np
import pytest
from mountings import Mounting, circling, errors, on_robot, watched

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError, SensorPose, smooth
from sot_smoother_ros.pipeline import StreamFilter

FIXED = Config.load(learn=False, sensor={"noise_std": 0.05})


def last_density(scans, config):
    stream = StreamFilter(config)
    stream.intake.expect_recording()
    return ([density for scan in scans for density in stream.push(scan)] + stream.flush())[-1]


@pytest.mark.parametrize("pose", [None, on_robot(0.4, 1.0)])
def test_set_offsets_are_removed_without_learning(pose):
    centre = 5e5 + 5e6j if pose is None else 0j
    objects, mounting = circling(around=centre), Mounting((1.0, -2.0, 0.3), 0.2, pose)
    keys = {"offset": mounting.offset, "clock_offset": 0.2, "offset_centre": [5e5, 5e6]}
    scans = watched(objects, {"a": mounting}, 4, centre=centre, clutter=0)
    distances, share = errors(smooth(scans, FIXED.replace(sensors={"a": keys})), objects)
    assert (share > 0.97, np.quantile(distances, 0.95) < 0.1) == (True, True)


def test_a_late_clock_measures_the_position_less_so_much_velocity():
    config = FIXED.replace(
        sensor={"clutter_density": 0.0, "clock_offset": 0.5},
        birth={"rates": [0.0], "means": [0, 0, 2, 0], "stds": [1, 1, 3, 3], "initial_objects": 1},
    )
    density = last_density([DetectionFrame(0, np.array([[1.0, 0.0]]))], config)
    mean, prior, measured = np.array([0.0, 2.0]), np.diag([1.0, 9.0]), np.array([1.0, -0.5])
    gain = prior @ measured / (measured @ prior @ measured + 0.05**2)
    np.testing.assert_allclose(density.means[0, ::2], mean + gain * (1.0 - measured @ mean))
    expected = prior - np.outer(gain, measured @ prior)
    np.testing.assert_allclose(density.covariances[0, ::2, ::2], expected, atol=1e-9)


def test_a_yaw_turns_headings_velocities_and_covariances_too():
    scan = DetectionFrame(
        0,
        np.array([[0.0, 5.0]]),
        np.diag([0.01, 4.0])[None],
        np.array([[0.0, 3.0]]),
        attributes=Attributes.of(1, yaw=np.pi / 2),
        pose=SensorPose(0.0, 0.0, 0.0, 1.0),
    )
    config = FIXED.replace(sensor={"offset": [0, 0, np.pi / 2], "velocity_noise_std": 0.01})
    density = last_density([scan], config)
    np.testing.assert_allclose(density.means[0], [5, 0, 3, 0], atol=1e-3)
    np.testing.assert_allclose(density.covariances[0, :2, :2], np.diag([4, 0.01]), atol=1e-3)
    assert density.attributes["yaw"][0] == pytest.approx(0)


def test_a_clock_offset_without_velocities_is_refused():
    still = {"model": "linear", "transition": [1, 0, 0, 1], "process_noise": [1, 0, 0, 1]}
    with pytest.raises(InputError, match=r"sensors\.a\.clock_offset needs"):
        StreamFilter(FIXED.replace(motion=still, sensors={"a": {"clock_offset": 0.1}}))


def test_a_region_that_is_set_decides_where_misses_count():
    """The second sensor never detects the object, which only matters if it is said to see it."""
    scans = [DetectionFrame(0, np.zeros((1, 2)), sensor="a")]
    scans += [DetectionFrame(k * 10**7, np.empty((0, 2)), sensor="b") for k in range(1, 4)]
    square = np.array([-9, -9, 9, -9, 9, 9, -9, 9])
    regions = {}, {"region": square + 50}, {"region": square}
    unknown, elsewhere, here = (
        last_density(scans, Config.load(sensors={"b": keys})).existence.sum() for keys in regions
    )
    assert unknown == pytest.approx(elsewhere) and here < unknown / 10


def test_sensors_elsewhere_change_nothing_in_a_room():
    rooms = {f"s{k}": 100.0 * k for k in range(5)}
    square, scans = np.array([[-30, -30], [30, -30], [30, 30], [-30, 30]]), []
    for name, x in rooms.items():
        own = watched(circling(3, around=x), {"": Mounting()}, 2, clutter=1)
        scans += [replace(scan, sensor=name) for scan in own]
    sensors = {name: {"region": np.add(square, [x, 0]).ravel()} for name, x in rooms.items()}
    together = last_density(sorted(scans, key=lambda s: s.stamp), FIXED.replace(sensors=sensors))
    alone = last_density(scans[40:60], FIXED.replace(sensors={"s2": sensors["s2"]}))
    rows = np.flatnonzero(abs(together.means[:, 0] - 200) < 50)
    rows, own = rows[together.means[rows, 0].argsort()], alone.means[:, 0].argsort()
    np.testing.assert_allclose(together.means[rows], alone.means[own], atol=1e-4)
    np.testing.assert_allclose(together.existence[rows], alone.existence[own], atol=1e-4)
