"""Other people's messages, filled in field by field as their publishers do."""

import numpy as np
import pytest
from formats.examples import densities, listening, trajectories

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make, typestore

AUTOWARE = "autoware_perception_msgs/msg/"
NORTH = make("geometry_msgs/msg/Quaternion", z=0.5**0.5, w=0.5**0.5)


def decode(type_name, monitor=None, config=None, **fields):
    decoder = messages.FrameDecoder(type_name, config or Config(), monitor or listening()[0], "/in")
    return decoder(make(type_name, **fields))


def pose(x, y, diagonal=(0,) * 6, **fields):
    point = make("geometry_msgs/msg/Point", x=x, y=y, z=1.0)
    return make(
        "geometry_msgs/msg/PoseWithCovariance",
        pose=make("geometry_msgs/msg/Pose", position=point, **fields),
        covariance=np.diag(diagonal).ravel(),
    )


def forwards(speed, diagonal):
    twist = make("geometry_msgs/msg/Twist", linear=make("geometry_msgs/msg/Vector3", x=speed))
    covariance = np.diag(diagonal).ravel()
    return make("geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=covariance)


def autoware_object(kind, existence, position_variances, twist_variances, **flags):
    kinematics = make(
        f"{AUTOWARE}{kind}Kinematics",
        pose_with_covariance=pose(10.0, 20.0, position_variances, orientation=NORTH),
        twist_with_covariance=forwards(5.0, twist_variances),
        **flags,
    )
    classes = [
        make(AUTOWARE + "ObjectClassification", label=label, probability=probability)
        for label, probability in ((1, 0.2), (7, 0.8))
    ]
    return make(
        AUTOWARE + kind,
        existence_probability=existence,
        kinematics=kinematics,
        classification=classes,
    )


def test_a_tracks_twist_is_rotated_and_its_placeholders_are_not_believed():
    track = autoware_object(
        "TrackedObject", 0.0, (0.25, 1, 0.01, 999999, 0, 0), (4, 0.01, 0.01, 0, 0, 0)
    )
    frame = decode(messages.TRACKED_OBJECTS, objects=[track])
    np.testing.assert_allclose(frame.means, [[10, 20, 0, 5]], atol=1e-12)
    np.testing.assert_allclose(np.diag(frame.covariances[0]), [0.25, 1, 0.3**2, 4])
    np.testing.assert_allclose(frame.covariances[0, 1, 3], Config().input.track_correlation * 1 * 2)
    assert np.linalg.eigvalsh(frame.covariances).min() > 0
    assert 0.9 < frame.existence[0] < 1
    assert (frame.attributes["z"][0], frame.attributes.labels[0]) == (1, "pedestrian")
    assert np.isnan(frame.attributes["yaw"][0]), "the orientation is flagged as unavailable"


def test_a_track_without_covariances_is_no_point_mass_and_nan_spoils_no_other():
    tracks = [autoware_object("TrackedObject", 1.0, [v] * 6, [v] * 6) for v in (0, np.nan)]
    frame = decode(messages.TRACKED_OBJECTS, objects=tracks)
    assert np.linalg.eigvalsh(frame.covariances[0]).min() > 0.01
    assert np.isnan(frame.covariances[1]).any()


def test_a_track_whose_variances_grow_as_in_prediction_was_not_detected():
    decoder = messages.FrameDecoder(messages.TRACKED_OBJECTS, Config(), listening()[0])
    found = []
    for step, (position, speed) in enumerate([(0.1, 1), (0.1, 1), (0.15, 1.1), (0.3, 0.9)]):
        track = autoware_object("TrackedObject", 1.0, [position] * 6, [speed] * 6)
        header = messages.header(make, step * 10**8, "map")
        frame = decoder(make(messages.TRACKED_OBJECTS, header=header, objects=[track]))
        found.append(frame.attributes["detected"][0])
    assert found == [1, 1, 0, 1]


def test_a_detections_covariance_and_twist_count_only_with_their_flags():
    flags = [
        {},
        {"has_twist": True, "has_position_covariance": True},
        {"has_twist": True, "has_twist_covariance": True},
    ]
    objects = [
        autoware_object("DetectedObject", 0.5, [2] * 6, (4, 1, 0, 0, 0, 0), **f) for f in flags
    ]
    frame = decode(messages.DETECTED_OBJECTS, objects=objects)
    assert frame.covariances[:, 0, 0].tolist() == [0, 2, 0]
    np.testing.assert_allclose(frame.velocities[:, 1], [np.nan, 5, 5])
    np.testing.assert_allclose(frame.velocity_covariances[:, 1, 1], [0, 0, 4])


@pytest.mark.parametrize(
    ("shape", "turn", "heading"),
    [
        (0, NORTH, np.pi / 2),
        (0, None, 0),
        (1, NORTH, np.nan),
        (2, NORTH, np.pi / 2),
        (2, None, np.nan),
    ],
)
@pytest.mark.parametrize("kind", ["DetectedObject", "TrackedObject"])
def test_a_fitted_shape_lies_along_its_pose_whatever_the_flag_says(kind, shape, turn, heading):
    bus = autoware_object(kind, 0.5, [1] * 6, [1] * 6)
    bus.kinematics.pose_with_covariance = pose(1.0, 2.0, **{"orientation": turn} if turn else {})
    size = messages.fields.vector(make, (12.0, 2.5, 3.0))
    bus.shape = make(AUTOWARE + "Shape", type=shape, dimensions=size)
    frame = decode(f"{AUTOWARE}{kind}s", objects=[bus])
    np.testing.assert_allclose(frame.attributes["yaw"], [heading])


def test_an_existence_of_zero_is_not_filled_in():
    monitor, heard = listening()
    objects = [autoware_object("DetectedObject", p, [0] * 6, [0] * 6) for p in (0.0, 0.25)]
    mixed = decode(messages.DETECTED_OBJECTS, monitor, objects=objects)
    assert mixed.attributes["score"].tolist() == [0.75, 0.25]
    assert "input.default_score" in heard[0]
    assert np.isnan(decode(messages.DETECTED_OBJECTS, objects=objects[:1]).attributes["score"][0])


def result(label, score, variance):
    hypothesis = make("vision_msgs/msg/ObjectHypothesis", class_id=label, score=score)
    stated = pose(-1.0, -2.0, (variance, 2 * variance, 0, 999999, 999999, 999999))
    return make("vision_msgs/msg/ObjectHypothesisWithPose", hypothesis=hypothesis, pose=stated)


def test_a_box_gives_the_position_and_its_best_result_the_rest():
    box = make("vision_msgs/msg/BoundingBox3D", center=pose(3.0, 4.0).pose)
    results = [result("bike", 0.1, 9), result("car", 0.7, 1), result("bus", 0.2, 5)]
    detections = [
        make("vision_msgs/msg/Detection3D", bbox=box, results=results),
        make("vision_msgs/msg/Detection3D", bbox=box),
        make("vision_msgs/msg/Detection3D", results=results),
    ]
    frame = decode(messages.DETECTION3D_ARRAY, detections=detections)
    assert frame.positions[:, :2].tolist() == [[3, 4], [3, 4], [-1, -2]]
    assert frame.covariances[:2, :2, :2].tolist() == [[[1, 0], [0, 2]], [[0, 0], [0, 0]]]
    assert list(frame.attributes.labels) == ["car", "", "car"]
    np.testing.assert_array_equal(frame.attributes["score"], [0.7, np.nan, 0.7])


def test_a_bernoulli_of_the_wrong_length_is_set_aside():
    first, second = messages.multi_bernoulli_message(make, densities()[0]).bernoullis
    first.covariance = first.covariance[:5]
    frame = decode(messages.MULTI_BERNOULLI, bernoullis=[first, second])
    assert frame.existence.tolist() == [1 / 7]
    assert "/in, frame at 0 s: Bernoulli 0" in frame.origin.skipped[0].message


def test_too_many_objects_are_refused():
    with pytest.raises(InputError, match="100001 objects in one frame"):
        decode(messages.POSE_ARRAY, poses=[pose(0.0, 0.0).pose] * 100_001)


def test_a_trajectory_whose_arrays_disagree_is_named():
    message = messages.trajectory_set_message(make, trajectories())
    message.trajectories[1].existence = np.ones(1)
    with pytest.raises(InputError, match="trajectory 8 has 1 values in existence, not 2"):
        messages.trajectories_from_message(message)


def test_our_definition_of_detection3d_array_has_the_released_type_hash():
    released = "RIHS01_793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018"
    assert typestore().hash_rihs01(messages.DETECTION3D_ARRAY) == released
