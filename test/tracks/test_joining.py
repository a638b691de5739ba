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
    current_states,
    read_frames,
    smooth,
)
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.tracks.gaps import states_between

TICK = 10**8
# A filter that gives an object up after a few misses.
HASTY = Config.load(
    resume_within=2.0,
    sensor={"noise_std": 0.05, "detection_probability": 0.99, "occlusion_rate": 0.0},
    motion={"noise_density": 0.05, "manoeuvre_rate": 0.0},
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
    assert len(run(scans, HASTY.replace(learn=False), lag=lag)[0]) == 2
    (joined,) = run(scans, HASTY, lag=lag)[0]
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
    assert len(run(scans, HASTY.replace(resume_within=within), lag=lag)[0]) == 2


def test_another_class_and_size_are_not_joined():
    cow, bus = {"labels": "cow", "length": 2.0}, {"labels": "bus", "length": 15.0}
    for second, count in ((cow, 1), (bus, 2)):
        scans = scans_of((range(30), east(0), cow), (range(42, 80), east(0), second))
        assert len(run(scans, HASTY)[0]) == count


@pytest.mark.parametrize("tick", [1, 3, 9])
def test_states_in_a_gap_are_those_of_the_joint_gaussian(tick):
    model, rng = Model.of(HASTY), np.random.default_rng(0)
    roots = rng.normal(size=(2, 4, 4))
    both = TrajectorySet.of(model.state_names, [0, 1], [0, 10 * TICK], rng.normal(size=(2, 4)))
    both = replace(both, covariances=roots @ roots.transpose(0, 2, 1))
    means, covariances = states_between(both, 0, 1, np.arange(1, 10) * TICK, model)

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


def test_another_class_or_one_shared_frame_makes_no_duplicate():
    config, person, dog = HASTY.replace(resolution=1.0), {"labels": "person"}, {"labels": "dog"}
    beside = scans_of((range(80), east(0), person), (range(20, 80), east(0.8), dog))
    opposite = scans_of((range(40), east(0), {}), (range(39, 80), lambda t: (7.8 - t, 0.8), {}))
    assert [len(run(scans, config)[0]) for scans in (beside, opposite)] == [2, 2]


def test_a_join_outlasts_a_pass_that_settles_nothing():
    scans = scans_of(([*range(30), *range(42, 80)], east(0), {}))
    del scans[33:35]
    (joined,) = run(scans, HASTY.replace(period=0.1), lag=2.5)[0]
    assert list(joined.stamps) == [scan.stamp for scan in scans]


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([0.3, 1.0]), st.sampled_from([0.0, 8.0]))
def test_ids_keep_their_promises_however_much_is_joined(seed, lag, resolution):
    scans = [s for k, s in enumerate(crowd(50, detection=0.7, seed=seed)[0]) if k % 17 < 13]
    config = HASTY.replace(
        resolution=resolution,
        lag=lag,
        period=0.2,
        resume_within=1.5,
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


BOTH_WAYS = pytest.mark.parametrize("lag", [None, 2])
CAR = {"labels": "car", "length": 4.5, "width": 2.0, "yaw": 0.0}
ALWAYS, NOW_AND_THEN = range(80), [k for k in range(80) if k % 10 > 5]


def driving(x, y=0.0):
    return lambda t: (x + 8 * t, y)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("when", "way", "looks", "count"),
    [
        (ALWAYS, driving(0.1), {**CAR, "labels": "van"}, 1),
        (NOW_AND_THEN, driving(1.5), {**CAR, "length": 1.4}, 1),
        (ALWAYS, driving(1.5), {**CAR, "labels": "person", "length": 0.5, "width": 0.5}, 2),
        (NOW_AND_THEN, driving(0, 2.2), CAR, 2),
    ],
    ids=["two labels", "a part", "a steady passenger", "a neighbour"],
)
def test_boxes_are_one_object_if_they_coincide_or_one_is_a_part(lag, when, way, looks, count):
    result = run(scans_of((ALWAYS, driving(0), CAR), (when, way, looks)), lag=lag)[0]
    assert len(result) == count and max(map(len, result)) == 80


@BOTH_WAYS
def test_two_people_who_overlap_in_an_image_stay_two(lag):
    rng, people = np.random.default_rng(0), np.array([[300, 400, 160], [315, 420, 110]])
    looks = Attributes.of(2, width=[64, 44])
    scans = [
        DetectionFrame(
            k * TICK, rng.normal(people + np.array([3 * k, 0, 0])), attributes=looks, in_image=True
        )
        for k in range(60)
    ]
    assert list(map(len, run(scans, lag=lag)[0])) == pytest.approx([60, 60], abs=2)


