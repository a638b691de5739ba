"""The quick conversions against rclpy, and against the general ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nodes.rig import densities, walkers
from rclpy.serialization import deserialize_message, serialize_message

from sot_smoother_ros import (
    Attributes,
    Config,
    InputError,
    MultiBernoulliFrame,
    PoissonIntensity,
    TrajectorySet,
)
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.formats import definitions, messages
from sot_smoother_ros.nodes import interfaces
from sot_smoother_ros.nodes.interfaces import make, message_class
from sot_smoother_ros.nodes.wire import read_multi_bernoulli, write_multi_bernoulli
from sot_smoother_ros.nodes.wire_states import write_states

TYPE = messages.MULTI_BERNOULLI
TEXTS = st.text("aé车", max_size=9)


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    count, parts, size = draw(st.integers(0, 4)), draw(st.integers(0, 2)), draw(st.integers(1, 5))
    texts = [np.array(draw(st.lists(TEXTS, min_size=count, max_size=count)), object) for _ in "ab"]
    values = np.where(rng.random((count, 7)) < 0.5, np.nan, rng.normal(size=(count, 7)))
    names = draw(st.lists(TEXTS, max_size=3, unique=True))
    extras = {name: np.where(rng.random(count) < 0.3, np.nan, rng.random(count)) for name in names}
    uniform = draw(st.sampled_from([(), (0.5,), (0.5, rng.random(2), rng.random((2, 2)))]))
    gaussians = rng.random(parts), rng.random((parts, size)), rng.random((parts, size, size))
    return MultiBernoulliFrame(
        draw(st.integers(-(10**18), 2 * 10**18)),
        rng.random(count),
        rng.random((count, size)),
        rng.random((count, size, size)),
        tuple(draw(st.lists(TEXTS, min_size=size, max_size=size))),
        draw(st.sampled_from([None, PoissonIntensity(*gaussians, *uniform)])),
        draw(
            st.sampled_from(
                [None, Attributes(values, extras=extras), Attributes(values, *texts, extras)]
            )
        ),
        draw(TEXTS),
        draw(st.dictionaries(TEXTS, st.floats(), max_size=2)),
    )


def fields(record):
    if not hasattr(record, "__dataclass_fields__"):
        return record
    return {name: fields(value) for name, value in vars(record).items()}


@given(frames())
def test_rclpy_reads_the_written_bytes_as_the_general_conversion_builds_them(frame):
    read = deserialize_message(write_multi_bernoulli(frame), message_class(TYPE))
    assert read == messages.multi_bernoulli_message(make, frame)


@given(frames())
def test_the_bytes_of_rclpy_are_read_as_the_general_conversion_reads_them(frame):
    message = messages.multi_bernoulli_message(make, frame)
    expected = messages.FrameDecoder(TYPE, Config(), Monitor(), "/topic")(message)
    read = read_multi_bernoulli(serialize_message(message), "/topic")
    np.testing.assert_equal(fields(read), fields(expected))


@given(frames(), st.integers(-3, 3), st.booleans())
def test_rclpy_reads_current_states_as_the_general_conversion_builds_them(frame, first, is_linked):
    count = len(frame)
    table = TrajectorySet(
        frame.state_names,
        first + np.arange(count),
        np.full(count, frame.stamp),
        frame.means,
        frame.covariances,
        frame.existence,
        np.full(count, 0.25 if is_linked else np.nan),
        1 - frame.existence,
        frame.attributes or Attributes.of(count),
        np.full(int(count > 0 or is_linked), frame.stamp),
        frame_id=frame.frame_id,
    )
    arguments = frame.stamp, frame.extras
    read = deserialize_message(
        write_states(table, *arguments), message_class(messages.TRAJECTORY_SET)
    )
    assert repr(read) == repr(messages.trajectory_set_message(make, table, *arguments))  # with NaN
    assert write_states(replace(table, ended_ids=np.array([9])), *arguments) is None
    assert count < 2 or write_states(replace(table, ids=0 * table.ids), *arguments) is None


def test_anything_unusual_is_left_to_the_general_conversion():
    (unnamed,) = densities([0])
    frame = replace(unnamed, state_names=("x", "y", "vx", "vy"))
    frame = replace(frame, attributes=Attributes.of(3, range_rate=1.0), extras={"scans": 2.0})
    assert write_multi_bernoulli(unnamed) is None
    data = serialize_message(messages.multi_bernoulli_message(make, unnamed))
    assert read_multi_bernoulli(data, "") is None
    message = messages.multi_bernoulli_message(make, frame)
    first = message.bernoullis[0]
    first.mean, first.covariance = [0.0] * 5, [0.0] * 15  # as many bytes as the right lengths
    assert read_multi_bernoulli(serialize_message(message), "") is None
    whole = write_multi_bernoulli(frame)
    assert read_multi_bernoulli(whole, "") is not None
    assert all(read_multi_bernoulli(whole[:end], "") is None for end in range(len(whole)))


def test_spare_bytes_are_no_fault_but_missing_ones_are():
    data = serialize_message(messages.pose_array_message(make, walkers([0])[0]))
    assert len(interfaces.decode(messages.POSE_ARRAY, data + bytes(16)).poses) == 3
    with pytest.raises(InputError, match="not a valid geometry_msgs/msg/PoseArray"):
        interfaces.decode(messages.POSE_ARRAY, data[:-30])


def test_a_type_that_is_installed_with_other_fields_goes_through_rclpy(monkeypatch):
    arguments = messages.POSE_ARRAY, messages.pose_array_message, walkers([0])[0]
    assert isinstance(interfaces.encode(*arguments), bytes)
    layouts = definitions.typestore().fielddefs
    constants, known = layouts["geometry_msgs/msg/Point"]
    monkeypatch.setitem(layouts, "geometry_msgs/msg/Point", (constants, known[:2]))
    interfaces._has_known_layout.cache_clear()
    try:
        assert isinstance(interfaces.encode(*arguments), message_class(messages.POSE_ARRAY))
    finally:
        interfaces._has_known_layout.cache_clear()
