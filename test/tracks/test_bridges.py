from dataclasses import replace

import numpy as np
import pytest
from builders import assert_same
from crowds import crowd, run
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    FixedLagSmoother,
    Monitor,
    TrajectorySet,
)
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.tracks.breaks import states_between

TICK = 10**8
# A filter that gives an object up after a few misses.
HASTY = Config.load(
    learn=False,
    sensor={"noise_std": 0.05, "detection_probability": 0.99, "occlusion_rate": 0.0},
    motion={"noise_density": 0.05},
    birth={"density": 1e-3, "velocity_std": 2.0},
    survival_probability=0.5,
)
LAGS = pytest.mark.parametrize("lag", [None, 2.5])


def scans_of(*objects, frames=80):
    """Each object is its frames, its way as a function of time, and its attributes."""
    rng, scans = np.random.default_rng(0), []
    for k in range(frames):
        seen = [(way(k / 10), more) for when, way, more in objects if k in when]
        columns = {name: [more[name] for _, more in seen] for name in objects[0][2]}
        places = rng.normal(np.reshape([place for place, _ in seen], (-1, 2)), 0.03)
        attributes = Attributes.of(len(seen), **columns)
        scans.append(DetectionFrame(k * TICK, places, attributes=attributes))
    return scans


def east(y):
    return lambda t: (t, y)


