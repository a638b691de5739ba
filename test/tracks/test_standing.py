"""An object that stands is held still, and no other is."""

from dataclasses import replace

import numpy as np
import pytest

from sot_smoother_ros import Config, DetectionFrame, TrajectorySet, smooth
from sot_smoother_ros.tracks.reporter import Reporter

TICK, ALL = 10**8, 2**62
HOLDING = Config().replace(motion={"standing_memory": 20.0})


def trajectory(places, speed=0.0, variance=1.0):
    count = len(places)
    states = np.c_[places, np.zeros(count), np.full(count, speed), np.zeros(count)]
    bare = TrajectorySet.of(("x", "y", "vx", "vy"), [1] * count, np.arange(count) * TICK, states)
    return replace(bare, covariances=np.tile(variance * np.eye(4), (count, 1, 1)))


def held(raw, config=HOLDING):
    return Reporter(config).review(raw, ALL)[1].states[:, 0]


def test_a_standing_position_is_the_least_squares_random_walk():
    places = np.random.default_rng(0).normal(0.0, 0.1, 60)
    steps = np.diff(np.eye(60), axis=0)
    expected = np.linalg.solve(np.eye(60) + steps.T @ steps / (0.1 / 20.0), places)
    np.testing.assert_allclose(held(trajectory(places)), expected, atol=1e-6)


@pytest.mark.parametrize(
    "raw",
    [
        trajectory(np.arange(30.0), speed=10.0),
        trajectory(np.repeat([0.0, 30.0], 15)),
        trajectory(np.arange(30.0) % 2, variance=0.0),
    ],
    ids=["moves", "leaps", "is exact"],
)
def test_other_positions_stay(raw):
    np.testing.assert_allclose(held(raw), raw.states[:, 0], atol=0.01)


def test_what_has_settled_still_counts():
    raw, reporter = trajectory(np.random.default_rng(0).normal(0.0, 0.5, 40)), Reporter(HOLDING)
    reporter.review(raw.take(raw.stamps < 30 * TICK), 19 * TICK)
    rest = reporter.review(raw.take(raw.stamps >= 20 * TICK), ALL)[1]
    np.testing.assert_allclose(rest.states[:, 0], held(raw)[20:])


def test_parked_objects_among_moving_ones_are_held_unless_the_motion_is_set():
    rng = np.random.default_rng(0)
    times, lanes = np.arange(300) / 10, 30.0 * np.arange(8)
    swings = 8.0 * np.sin(times[:, None] + lanes) * (np.arange(8) % 2)
    scans = [
        DetectionFrame(k * TICK, rng.normal(np.c_[lanes, swing], 0.2))
        for k, swing in enumerate(swings)
    ]

    def error(**motion):
        x, y = smooth(scans, Config().replace(motion=motion)).positions.T
        return y[np.rint(x / 30.0) % 2 == 0].std()

    assert error() < 0.7 * error(standing_memory=0.0)
    assert error(noise_density=3.0) == error(noise_density=3.0, standing_memory=0.0)


def test_states_whose_velocities_do_not_follow_the_positions_stay():
    raw = trajectory(np.arange(30) % 2 / 10)
    assert np.array_equal(held(replace(raw, state_names=("x", "y", "w", "vx"))), raw.states[:, 0])
