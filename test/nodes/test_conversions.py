"""rclpy and rosbags agree on our messages and on saved parameter files."""

from importlib import import_module

import pytest
from formats.examples import START, boxes, densities, listening, plain, trajectories

from sot_smoother_ros import Config
from sot_smoother_ros.formats import definitions, messages

serialization = pytest.importorskip("rclpy.serialization")


def ros_class(type_name):
    package, _, name = type_name.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def make(type_name, **fields):
    return ros_class(type_name)(check_fields=True, **fields)


@pytest.mark.parametrize(
    ("build", "record"),
    [
        (messages.pose_array_message, boxes()[0]),
        (messages.detection3d_array_message, boxes()[0]),
        (messages.detected_objects_message, boxes()[0]),
        (messages.multi_bernoulli_message, densities()[0]),
        (messages.tracked_objects_message, densities()[0]),
        (messages.trajectory_set_message, trajectories()),
        (
            lambda make, table: messages.trajectory_samples_message(make, [table], START),
            trajectories(),
        ),
    ],
)
def test_both_factories_build_messages_that_read_the_same(build, record):
    stored = build(definitions.make, record)
    kind, store = stored.__msgtype__, definitions.typestore()
    read = {
        messages.TRAJECTORY_SET: messages.trajectories_from_message,
        messages.TRAJECTORY_SAMPLES: lambda message: tuple(
            map(messages.trajectories_from_message, message.samples)
        ),
    }.get(kind) or messages.FrameDecoder(kind, Config(), listening()[0])
    from_bag = bytes(store.serialize_cdr(stored, kind))
    expected = plain(read(store.deserialize_cdr(from_bag, kind)))
    for data in (from_bag, serialization.serialize_message(build(make, record))):
        assert plain(read(serialization.deserialize_message(data, ros_class(kind)))) == expected


def test_rcl_reads_a_saved_configuration_with_the_same_values(rig, tmp_path):
    config = Config().replace(fixed_frame="y", input={"topic": "1e3"}, birth={"rates": [1e-5, 2]})
    (tmp_path / "c.yaml").write_text(config.to_yaml(), "utf-8")
    node = rig.node.__class__(
        "reader",
        context=rig.node.context,
        cli_args=["--ros-args", "--params-file", str(tmp_path / "c.yaml")],
        automatically_declare_parameters_from_overrides=True,
    )
    found = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    for key, value in config.to_dict().items():
        if not config.is_set(key):
            assert key not in found
        else:
            assert (tuple(found.get(key, ())) if isinstance(value, tuple) else found[key]) == value