@BOTH_WAYS
@pytest.mark.parametrize(("when", "count"), [(NOW_AND_THEN, 2), (ALWAYS, 3)])
def test_a_second_point_is_the_same_object_unless_it_is_steady(lag, when, count):
    scans = scans_of(
        (ALWAYS, driving(0), {}), (when, driving(3), {}), (ALWAYS, driving(0, 300), {})
    )
    assert len(run(scans, lag=lag)[0]) == count


@BOTH_WAYS
def test_two_that_a_slow_sensor_tells_apart_stay_two_beside_a_fast_one_that_cannot(lag):
    rng, scans = np.random.default_rng(0), []
    for k in range(240):
        places = np.array([[k / 30, 0], [k / 30, 60], [k / 30, 0.6]])
        name, noise, count = ("radar", 0.3, 2) if k % 3 else ("lidar", 0.03, 3)
        scans.append(DetectionFrame(k * TICK // 3, rng.normal(places[:count], noise), sensor=name))
    assert sum(len(each) > 200 for each in run(scans, lag=lag)[0]) == 3


@BOTH_WAYS
def test_a_trolley_that_goes_on_along_a_dogs_path_is_another_object(lag):
    dog = {"labels": "dog", "length": 0.6, "width": 0.4}
    trolley = {"labels": "trolley", "length": 1.8, "width": 0.4}
    scans = scans_of((range(40), east(0), dog), (range(42, 80), east(0), trolley))
    assert sorted(each.label for each in run(scans, lag=lag)[0]) == ["dog", "trolley"]


@BOTH_WAYS
@pytest.mark.parametrize(("within", "count"), [(2.0, 2), (5.0, 1)])
def test_one_key_says_how_long_a_hidden_object_keeps_its_id(lag, within, count):
    scans = scans_of(([*range(40), *range(70, 110)], east(0), {}), frames=110)
    config = Config.load(resume_within=within, sensor={"occlusion_rate": 0.1})
    result = run(scans, config, lag=lag)[0]
    assert len(result) == count
    now = TrajectorySet.concatenate(list(current_states(scans, config)))
    assert (now.ids[now.stamps == 39 * TICK] == now.ids[now.stamps == 109 * TICK]) == (count == 1)


@BOTH_WAYS
def test_the_link_after_a_long_gap_allows_for_another_object(lag):
    def link_after(gap):
        scans = scans_of(([*range(40), *range(40 + gap, 130)], east(0), {}), frames=130)
        (joined,) = run(scans, Config.load(survival_probability=0.9), lag=lag)[0]
        return np.nanmin(joined.link_probability)

    assert link_after(3) > 0.95 > link_after(20) > link_after(50) > 0.5
    assert link_after(50) < 0.8


@pytest.mark.parametrize(("name", "most"), [("errands.csv", 8), ("part_box", 3)])
def test_the_reference_inputs_have_few_ids(shared, name, most):
    assert len(smooth(read_frames(shared / "data/faults" / name), lag=2)) <= most


@LAGS
@pytest.mark.parametrize("seed", range(3))
def test_companions_that_are_often_missed_stay_two(lag, seed):
    rng = np.random.default_rng(seed)
    objects = [(np.flatnonzero(rng.random(200) < 0.65), east(y), {}) for y in (0, 0.7)]
    result = run(scans_of(*objects, frames=200), lag=lag)[0]
    assert np.count_nonzero(result.states[:, 1] < 0.35) > 180
    assert np.count_nonzero(result.states[:, 1] > 0.35) > 180


def test_a_second_point_that_comes_now_and_then_is_no_object():
    sometimes = np.flatnonzero(np.random.default_rng(0).random(200) < 0.4)
    boats = (range(200), east(0), {}), (range(200), east(30), {})
    result = run(scans_of(*boats, (sometimes, east(0.7), {}), frames=200))[0]
    assert [len(each) for each in result] == [200, 200]


def test_a_gap_is_closed_less_readily_where_objects_leave_soon():
    scans = scans_of(([*range(30), *range(48, 80)], east(0), {}))
    assert len(run(scans, HASTY)[0]) == 1
    assert len(run(scans, HASTY.replace(survival_probability=1e-4))[0]) == 2


@pytest.mark.parametrize("lag", [None, 2.0])
def test_people_who_are_never_hidden_are_joined_only_in_doubt(shared, lag):
    result = smooth(read_frames(shared / "data/faults/invented_gap.csv"), lag=lag)
    assert len(result) + sum(np.nanmin(each.link_probability) < 0.85 for each in result) >= 15


def test_two_walkers_whom_each_one_sensor_sees_stay_two():
    rng, scans = np.random.default_rng(0), []
    for k in range(200):
        for sensor, y in (("a", 0.0), ("b", 2.0)):
            places = np.r_[rng.normal([[0.06 * k, y]], 0.1), rng.uniform(-15, 15, (k % 2, 2))]
            scans.append(DetectionFrame(k * TICK + round(y) * 10**7, places, sensor=sensor))
    assert sorted(round(each.states[:, 1].mean()) for each in run(scans)[0]) == [0, 2]
