"""Types that the package does not know, read by paths."""

import numpy as np
import pytest
from formats.detectors import ACME, ACME_FILES, FIELDS, drive, point, sightings_message, store_with
from formats.examples import START, listening
from formats.test_bag_faults import read, seen
from formats.test_bags import IN_MAP, record, strip_definitions
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat
from rosbags.rosbag2 import StoragePlugin

from sot_smoother_ros import Config, InputError, read_frames, read_trajectories, smooth
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.bags.types import store_for
from sot_smoother_ros.formats.definitions import make
from sot_smoother_ros.formats.messages.structure import structure_of
from sot_smoother_ros.formats.messages.suggestions import suggested

DESCRIBED = IN_MAP.replace(input={"fields": FIELDS})


@pytest.fixture
def bag(tmp_path):
    return record(tmp_path / "acme", drive(sightings_message), store=ACME)


def test_a_custom_type_on_a_moving_robot_gives_what_a_detection3d_array_does(bag, tmp_path):
    usual = record(tmp_path / "usual", drive(messages.detection3d_array_message))
    own, expected = smooth(read_frames(bag), DESCRIBED), smooth(read_frames(usual), IN_MAP)
    assert own.to_table().keys() == expected.to_table().keys()
    for name, column in expected.to_table().items():
        np.testing.assert_array_equal(own.to_table()[name], column, name)
    standing = max(own, key=lambda each: each.states[0, 0])
    np.testing.assert_allclose(standing.states[:, :2], [[20, 5]] * 40, atol=0.1)
    assert (len(own), standing.label) == (2, "person")


def test_the_refusal_lists_the_fields_and_lines_that_work_when_pasted(bag, tmp_path, capsys):
    command = ["smooth", str(bag), "-o", str(tmp_path / "result"), "--fixed-frame", "map"]
    assert main(command) == 2
    said = capsys.readouterr().err
    assert "acme_msgs/msg/Sightings" in said and "  seen.guesses.certainty: float64\n" in said
    lines = [line for line in said.splitlines() if line.startswith("    input.fields.")]
    (tmp_path / "a.yaml").write_text("\n".join(["/**:", "  ros__parameters:", *lines]))
    assert Config.load(tmp_path / "a.yaml").fields_of("") == FIELDS
    assert main([*command, "--config", str(tmp_path / "a.yaml"), "--with-input"]) == 0
    assert len(read_trajectories(tmp_path / "result")) == 2
    saved = Config.load(tmp_path / "result" / "config.yaml")
    assert len(list(read_frames(tmp_path / "result", saved))) == 40


@pytest.mark.parametrize("keys", ["sensors.own.fields", "input.fields"])
def test_a_custom_type_is_a_sensor_beside_a_known_one(tmp_path, keys):
    entries = drive(sightings_message, 3) + seen("/poses", "map", range(3))
    topics = {"own": {"topic": "/objects"}, "other": {"topic": "/poses"}}
    bag = record(tmp_path / "bag", entries, store=ACME)
    frames, _ = read(bag, IN_MAP, sensors=topics, **{keys: FIELDS})
    assert sorted((f.sensor, len(f)) for f in frames) == [("other", 1)] * 3 + [("own", 2)] * 3


def test_a_bag_without_definitions_takes_those_of_the_sourced_workspace(tmp_path, monkeypatch):
    texts = {file.name: file.read_text() for file in ACME_FILES}
    bag = record(tmp_path / "bag", drive(sightings_message, 3), StoragePlugin.SQLITE3, store=ACME)
    strip_definitions(bag)
    monkeypatch.setattr("sys.prefix", str(tmp_path))  # `make setup` installs the package there
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}/install")
    with pytest.raises(InputError, match="does not define acme_msgs/msg/Sightings; source"):
        read(bag, DESCRIBED)
    (tmp_path / "install/share/acme_msgs/msg").mkdir(parents=True)
    for name, text in texts.items():
        (tmp_path / "install/share/acme_msgs/msg" / name).write_text(text)
    store_for.cache_clear()
    assert [len(frame) for frame in read(bag, DESCRIBED)[0]] == [2, 2, 2]


