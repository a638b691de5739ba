"""Types that need no config, filled as their publishers do, in bags without definitions."""

import numpy as np
import pytest
from formats.detectors import cloud_message, point, yolo_message
from formats.examples import START, STEP, plain, tf_message
from formats.test_bag_faults import read, seen, static
from formats.test_bags import IN_MAP, record, strip_definitions
from formats.test_cameras import EYE, TURN, info, pixel
from rosbags.rosbag2 import StoragePlugin

from sot_smoother_ros import Attributes, DetectionFrame, InputError, read_trajectories
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make
from sot_smoother_ros.formats.messages.fields import vector

NORTH = (0, 0, 0.5**0.5, 0.5**0.5)
XYZ = [(axis, "f4") for axis in "xyz"]
TRIANGLE = [4, 1, 0, 9, 0, 16]  # xx, xy, xz, yy, yz, zz


@pytest.fixture
def recorded(tmp_path):
    def recorded(sent, *others):
        entries = [("/in", messages.stamp_of(message.header), message) for message in sent]
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        strip_definitions(record(path, [*entries, *others], StoragePlugin.SQLITE3))
        return path

    return recorded


def header(frame_id, stamp=START):
    return messages.header(make, stamp, frame_id)


def box_of(frame):
    return frame.attributes.values[:, 1:5]


def test_yolos_boxes_are_centres_and_sizes_in_pixels(recorded):
    sent = [yolo_message(START, []), yolo_message(START + STEP, [(100, 200, 40, 80)])]
    empty, frame = read(recorded(sent))[0]
    assert (empty.in_image, frame.in_image, frame.positions.tolist()) == (
        True,
        True,
        [[100, 200, 80]],
    )
    looks = frame.attributes
    assert (looks["width"][0], looks["score"][0], looks.labels[0]) == (40, 0.9, "person")


def test_yolos_3d_boxes_are_in_their_own_frame_and_not_the_images(recorded):
    boxes = [[], [(100, 200, 40, 80)], []]
    sent = [yolo_message(START + k * STEP, b, [(3, 1, 0.8)]) for k, b in enumerate(boxes)]
    flat = ("/flat", START, yolo_message(START, boxes[1]))
    bag = recorded(sent, static("map", "base_link", NORTH, (10, 0, 0)), flat)
    assert [(f.frame_id, f.in_image) for f in read(bag)[0]] == [("base_link", False)] * 3
    frame = read(bag, IN_MAP)[0][1]
    np.testing.assert_allclose(frame.positions, [[9, 3, 0.8]])
    np.testing.assert_allclose(box_of(frame), [[0.3, 0.5, 1.7, np.nan]])


def test_yolos_boxes_stand_on_the_ground_with_a_camera_info(recorded):
    u, v = pixel([3, 7, 0])
    others = ("/info", START, info()), static("map", "eye", TURN.as_quat(), EYE)
    bag = recorded([yolo_message(START, [(u, v - 30, 20, 60)])], *others)
    (frame,), _ = read(bag, IN_MAP, sensors={"cam": {"topic": "/in", "camera_info": "/info"}})
    np.testing.assert_allclose(frame.positions, [[3, 7]])


@pytest.mark.parametrize(("order", "height", "padding"), [("<", 1, 0), (">", 1, 0), ("<", 2, 5)])
def test_each_point_of_a_cloud_is_a_detection(recorded, order, height, padding):
    names, kinds = ["rcs", "y", "x", "z"], [order + kind for kind in ("i2", "f4", "f8", "f4")]
    layout = {"names": names, "formats": kinds, "offsets": [0, 3, 8, 20], "itemsize": 32}
    points = np.array([(-5, 1, 10, 0.5), (7, 2, 20, 0.5)], np.dtype(layout))
    sent = [
        make(messages.POINT_CLOUD, header=header("radar", START - STEP)),
        cloud_message(START, points, height=height, row_padding=padding),
    ]
    bag = recorded(sent, static("map", "radar", NORTH))
    empty, frame = read(bag, IN_MAP)[0]
    np.testing.assert_allclose(frame.positions, [[-1, 10, 0.5], [-2, 20, 0.5]])
    assert len(empty) == 0 and np.isnan(frame.attributes["score"]).all()
    frame = read(bag, input={"fields": {"score": "rcs"}})[0][1]
    assert frame.attributes["score"].tolist() == [-5, 7]


