"""Bags as recorders leave them. They are written here with rosbags itself."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from formats.examples import (
    START,
    STEP,
    boxes,
    densities,
    listening,
    plain,
    scans,
    tf_message,
    trajectories,
)
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    InputError,
    MultiBernoulliFrame,
    smooth,
)
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import (
    messages,
    read_frames,
    read_trajectories,
    write_frames,
    write_trajectories,
)
from sot_smoother_ros.formats.bags.reader import Bag
from sot_smoother_ros.formats.definitions import FOREIGN, make, typestore

PLUGINS = [StoragePlugin.MCAP, StoragePlugin.SQLITE3]
IN_MAP = Config(fixed_frame="map")


def record(path, entries, plugin=StoragePlugin.MCAP, compression=None, store=None, tail=b""):
    store, connections = store or typestore(), {}
    writer = Writer(path, version=8, storage_plugin=plugin)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for topic, time, message in entries:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, bytes(store.serialize_cdr(message, kind)) + tail)
    return path


def poses(numbers, topic="/poses"):
    frames = (DetectionFrame(START + n * STEP, np.full((20, 2), float(n))) for n in numbers)
    return [(topic, frame.stamp, messages.pose_array_message(make, frame)) for frame in frames]


def numbers_in(path, config=None):
    return [int(frame.positions[0, 0]) for frame in read_frames(path, config)]


def storage_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def strip_definitions(folder):
    """Leave the tables that Humble writes."""
    with closing(sqlite3.connect(storage_file(folder))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")


@pytest.mark.parametrize(
    ("build", "frame"),
    [
        (messages.pose_array_message, boxes()[0]),
        (messages.detection3d_array_message, boxes()[0]),
        (messages.detected_objects_message, boxes()[0]),
        (messages.multi_bernoulli_message, densities()[0]),
        (messages.tracked_objects_message, densities()[0]),
    ],
)
def test_every_supported_type_opens_without_definitions(tmp_path, build, frame):
    bag = record(tmp_path / "bag", [("/in", 1, build(make, frame))], StoragePlugin.SQLITE3)
    strip_definitions(bag)
    (found,) = read_frames(bag)
    states = found.positions if isinstance(found, DetectionFrame) else found.means
    assert (found.stamp, len(found), states[0, 0]) == (START, 2, 5e6 + 1 / 3)


def test_an_unknown_type_without_a_definition_is_named_and_harms_no_other(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("int32 n", "acme/msg/Blob"))
    blob = [("/blob", 1, store.types["acme/msg/Blob"](3))]
    for name, entries in (("alone", blob), ("both", blob + poses([0]))):
        strip_definitions(record(tmp_path / name, entries, StoragePlugin.SQLITE3, store=store))
    with pytest.raises(InputError, match=r"no topic has .* /blob \(acme/msg/Blob"):
        numbers_in(tmp_path / "alone")
    assert numbers_in(tmp_path / "both") == [0]


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_definition_that_the_recorder_could_not_find_does_no_harm(tmp_path, plugin):
    file = storage_file(record(tmp_path / "bag", poses([4]), plugin))
    data = file.read_bytes().replace(b"ros2msg", b"unknown")
    file.write_bytes(data)
    assert numbers_in(file) == [4]
    assert b"unknown" in data and file.read_bytes() == data


@pytest.mark.parametrize("plugin", PLUGINS)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_folder_a_bare_file_and_a_folder_without_metadata_open(tmp_path, plugin, compression):
    bag = record(tmp_path / "bag", poses(range(3)), plugin, compression).rename(tmp_path / "run #1")
    assert numbers_in(bag) == numbers_in(bag / "metadata.yaml") == [0, 1, 2]
    assert numbers_in(storage_file(bag)) == [0, 1, 2]
    (bag / "metadata.yaml").unlink()
    assert numbers_in(bag) == [0, 1, 2]


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_split_bag_is_read_in_order_and_a_missing_part_is_refused(tmp_path, plugin):
    bag = tmp_path / "bag"
    bag.mkdir()
    for number in range(12):
        file = storage_file(record(tmp_path / f"bag_{number}", poses([number]), plugin))
        file.rename(bag / file.name)
    assert numbers_in(bag) == list(range(12))
    for number in (9, 0):
        (bag / f"bag_{number}{file.suffix}").unlink()
        with pytest.raises(InputError, match=f"part {number} of this split bag is missing"):
            numbers_in(bag)
    (bag / "metadata.yaml").write_text((tmp_path / "bag_9" / "metadata.yaml").read_text())
    with pytest.raises(InputError, match=r"lists bag_9\..* which is missing"):
        numbers_in(bag)


@pytest.mark.parametrize("plugin", PLUGINS)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE])
@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_file_cut_short_gives_a_remedy_and_no_frame(tmp_path, plugin, compression, share):
    file = storage_file(record(tmp_path / "bag", poses(range(30)), plugin, compression))
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    for path in (file, file.parent):
        with pytest.raises(InputError, match=r"cut short.*(recover|zstd -d|record again)"):
            next(read_frames(path))


def test_a_database_that_lacks_messages_is_not_taken_for_the_whole(tmp_path):
    bag = record(tmp_path / "bag", poses(range(5)), StoragePlugin.SQLITE3)
    file = storage_file(bag)
    with closing(sqlite3.connect(file)) as database:
        database.executescript("PRAGMA journal_mode=WAL; DELETE FROM messages WHERE id > 3")
        with pytest.raises(InputError, match="wal_checkpoint"):
            numbers_in(bag)
    with pytest.raises(InputError, match="has 3 of its 5 messages"):
        numbers_in(bag)


def test_damage_in_the_middle_is_an_input_error(tmp_path):
    file = storage_file(record(tmp_path / "bag", poses(range(30))))
    data = file.read_bytes()
    file.write_bytes(data[:9000] + b"\xff" * 3000 + data[12000:])
    with pytest.raises(InputError, match="damaged"):
        numbers_in(file)


def test_several_usable_topics_are_listed_and_one_can_be_chosen(tmp_path):
    bag = record(tmp_path / "bag", poses([1], "/left") + poses([2], "/right"))
    with pytest.raises(InputError, match=r"--topic: /left \(geometry_msgs/msg/PoseArray.*/right"):
        numbers_in(bag)
    with pytest.raises(InputError, match=r"no topic /rear.*/left"):
        numbers_in(bag, Config().replace(input={"topic": "/rear"}))
    assert numbers_in(bag, Config().replace(input={"topic": "right"})) == [2]


def test_a_bags_own_definition_is_used_where_it_differs(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in FOREIGN.items():
        if name.startswith("vision_msgs"):
            store.register(
                get_types_from_msg(text.replace("string id", "int64 age\nstring id"), name)
            )
    message = messages.detection3d_array_message(make, boxes()[0])
    for detection in message.detections:
        detection.age = 5
    bag = record(tmp_path / "bag", [("/in", 1, message)], StoragePlugin.SQLITE3, store=store)
    assert plain(list(read_frames(bag))) == plain(boxes()[:1])
    strip_definitions(bag)
    with pytest.raises(InputError, match="another layout of vision_msgs"):
        list(read_frames(bag))


def test_the_stray_bytes_of_rclpys_serialisation_are_allowed(tmp_path):
    message = messages.multi_bernoulli_message(make, densities()[1])
    bag = record(tmp_path / "bag", [("/in", 1, message)], tail=bytes(8))
    assert plain(list(read_frames(bag))) == plain(densities()[1:])


def drive_past_a_person(path, loops=1):
    """A person stands at (3, 4). /tf comes late and between the scans, and /tf_static last."""
    entries = []
    for index in range(30 * loops):
        step, time = index % 30, START + index * STEP
        stamp, x, yaw = START + step * STEP, 0.2 * step, 0.05 * step
        seen = (3 + 4j - x) * np.exp(-1j * yaw) - 0.5
        frame = DetectionFrame(stamp, np.array([[seen.real, seen.imag]]), frame_id="lidar")
        entries.append(("/poses", time, messages.pose_array_message(make, frame)))
        for share in (-0.4, 0.4):
            pose = stamp + round(share * STEP), x + 0.2 * share, 0.0, yaw + 0.05 * share
            entries.append(
                ("/tf", time + round((1.5 + share) * STEP), tf_message("map", "base_link", *pose))
            )
    entries.append(("/tf_static", time, tf_message("base_link", "lidar", 0, x=0.5)))
    return record(path, entries)


def test_a_standing_person_stands_still_while_the_robot_drives(tmp_path):
    (person,) = smooth(read_frames(drive_past_a_person(tmp_path / "bag"), IN_MAP), IN_MAP)
    np.testing.assert_allclose(person.states, np.tile([3, 4, 0, 0], (30, 1)), atol=0.05)


def test_a_bag_that_loops_loses_no_frame_to_its_transforms(tmp_path):
    frames = list(read_frames(drive_past_a_person(tmp_path / "bag", loops=2), IN_MAP))
    np.testing.assert_allclose([frame.positions[0, :2] for frame in frames], [[3, 4]] * 60)


def test_the_identity_is_never_assumed(tmp_path):
    with pytest.raises(InputError, match=r"from 'lidar' to 'odom'.*base_link, lidar, map"):
        list(read_frames(drive_past_a_person(tmp_path / "bag"), Config(fixed_frame="odom")))


def test_tracking_in_a_frame_that_moves_gets_a_hint(tmp_path):
    monitor, heard = listening()
    frames = list(read_frames(drive_past_a_person(tmp_path / "bag"), monitor=monitor))
    assert {frame.frame_id for frame in frames} == {"lidar"}
    assert len(heard) == 1 and "Set fixed_frame to 'map'" in heard[0]


def test_a_kalman_trackers_objects_come_out_more_accurate(tmp_path):
    rng, f = np.random.default_rng(0), np.kron([[1, 0.1], [0, 1]], np.eye(2))
    q = np.kron([[0.001 / 3, 0.005], [0.005, 0.1]], np.eye(2))
    state, mean, p = np.array([0, 0, 2.0, 1.0]), np.array([0, 0, 2.0, 1.0]), 0.1 * np.eye(4)
    truth, entries = [], []
    for step in range(150):
        state, mean, p = rng.multivariate_normal(f @ state, q), f @ mean, f @ p @ f.T + q
        gain = p[:, :2] @ np.linalg.inv(p[:2, :2] + 0.09 * np.eye(2))
        mean, p = mean + gain @ (rng.normal(state[:2], 0.3) - mean[:2]), p - gain @ p[:2]
        heading = Attributes.of(1, source_ids=["a"], yaw=np.arctan2(mean[3], mean[2]))
        frame = MultiBernoulliFrame(
            step * STEP, np.ones(1), mean[None], p[None], attributes=heading
        )
        entries.append(("/tracks", step, messages.tracked_objects_message(make, frame)))
        truth.append(state[:2])
    bag = record(tmp_path / "bag", entries)
    before, after = read_trajectories(bag), smooth(read_frames(bag))
    assert len(after) == 1
    assert np.linalg.norm(after.positions - truth) < 0.7 * np.linalg.norm(before.positions - truth)


def test_a_result_opens_with_only_the_definitions_inside_it(tmp_path):
    write_trajectories(tmp_path / "bag", [trajectories()], config=Config())
    with AnyReader([tmp_path / "bag"]) as reader:
        found = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert found["/sot_smoother/settled"].state_names[:2] == ["x", "y"]
    assert found["/sot_smoother/markers"].markers[0].header.frame_id == "map"


def test_current_states_are_not_passed_off_as_settled(tmp_path):
    write_frames(tmp_path / "in.csv", scans())
    assert not main(["smooth", f"{tmp_path}/in.csv", "-o", f"{tmp_path}/now.mcap", "--current"])
    with Bag(tmp_path / "now.mcap") as bag:
        assert [t.name for t in bag.usable([messages.TRAJECTORY_SET])] == ["/sot_smoother/current"]


def test_of_a_nodes_recording_the_settled_topic_is_read(tmp_path):
    final = trajectories().take(trajectories().ids == 8)
    early = replace(final, states=final.states + 1)
    sent = [
        ("trajectories", early),
        ("trajectories", final),
        ("settled", early),
        ("current", final),
    ]
    entries = [
        (f"/n/{t}", n, messages.trajectory_set_message(make, s)) for n, (t, s) in enumerate(sent)
    ]
    bag = record(tmp_path / "bag", entries)
    assert plain(read_trajectories(bag).states) == plain(early.states)
    assert plain(read_trajectories(bag, topic="/n/trajectories").states) == plain(final.states)
    with pytest.raises(InputError, match="chosen with --truth-topic"):
        read_trajectories(record(tmp_path / "both", [*entries, ("/truth", *entries[0][1:])]))


def test_another_trackers_boxes_with_ids_are_trajectories(tmp_path):
    table = trajectories()
    entries = [
        ("/t", s, messages.tracked_boxes_message(make, table, s))
        for s in table.frame_stamps.tolist()
    ]
    found = read_trajectories(record(tmp_path / "bag", entries))
    for name in ("ids", "stamps", "positions", "confidence", "frame_stamps"):
        np.testing.assert_array_equal(getattr(found, name), getattr(table, name))