@pytest.mark.parametrize(
    ("key", "path", "cause"),
    [
        ("objects", "sen", "has no field 'sen'; it has note, header, seen"),
        ("position", "foot.x", "it takes 2 or 3 numbers, not 1"),
        ("position", "guesses", "cannot be read from a acme_msgs/Guess"),
        ("score", "guesses.label", "cannot be read from a string"),
        ("score", "extent.3", "extent has only 3 entries"),
        ("class", "foot", "it takes a text or a number"),
        ("class", "__class__.__name__", "has no field '__class__'"),
        ("score", "extent.sum", "has no field 'sum'"),
        ("score", "__import__('os').getpid()", "has no field"),
    ],
)
def test_a_path_leads_only_to_declared_fields_of_the_right_kind(bag, key, path, cause):
    with pytest.raises(InputError, match=f"/objects: input.fields.{key}, .*{cause}"):
        read(bag, DESCRIBED, input={"topic": "/objects", "fields": {key: path}})


def test_a_misspelt_key_is_named():
    with pytest.raises(InputError, match=r"did you mean 'input\.fields\.position'"):
        Config.load(input={"fields": {"postion": "foot"}})


def things(item):
    definitions = {"a/msg/Thing": item, "a/msg/Things": "std_msgs/Header header\nThing[] all"}
    store = store_with(definitions)
    return store, structure_of("a/msg/Things", store.fielddefs)


def decoded(item, rows, **fields):
    store, structure = things(item)
    config = Config.load(input={"fields": {"objects": "all", **fields}})
    items = [store.types["a/msg/Thing"](*row) for row in rows]
    message = store.types["a/msg/Things"](messages.header(make, START, "map"), items)
    return messages.FrameDecoder(structure, config, listening()[0])(message)


@pytest.mark.parametrize(
    ("item", "row", "path"),
    [
        ("float32 a\nint16 b", (1.0, 2), "a, b"),
        ("float64[2] p", (np.array([1.0, 2]),), "p"),
        ("float64[] p", (np.array([1.0, 2, 0]),), "p"),
        ("float64[] p", (np.array([2.0, 7, 1]),), "p[2] p.0"),
        ("geometry_msgs/Point[] p", ([point(1, 2, 0), point(9, 9, 9)],), "p.0"),
        ("float64 x\nfloat64 y", (1.0, 2.0), "."),
        ("geometry_msgs/Pose p", (make("geometry_msgs/msg/Pose", position=point(1, 2, 0)),), "p"),
    ],
)
def test_a_position_may_have_any_usual_form(item, row, path):
    assert decoded(item, [row], position=path).positions.tolist() == [[1, 2, 0]]
    assert decoded(item, [], position=path).positions.size == 0


def test_a_covariance_may_have_any_usual_form_and_a_wrong_one_spoils_only_its_object():
    whole = np.diag([4.0, 9, 1, 7, 7, 7])
    whole[0, 1] = whole[1, 0] = 2
    forms = [whole, whole[:3, :3], whole[:2, :2], [4, 2, 0, 9, 0, 1], [4, 9], [4], [], [1] * 5]
    rows = [(1.0, 2.0, np.ravel(form)) for form in forms]
    frame = decoded("float64 x\nfloat64 y\nfloat64[] c", rows, position="x y", covariance="c")
    expected = [[4, 2, 2, 9]] * 4 + [[4, 0, 0, 9], [4, 0, 0, 4], [0] * 4, [np.nan] * 4]
    np.testing.assert_array_equal(frame.covariances[:, :2, :2].reshape(-1, 4), expected)