def test_a_dense_cloud_is_refused_and_hides_no_detections(recorded):
    scan = cloud_message(START, np.ones(30_000, XYZ))
    with pytest.raises(InputError, match="30000 points is a dense scan, not detections"):
        read(recorded([scan]))
    radar = "/radar", START, cloud_message(START, np.ones(3, XYZ))
    assert [len(frame) for frame in read(recorded([scan], radar))[0]] == [3]
    assert [len(frame) for frame in read(recorded([scan], radar, *seen("/a", "a", [0])))[0]] == [1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"width": 4}, "too short"),
        ({"point_step": 8}, "too short"),
        ({"fields": []}, "no field 'x'"),
    ],
)
def test_a_cloud_that_contradicts_itself_is_named(recorded, change, cause):
    cloud = cloud_message(START, np.ones(3, XYZ))
    vars(cloud).update(change)
    with pytest.raises(InputError, match=cause):
        read(recorded([cloud]))


def test_a_zed_camera_gives_width_height_and_length_and_predicts_what_it_has_lost(recorded):
    def item(label, state):
        numbers = {"position": [4, 1, 0.2], "velocity": [1, 0, 0], "dimensions_3d": [2, 1.5, 4.5]}
        parts = {"label": label, "label_id": 7, "confidence": 87.0, "tracking_state": state}
        return make("zed_msgs/msg/Object", position_covariance=TRIANGLE, **numbers, **parts)

    objects = [item("Vehicle", 1), item("Body_7", 0), item("Vehicle", 2), item("Vehicle", 3)]
    message = make(messages.ZED_OBJECTS, header=header("zed_left_camera_frame"), objects=objects)
    (frame,), _ = read(recorded([message], static("map", "zed_left_camera_frame", NORTH)), IN_MAP)
    np.testing.assert_allclose(frame.positions, [[-1, 4, 0.2]] * 2, atol=1e-6)
    np.testing.assert_allclose(frame.velocities[:, :2], [[0, 1], [np.nan] * 2], atol=1e-9)
    np.testing.assert_allclose(
        frame.covariances[0], [[9, -1, 0], [-1, 4, 0], [0, 0, 16]], atol=1e-9
    )
    np.testing.assert_allclose(box_of(frame)[0], [4.5, 2, 1.5, np.nan])
    looks = frame.attributes
    assert (list(looks.labels), list(looks.source_ids)) == (["Vehicle", "Person"], ["7", ""])
    assert looks["score"].tolist() == [87, 87]


def test_a_radars_velocities_are_relative_so_what_approaches_a_driving_radar_stands(recorded):
    def track(classification):
        return make(
            "radar_msgs/msg/RadarTrack",
            uuid=make("unique_identifier_msgs/msg/UUID", uuid=range(16)),
            position=point(20, 1, 0),
            velocity=vector(make, (-5, 0, 0)),
            size=vector(make, (4, 2, 1)),
            classification=classification,
            position_covariance=TRIANGLE,
            velocity_covariance=np.divide(TRIANGLE, 4),
        )

    message = make(messages.RADAR_TRACKS, header=header("radar"), tracks=[track(1), track(32001)])
    stamps = START - STEP, START + STEP
    tf = [
        ("/tf", t, tf_message("map", "radar", t, x=x)) for t, x in zip(stamps, (0, 1), strict=True)
    ]
    bag = recorded([message], *tf)
    (frame,), _ = read(bag, IN_MAP)
    np.testing.assert_allclose(
        [frame.positions[0], frame.velocities[0]], [[20.5, 1, 0], [0] * 3], atol=1e-9
    )
    assert frame.covariances[0].tolist() == (4 * frame.velocity_covariances[0]).tolist()
    assert frame.covariances[0].tolist() == [[4, 1, 0], [1, 9, 0], [0, 0, 16]]
    np.testing.assert_allclose(box_of(frame)[0], [4, 2, 1, np.nan])
    assert list(frame.attributes.labels) == ["", "32001"]
    assert frame.attributes.source_ids[0] == bytes(range(16)).hex()
    (compensated,), _ = read(bag, IN_MAP, input={"fields": {"velocity": "velocity"}})
    assert compensated.velocities[0].tolist() == [-5, 0, 0]