@LAGS
def test_a_gap_is_filled_where_the_object_was(lag):
    scans = scans_of(([*range(30), *range(42, 80)], east(0), {}))
    assert len(run(scans, HASTY, lag=lag)[0]) == 2
    (joined,) = run(scans, HASTY.replace(bridge_within=2.0), lag=lag)[0]
    assert list(joined.stamps // TICK) == list(range(80))
    assert joined.states[:, :2] == pytest.approx(np.c_[joined.times, np.zeros(80)], abs=0.1)
    assert not joined.attributes["detected"][30:42].any()
    assert 0.5 < joined.link_probability[42] < 1 and joined.existence[35] < 1


@LAGS
@pytest.mark.parametrize(
    ("way", "within"),
    [(lambda t: (8.4 - t, 0), 2.0), (east(6), 2.0), (east(0), 1.0)],
    ids=["opposite", "elsewhere", "too late"],
)
def test_a_newcomer_that_does_not_fit_stays_apart(lag, way, within):
    scans = scans_of((range(30), east(0), {}), (range(42, 80), way, {}))
    assert len(run(scans, HASTY.replace(bridge_within=within), lag=lag)[0]) == 2


def test_another_class_and_size_are_not_joined():
    cow, bus = {"labels": "cow", "length": 2.0}, {"labels": "bus", "length": 15.0}
    for second, count in ((cow, 1), (bus, 2)):
        scans = scans_of((range(30), east(0), cow), (range(42, 80), east(0), second))
        assert len(run(scans, HASTY.replace(bridge_within=2.0))[0]) == count


@pytest.mark.parametrize("tick", [1, 3, 9])
def test_states_in_a_gap_are_those_of_the_joint_gaussian(tick):
    model, rng = Model.of(HASTY), np.random.default_rng(0)
    roots = rng.normal(size=(2, 4, 4))
    both = TrajectorySet.of(model.state_names, [0, 1], [0, 10 * TICK], rng.normal(size=(2, 4)))
    both = replace(both, covariances=roots @ roots.transpose(0, 2, 1))
    ends = both.take(slice(1)), both.take(slice(1, 2))
    means, covariances = states_between(*ends, np.arange(1, 10) * TICK, model)

    def motion(dt):
        noise = 0.05 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        return np.kron([[1, dt], [0, 1]], np.eye(2)), np.kron(noise, np.eye(2))

    (f, q), (g, r) = motion(tick / 10), motion(1 - tick / 10)
    before = np.linalg.inv(f @ both.covariances[0] @ f.T + q)
    after = g.T @ np.linalg.inv(r + both.covariances[1])
    covariance = np.linalg.inv(before + after @ g)
    assert covariances[tick - 1] == pytest.approx(covariance)
    mean = covariance @ (before @ f @ both.states[0] + after @ both.states[1])
    assert means[tick - 1] == pytest.approx(mean)


@LAGS
@pytest.mark.parametrize(
    ("bow", "stern"),
    [(range(80), range(20, 50)), (range(80), range(20, 52)), (range(50), range(20, 80))],
)
def test_two_views_of_one_object_are_one_trajectory(lag, bow, stern):
    scans = scans_of((bow, east(0), {}), (stern, east(0.8), {}))
    assert len(run(scans, HASTY, lag=lag)[0]) == 2
    (joined,) = run(scans, HASTY.replace(resolution=1.0), lag=lag)[0]
    assert list(joined.stamps // TICK) == list(range(80))


@LAGS
@pytest.mark.parametrize(
    ("way", "width"), [(east(0.8), 0.5), (lambda t: (t, t - 1.5), 2.0)], ids=["narrow", "parting"]
)
def test_neighbours_that_can_be_told_apart_stay_two(lag, way, width):
    size = {"width": width}
    scans = scans_of((range(80), east(0), size), (range(20, 80), way, size))
    result = run(scans, HASTY.replace(resolution=1.0), lag=lag)[0]
    assert sorted(map(len, result)) == pytest.approx([60, 80], abs=2)


@LAGS
def test_three_views_that_begin_together_last_as_long_as_the_longest(lag):
    scans = scans_of(*((range(80 - 10 * k), east(0.4 * k), {}) for k in range(3)))
    (joined,) = run(scans, HASTY.replace(resolution=1.0), lag=lag)[0]
    assert len(joined) == 80


def test_another_class_or_one_shared_frame_makes_no_twin():
    config, person, dog = HASTY.replace(resolution=1.0), {"labels": "person"}, {"labels": "dog"}
    beside = scans_of((range(80), east(0), person), (range(20, 80), east(0.8), dog))
    opposite = scans_of((range(40), east(0), {}), (range(39, 80), lambda t: (7.8 - t, 0.8), {}))
    assert [len(run(scans, config)[0]) for scans in (beside, opposite)] == [2, 2]


def test_a_bridge_outlasts_a_pass_that_settles_nothing():
    scans = scans_of(([*range(30), *range(42, 80)], east(0), {}))
    del scans[33:35]
    (joined,) = run(scans, HASTY.replace(bridge_within=2.0, period=0.1), lag=2.5)[0]
    assert list(joined.stamps) == [scan.stamp for scan in scans]


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.3, 1.0]), st.sampled_from([0.0, 8.0]))
def test_ids_keep_their_promises_however_much_is_joined(seed, lag, resolution):
    scans = [s for k, s in enumerate(crowd(50, detection=0.7, seed=seed)[0]) if k % 17 < 13]
    config = HASTY.replace(
        bridge_within=3.0,
        resolution=resolution,
        lag=lag,
        period=0.2,
        resume_within=0.5,
        particles=8,
    )

    def updates(previews):
        smoother, found = FixedLagSmoother(config, monitor=Monitor(lambda fault: None)), []
        for scan in scans:
            found += smoother.push(scan)
            if previews and (update := smoother.preview()):
                assert all((np.diff(each.stamps) > 0).all() for each in update.window)
        return [each.settled for each in found + smoother.flush()]

    pieces, closed = updates(False), set()
    for piece in pieces:
        assert not closed & {*piece.ids.tolist(), *piece.ended_ids.tolist()}
        assert np.isin(piece.stamps, piece.frame_stamps).all()
        closed.update(piece.ended_ids.tolist())
    whole = TrajectorySet.concatenate(pieces)
    assert closed == set(whole.ids.tolist())
    assert all((np.diff(each.stamps) > 0).all() for each in whole)
    assert_same(whole, TrajectorySet.concatenate(updates(True)))