def test_a_velocity_along_the_objects_axes_is_turned():
    item, paths = "float64[2] p\nfloat64 yaw\nfloat64[2] v", {"position": "p", "orientation": "yaw"}
    frame = decoded(item, [(np.ones(2), np.pi / 2, np.array([3.0, 0]))], body_velocity="v", **paths)
    np.testing.assert_allclose(frame.velocities, [[0, 3, 0]], atol=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {"box_edges": "a b c d"},
        {"box_corner": "a b", "box_size": "w h"},
        {"box_center": "u v", "box_size": "w h"},
    ],
)
def test_a_box_may_have_any_usual_form(fields):
    item = "".join(f"int32 {name}\n" for name in "abcdwhuv")
    frame = decoded(item, [(10, 20, 14, 28, 4, 8, 12, 24)], **fields)
    assert (frame.in_image, frame.positions.tolist()) == (True, [[12, 24, 8]])
    assert frame.attributes["width"].tolist() == [4]


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        (
            "string name\ngeometry_msgs/Point position\ngeometry_msgs/Point velocity\n"
            "float64 reliability",
            {
                "position": "position",
                "velocity": "velocity",
                "score": "reliability",
                "class": "name",
            },
        ),
        (
            "uint64 track_id\ngeometry_msgs/TwistWithCovariance twist\n"
            "geometry_msgs/PoseWithCovariance pose",
            {
                "position": "pose.pose.position",
                "orientation": "pose.pose.orientation",
                "velocity": "twist",
                "covariance": "pose.covariance",
                "id": "track_id",
            },
        ),
        (
            "float32 x\nfloat32 y\nfloat32 vx\nfloat32 vy",
            {"position": "x, y", "velocity": "vx, vy"},
        ),
        (
            "float64 probability\nint64 xmin\nint64 ymin\nint64 xmax\nint64 ymax\nstring class_id",
            {"box_edges": "xmin, ymin, xmax, ymax", "score": "probability", "class": "class_id"},
        ),
        (
            "vision_msgs/BoundingBox2D bbox\nstring label",
            {"box_center": "bbox", "box_size": "bbox", "class": "label"},
        ),
    ],
)
def test_the_lines_that_are_suggested_for_usual_kinds_of_message(item, expected):
    assert suggested(things(item)[1]) == {"objects": "all", **expected}


def test_a_message_without_a_header_says_so(tmp_path):
    bag = record(tmp_path / "bag", [("/a", START, make("std_msgs/msg/String"))])
    with pytest.raises(InputError, match="no std_msgs/Header"):
        read(bag, input={"topic": "/a"})


def test_a_bag_may_define_a_type_in_idl():
    text = (
        f'{"=" * 80}\nIDL: a/msg/Dots\n#include "std_msgs/msg/Header.idl"\n'
        "module a { module msg {\n"
        "struct Dots { std_msgs::msg::Header header; sequence<geometry_msgs::msg::Point> all; };\n"
        "}; };\n"
    )
    store = store_for("a/msg/Dots", MessageDefinition(MessageDefinitionFormat.IDL, text))
    lines = suggested(structure_of("a/msg/Dots", store.fielddefs))
    assert lines == {"objects": "all", "position": "x, y, z"}


def test_a_wrong_path_is_named_although_another_topic_could_be_read(tmp_path):
    entries = drive(sightings_message, 3) + seen("/poses", "map", range(3))
    bag = record(tmp_path / "bag", entries, store=ACME)
    with pytest.raises(InputError, match="has no field 'fot'"):
        read(bag, DESCRIBED, input={"fields": {"position": "fot"}})
    _, heard = read(bag, DESCRIBED, input={"fields": {"objects": "sen"}})
    assert "reading /poses, since no topic has the list 'sen'" in heard[0]


def test_a_message_may_be_one_object_and_name_a_field_as_a_keyword_of_python(tmp_path):
    store = store_with({"a/msg/One": "std_msgs/Header header\nfloat64[2] at\nstring class"})
    message = store.types["a/msg/One"](messages.header(make, START, "map"), np.ones(2), "dog")
    bag = record(tmp_path / "bag", [("/one", START, message)], store=store)
    with pytest.raises(InputError, match=r"Name one with --topic.*/one"):
        read(bag)
    (frame,), _ = read(bag, input={"fields": {"objects": ".", "position": "at", "class": "class"}})
    assert (frame.positions.tolist(), list(frame.attributes.labels)) == ([[1, 1, 0]], ["dog"])