def test_derived_objects_have_a_twist_in_the_headers_frame_once_tracked_and_can_be_truth(recorded):
    def item(identity, kind, dimensions, **parts):
        return make(
            "derived_object_msgs/msg/Object",
            id=identity,
            pose=messages.fields.pose(make, (identity, 2, 0), np.pi / 2),
            twist=make("geometry_msgs/msg/Twist", linear=vector(make, (0, 5, 0))),
            shape=make("shape_msgs/msg/SolidPrimitive", type=kind, dimensions=dimensions),
            classification=6,
            **parts,
        )

    objects = [
        item(11, 1, [4, 2, 1.5], detection_level=1, object_classified=True),
        item(12, 3, [1.8, 0.3]),  # a cylinder's height and radius
        item(13, 2, [0.5]),  # a sphere's radius
        item(14, 0, []),
    ]
    bag = recorded([make(messages.DERIVED_OBJECTS, header=header("map"), objects=objects)])
    (frame,), _ = read(bag)
    np.testing.assert_allclose(frame.velocities[:2], [[0, 5, 0], [np.nan] * 3])
    sizes = [[4, 2, 1.5], [0.6, 0.6, 1.8], [1, 1, 1], [np.nan] * 3]
    np.testing.assert_allclose(box_of(frame), np.c_[sizes, [np.pi / 2] * 4])
    assert list(frame.attributes.labels) == ["car", "", "", ""]
    truth = read_trajectories(bag)
    assert truth.ids.tolist() == truth.states[:, 0].tolist() == [11, 12, 13, 14]


def drivers_topics():
    """Each is in a frame of its own, as sensors that are fused unasked are."""
    track = make("radar_msgs/msg/RadarTrack", position=point(20, 1, 0))
    body = make("zed_msgs/msg/Object", position=[4, 1, 0])
    sent = {
        "/radar": make(messages.RADAR_TRACKS, header=header("radar"), tracks=[track]),
        "/zed": make(messages.ZED_OBJECTS, header=header("zed"), objects=[body]),
        "/derived": make(messages.DERIVED_OBJECTS, header=header("map")),
        "/yolo": yolo_message(START, [(1, 2, 3, 4)]),
        "/yolo_3d": yolo_message(START, [(1, 2, 3, 4)], [(3, 1, 0)]),
        "/cloud": cloud_message(START, np.ones(3, XYZ), "lidar"),
    }
    return [(topic, START, message) for topic, message in sent.items()]


@pytest.mark.parametrize("build", [messages.pose_array_message, messages.detection2d_array_message])
def test_a_drivers_topics_change_nothing_beside_a_general_type(recorded, build):
    looks = Attributes.of(1, width=5.0)
    sent = [build(make, DetectionFrame(START, np.ones((1, 3)), attributes=looks, frame_id="a"))]
    frames, heard = read(recorded(sent, *drivers_topics()))
    assert plain(frames) == plain(read(recorded(sent))[0])
    assert len(heard) == 1 and "reading /in, and not /derived, /radar, /yolo_3d, /zed" in heard[0]


def test_nor_do_they_beside_trajectories(recorded, tmp_path):
    looks = Attributes.of(1, source_ids=["7"])
    frame = DetectionFrame(START, np.ones((1, 3)), attributes=looks, frame_id="map")
    tracks = recorded([messages.detection3d_array_message(make, frame)], *drivers_topics())
    result = read_trajectories(tracks)
    own = recorded([messages.trajectory_set_message(make, result, START, {})], *drivers_topics())
    assert main(["convert", str(own), "-o", str(tmp_path / "a.csv")]) == 0
    assert read_trajectories(tmp_path / "a.csv").ids.tolist() == [7]


def test_a_clouds_field_may_be_named_class(recorded):
    points = np.array([(1, 2, 3, 4)], [*XYZ, ("class", "u1")])
    assert list(read(recorded([cloud_message(START, points)]))[0][0].attributes.labels) == ["4"]
