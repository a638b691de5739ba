"""Objects that are unlike the rest, and worlds that change: nothing may cost an object its id."""

from dataclasses import replace

import numpy as np
import pytest
from crowds import assert_followed, crowd, run

from sot_smoother_ros import Attributes, Config, DetectionFrame, MultiBernoulliFrame, current_states

RATE = 10
both_ways = pytest.mark.parametrize("lag", [None, 2.0])


def clock(seconds):
    return np.arange(seconds * RATE) / RATE


def strollers(times, count=4):
    """(frames, objects, 2), in lanes 8 m apart."""
    return np.stack([np.c_[1.1 * times, 8 * k + np.sin(times / 5 + k)] for k in range(count)], 1)


def watch(paths, noise=0.05, scores=None, clutter=0.0, false_scores=0.3, detection=0.95):
    """Detect paths, which are NaN where an object is absent. The other arguments may vary."""
    rng, scans, shape = np.random.default_rng(5), [], paths.shape[:2]
    is_seen = (rng.random(shape) < detection) & ~np.isnan(paths[..., 0])
    found = paths + rng.normal(size=paths.shape) * np.broadcast_to(noise, shape)[..., None]
    for k, seen in enumerate(is_seen):
        false, attributes = rng.uniform(-10, 50, (rng.poisson(clutter), 2)), None
        if scores is not None:
            weak = np.full(len(false), np.broadcast_to(false_scores, len(paths))[k])
            given = np.r_[np.broadcast_to(scores, shape)[k, seen], weak]
            attributes = Attributes.of(len(given), score=rng.normal(given, 0.04))
        places = np.r_[found[k, seen], false]
        scans.append(DetectionFrame(k * 10**9 // RATE, places, attributes=attributes))
    return scans


def assert_one_id_each(result, paths, radius=0.5, share=0.85):
    frames = np.round(result.stamps * RATE / 1e9).astype(int)
    is_on = np.linalg.norm(paths[frames] - result.states[:, None, :2], axis=2) < radius
    lives = np.isfinite(paths[..., 0]).sum(axis=0)
    longest = [np.bincount(result.ids[on], minlength=1).max() for on in is_on.T]
    assert (longest >= share * lives).all(), (longest, lives)
    assert is_on.any(axis=1).mean() > 0.96


def shuttling(times):
    paths = strollers(times)
    paths[:, 0, 0] = 2.5 * (7 - np.abs(times % 14 - 7))
    return paths


def hopping(times):
    return np.c_[times, 6 * (times % 2.5) * (2.5 - times % 2.5)][:, None]


def shifted(times):
    return strollers(times) + np.array([0.0, 0.6]) * (times >= 11)[:, None, None]


def queueing(times):
    ahead = times // 8 + np.clip(times % 8 - 7, 0, 1)
    return np.stack([np.c_[0.9 * (ahead - k), 0 * times] for k in range(5)], 1)


def with_a_racer(times):
    paths = strollers(times)
    paths[:, 3] = np.where((times >= 12)[:, None], np.c_[25 * (times - 12), 40 + 0 * times], np.nan)
    return paths


@both_ways
@pytest.mark.parametrize("make", [shuttling, hopping, shifted, queueing, with_a_racer])
def test_abrupt_motion_keeps_its_id(make, lag):
    paths = make(clock(20))
    assert_one_id_each(run(watch(paths), lag=lag)[0], paths, radius=0.4)


def test_abrupt_motion_keeps_its_id_among_the_current_states():
    states = list(current_states(watch(shuttling(clock(20)))))
    assert len({each for now in states[20:] for each in now.ids.tolist()}) == 4


@both_ways
def test_abrupt_motion_keeps_its_id_in_a_users_densities(lag):
    times = clock(20)
    paths = shuttling(times)
    states = np.concatenate([paths, np.diff(paths, axis=0, append=paths[-1:]) * RATE], 2)[:-1]
    spread = np.tile(np.diag([0.03, 0.03, 0.1, 0.1]) ** 2, (4, 1, 1))
    frames = [
        MultiBernoulliFrame(k * 10**8, np.full(4, 0.99), means, spread)
        for k, means in enumerate(states)
    ]
    config = Config.load(motion={"noise_density": 0.05})
    assert_one_id_each(run(frames, config, lag=lag)[0], paths)
    assert len(run(frames, config.replace(learn=False), lag=lag)[0]) > 4


@both_ways
@pytest.mark.parametrize(
    "unlike", [{"noise": [0.05, 0.05, 0.05, 0.3]}, {"detection": [0.95, 0.95, 0.95, 0.3]}], ids=str
)
def test_an_object_that_is_detected_worse_than_the_rest_is_followed(unlike, lag):
    paths = strollers(clock(20))
    assert_one_id_each(run(watch(paths, clutter=0.5, **unlike), lag=lag)[0], paths, 0.8)


@both_ways
@pytest.mark.parametrize("score", [0.5, 0.3, 0.1])
def test_a_steady_object_is_reported_whatever_it_scores(score, lag):
    paths = strollers(clock(20))
    result = run(watch(paths, scores=[0.9, 0.9, 0.9, score], clutter=1.5), lag=lag)[0]
    assert_one_id_each(result, paths)
    assert result.confidence[result.states[:, 1] < 20].min() > 0.9


@both_ways
@pytest.mark.parametrize("scores", [None, 0.9])
@pytest.mark.parametrize("clutter", [0.0, 1.0])
def test_brief_objects_that_score_as_well_as_any_are_reported(scores, clutter, lag):
    times = clock(20)
    visits = [np.c_[3 * (times - k), 35 + 4 * (k % 3) + 0 * times] for k in range(3, 19)]
    paths = np.concatenate([strollers(times, 2), np.stack(visits, 1)], 1)
    paths[:, 2:][(paths[:, 2:, 0] < 0) | (paths[:, 2:, 0] > 2.2)] = np.nan
    scans = watch(paths, scores=scores, clutter=clutter, false_scores=0.9, detection=1.0)
    assert_one_id_each(run(scans, lag=lag)[0], paths, share=0.6)


@both_ways
@pytest.mark.parametrize("change", ["scores", "noise"])
def test_a_change_of_the_world_loses_nobody(change, lag):
    times = clock(40)
    paths, is_late = strollers(times, 5), times >= 25
    paths[~is_late, 4] = np.nan
    light = np.where(is_late & (change == "scores"), 0.4, 1.0)
    noise = np.where(is_late & (change == "noise"), 0.2, 0.05)[:, None]
    scans = watch(paths, noise, 0.9 * light[:, None], 1.5, 0.4 * light)
    assert_one_id_each(run(scans, lag=lag)[0], paths, 0.7)


def test_a_stream_learns_a_new_noise_within_seconds():
    times = clock(40)
    scans = watch(strollers(times, 8), np.where(times >= 35, 0.2, 0.04)[:, None])
    assert run(scans, lag=0.5)[1].learned["sensor.noise_std"] == pytest.approx(0.2, rel=0.25)


@both_ways
@pytest.mark.parametrize(("factor", "offset"), [(0.02, 0), (1, -30), (50, 100)])
def test_what_was_fitted_for_another_detector_gives_way(factor, offset, lag):
    learned = run(crowd(ghosts=1.0, seed=1)[0])[1].learned
    scans, truth = crowd(ghosts=1.0)
    for scan in scans:
        scan.attributes["score"][:] = scan.attributes["score"] * factor + offset
    result = run(scans, Config.load(start={**learned, "weight": 3000.0}), lag=lag)[0]
    assert_followed(result, scans, truth, 0.8)


@both_ways
def test_a_box_follows_the_width_that_is_seen(lag):
    rng, scans, widths = np.random.default_rng(0), [], []
    for k in range(100):
        left, right = np.clip([12 * k - 230, 12 * k + 30], 0, 1000)
        box, width = rng.normal([[(left + right) / 2, 300, 100]], 1.5), right - left
        seen = Attributes.of(1, width=width * rng.lognormal(0, 0.02))
        scans.append(DetectionFrame(k * 40_000_000, box, attributes=seen, in_image=True))
        widths.append(width)
    (track,) = run(scans, lag=lag)[0]
    assert track.attributes["width"][-95:] == pytest.approx(widths[-95:], rel=0.2)


@both_ways
def test_the_ellipses_allow_for_errors_that_persist(lag):
    paths = strollers(clock(20))
    lasting = np.random.default_rng(1).normal(0, 0.05, (1, 4, 2))

    def inside(config):
        result = run(watch(paths + lasting), config, lag=lag)[0]
        offsets = paths[result.stamps // 10**8] - result.states[:, None, :2]
        squares = np.einsum(
            "noi,nij,noj->no", offsets, np.linalg.inv(result.covariances[:, :2, :2]), offsets
        )
        return replace(result, existence=squares.min(axis=1) < 5.99)

    honest, plain = inside(None), inside(Config.load(sensor={"persistent_std": 0.0}))
    assert honest.existence.mean() > 0.9 and plain.existence.mean() < 0.7
    np.testing.assert_array_equal(honest.states, plain.states)


def test_without_learning_no_exception_is_expected():
    scans = watch(shuttling(clock(10)))
    keys = {"motion.noise_density": 0.01, "sensor.noise_std": 0.05}
    assert len(run(scans, Config.load(learn=False, **keys))[0]) > 4
    assert (
        len(run(scans, Config.load(learn=False, **keys, **{"motion.manoeuvre_rate": 0.05}))[0]) == 4
    )
