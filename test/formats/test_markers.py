import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nodes.marker_rules import check_array, drawn, xyz

from sot_smoother_ros.config.node import Markers
from sot_smoother_ros.data.attributes import Attributes
from sot_smoother_ros.data.trajectories import TrajectorySet
from sot_smoother_ros.formats.definitions import make, typestore
from sot_smoother_ros.formats.markers import MARKER_ARRAY, MarkerPainter, colour_of

SECOND = 10**9


def walk(ids, seconds, ended=()):
    """Object i is at (t, i) at each time t."""
    rows = [(i, t) for i in ids for t in seconds]
    states = [(t, i) for i, t in rows]
    table = TrajectorySet.of(
        ("x", "y"), [i for i, _ in rows], [t * SECOND for _, t in rows], states
    )
    stamps = np.array(seconds, np.int64) * SECOND
    return replace(table, frame_stamps=stamps, ended_ids=np.array(ended, np.int64))


def xs(marker):
    return [point.x for point in marker.points]


def test_the_unsettled_line_goes_on_from_the_settled_one_thinner_and_fainter():
    painter = MarkerPainter(Markers())
    painter.add(walk([7], [0, 1]))
    painter.add(walk([7], [2]))
    markers = drawn(painter.draw(make, walk([7], [3, 4])))
    settled, unsettled = markers["settled", 7], markers["unsettled", 7]
    assert (xs(settled), xs(unsettled)) == ([0, 1, 2], [2, 3, 4])
    assert unsettled.scale.x < settled.scale.x
    assert unsettled.color.a < settled.color.a
    assert markers["labels", 7].text == "7"
    assert xyz(markers["shapes", 7].pose.position) == [4, 7, 0]


def test_a_colour_stays_with_its_id_and_differs_from_its_neighbours():
    painter = MarkerPainter(Markers())
    for ids in ([5], [3, 4, 5]):
        colour = drawn(painter.draw(make, walk(ids, [0, 1])))["unsettled", 5].color
        assert (colour.r, colour.g, colour.b) == colour_of(5)
    assert min(math.dist(colour_of(i), colour_of(i + 1)) for i in range(100)) > 0.3


def test_finished_trajectories_disappear():
    painter = MarkerPainter(Markers())
    painter.add(walk([1, 2, 3], [0, 1]))
    painter.add(walk([2, 3], [2, 3], ended=[2]))
    assert {number for _, number in drawn(painter.draw(make))} == {3}
    painter.add(walk([], [], ended=[3]))
    assert not drawn(painter.draw(make))


def test_only_the_recent_past_is_drawn_or_kept():
    painter = MarkerPainter(Markers(history=3.0))
    for second in range(200):
        painter.add(walk([1], [second]))
    assert xs(drawn(painter.draw(make))["settled", 1]) == [196, 197, 198, 199]
    assert len(painter._past) == 4


def test_the_past_is_forgotten_when_time_jumps_back():
    painter = MarkerPainter(Markers())
    painter.add(walk([1], [50, 51]))
    painter.add(walk([1], [0, 1]))
    assert xs(drawn(painter.draw(make))["settled", 1]) == [0, 1]


def test_an_object_with_a_size_is_a_box_with_its_heading_and_class():
    box = Attributes.of(1, labels=["car"], length=4.0, width=2.0, height=1.5, yaw=1.0, z=0.7)
    markers = drawn(MarkerPainter(Markers()).draw(make, replace(walk([1], [0]), attributes=box)))
    shape = markers["shapes", 1]
    assert (shape.type, xyz(shape.scale), shape.pose.position.z) == (1, [4, 2, 1.5], 0.7)
    assert shape.pose.orientation.z == pytest.approx(math.sin(0.5))
    assert markers["labels", 1].text == "1 car"


def test_the_ellipse_holds_95_percent_of_the_positions():
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    window = replace(walk([0], [0]), covariances=covariance[None])
    shape = drawn(MarkerPainter(Markers()).draw(make, window))["shapes", 0]
    yaw = 2 * math.atan2(shape.pose.orientation.z, shape.pose.orientation.w)
    points = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 50_000)
    along, across = (points @ [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]).T
    inside = np.hypot(2 * along / shape.scale.x, 2 * across / shape.scale.y) < 1
    assert inside.mean() == pytest.approx(0.95, abs=0.005)


def test_samples_are_drawn_only_on_request_and_never_join_two_trajectories():
    window, samples = walk([1], [0]), [walk([1, 2], [0, 1, 2])]
    assert not drawn(MarkerPainter(Markers()).draw(make, window, samples), "samples")
    array = MarkerPainter(Markers(samples=True)).draw(make, window, samples)
    (lines,) = drawn(array, "samples").values()
    assert xs(lines) == [0, 1, 1, 2] * 2
    assert [point.y for point in lines.points] == [1] * 4 + [2] * 4


NUMBERS = st.floats() | st.sampled_from([0.0, 1.0, 5e6, 1e39, -1e300])


@given(
    st.lists(st.integers(-(2**63), 2**63 - 1) | st.sampled_from([-1, 0, 2**32]), max_size=4),
    st.integers(1, 3),
    st.lists(NUMBERS, min_size=1, max_size=20),
)
def test_any_numbers_and_ids_give_an_array_that_rviz_accepts(ids, dimensions, numbers):
    def piece(seconds):
        table = walk(sorted(set(ids)), seconds)
        count = len(table.ids)
        return replace(
            table,
            state_names=("x", "y", "z")[:dimensions],
            states=np.resize(numbers, (count, dimensions)),
            covariances=np.resize(numbers, (count, dimensions, dimensions)),
            attributes=Attributes(np.resize(numbers, (count, 7))),
        )

    painter = MarkerPainter(Markers(samples=True))
    painter.add(piece([0, 1]))
    array = painter.draw(make, piece([2, 3]), [piece([2, 3])])
    store = typestore()
    check_array(store.deserialize_cdr(store.serialize_cdr(array, MARKER_ARRAY), MARKER_ARRAY))
