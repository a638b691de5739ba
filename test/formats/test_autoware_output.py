"""What Autoware's prediction and planners read of ~/current_objects."""

from dataclasses import replace

import numpy as np
import pytest

from sot_smoother_ros import Attributes, InputError, TrajectorySet
from sot_smoother_ros.formats.definitions import make
from sot_smoother_ros.formats.messages.autoware_output import AutowareObjects


def sent(velocities, output=None, error=0.05, **looks):
    count = len(velocities)
    states = np.c_[np.ones((count, 2)), np.reshape(velocities, (count, 2))]
    table = replace(
        TrajectorySet.of(("x", "y", "vx", "vy"), range(count), [0] * count, states),
        covariances=np.tile(error**2 * np.eye(4), (count, 1, 1)),
        attributes=Attributes.of(count, **looks),
    )
    return (output or AutowareObjects([], 1)).message(make, table, 0).objects


def size(item):
    return item.shape.dimensions.x, item.shape.dimensions.y, item.shape.dimensions.z


def motion(item):
    """Return the heading in degrees, the speed along it, and the two flags."""
    own = item.kinematics
    turn, twist = own.pose_with_covariance.pose.orientation, own.twist_with_covariance.twist
    heading = round(np.degrees(2 * np.arctan2(turn.z, turn.w))) % 360
    return heading, round(twist.linear.x, 2), own.orientation_availability, own.is_stationary


def test_usual_names_are_mapped_and_others_can_be():
    names = {"person": 7, "Cyclist": 6, "motorbike": 5, "Van": 1, "vehicle.bus.rigid": 3, "dog": 8}
    names |= {"human.pedestrian.adult": 7, "": 0, "chair": 0, "Forklift": 2, "0": 7, "bike": 5}
    output = AutowareObjects(["forklift = truck", "0=PEDESTRIAN", "bike=motorcycle"], 1)
    objects = sent([(0, 0)] * len(names), output, labels=list(names))
    assert [item.classification[0].label for item in objects] == list(names.values())
    with pytest.raises(InputError, match=r"autoware_classes: 'a=lorry' .* truck"):
        AutowareObjects(["a=lorry"], 1)


def test_a_side_that_is_not_known_is_the_usual_one_and_none_is_too_small_to_stop_for():
    car, person, thing, measured = sent(
        [(0, 0)] * 4,
        labels=["car", "person", "", "car"],
        length=[np.nan, np.nan, 0, 3.1],
        width=[np.nan, np.nan, np.nan, 0.02],
    )
    assert 4 < size(car)[0] < 5 and size(person)[0] < 1 < size(person)[2]
    assert min(size(thing)) > 0.1
    assert size(measured)[0] == 3.1 and 0.1 < size(measured)[1] < 0.2
    assert size(measured)[2] == size(car)[2]
    assert sent([]) == []


def test_an_object_heads_where_it_goes_and_keeps_that_heading_when_it_stops():
    output = AutowareObjects([], 1)
    assert motion(*sent([(0.01, 0.02)], output)) == (0, 0.01, 0, True)
    assert motion(*sent([(0, -5)], output)) == (270, 5, 2, False)
    assert motion(*sent([(0.03, 0)], output)) == (270, 0, 1, True)
    assert motion(*sent([(-2, 0)], output, yaw=0.0)) == (0, -2, 1, False), "it reverses"


def test_a_slow_object_moves_if_its_speed_is_more_than_noise():
    assert [motion(*sent([(0.3, 0)], error=error))[3] for error in (0.05, 0.3)] == [False, True]
