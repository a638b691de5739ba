"""Several sensors on a moving base, offline."""

import numpy as np
import pytest
from scenes import (
    assert_one_confident_walker_in_each_room,
    assert_one_id_and_the_right_class,
    six_rooms,
)
from scipy.spatial.distance import cdist

from sot_smoother_ros import Config, read_frames, smooth
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.formats import read_trajectories


@pytest.mark.parametrize(("offset", "lag"), [(0.0, None), (0.0, 2.0), (0.03, None), (0.03, 2.0)])
def test_each_object_has_one_id_and_its_class(offset, lag):
    truth, scans, config = simulate("warehouse", lidar_offset=offset)
    assert_one_id_and_the_right_class(smooth(scans, config, lag=lag), truth)


def test_the_camera_alone_gives_classes_and_sees_the_last_person():
    truth, scans, _ = simulate("warehouse")
    lidars = [scan for scan in scans if scan.sensor != "camera"]
    assert (len(lidars), len(scans)) == (280, 350)
    assert all(scan.attributes is None for scan in lidars)
    far = truth[-1].states[:, :2]
    assert min(cdist([scan.pose[:2]], far[scan.stamp // 10**8][None]) for scan in lidars) > 12


@pytest.mark.parametrize("camera", ["positions", "boxes"])
def test_the_bag_has_a_topic_for_each_sensor_and_gives_the_same_objects(tmp_path, camera):
    bag = tmp_path / "bag"
    assert not main(["simulate", "warehouse", "--camera", camera, "-o", str(bag)])
    config, faults = Config.load(bag / "config.yaml"), []
    monitor = Monitor(faults.append)
    result = smooth(read_frames(bag, config, monitor=monitor), config, lag=2, monitor=monitor)
    assert monitor.frames_accepted == 350
    assert {fault.reason for fault in faults} <= {"unplaced_boxes"}
    assert_one_id_and_the_right_class(result, read_trajectories(bag))


@pytest.mark.parametrize("lag", [None, 2.0])
def test_six_sensors_whose_views_do_not_overlap(lag):
    config, scans = six_rooms()
    result = smooth(scans, config, lag=lag)
    assert_one_confident_walker_in_each_room(result)
    assert np.array_equal(result.frame_stamps, np.unique([scan.stamp for scan in scans]))


def test_an_object_that_one_sensor_sees_has_high_confidence():
    _, scans, config = simulate("warehouse", lidar_offset=0.03)
    for result in (smooth(scans, config, lag=2), smooth(*six_rooms()[::-1], lag=2)):
        assert sum(track.confidence > 0.9 for track in result) == 6
