import numpy as np
import pytest
from builders import assert_same, mb_frame, ns, walkers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from sot_smoother_ros import Attributes, Config, MultiBernoulliFrame, sample, smooth
from sot_smoother_ros.diagnostics.monitor import Monitor


def discretise(order, dimensions, q, dt):
    """F and Q by Van Loan's method."""
    drift, driven = np.eye(order, k=1), np.zeros((order, order))
    driven[-1, -1] = q
    both = expm(np.block([[-drift, driven], [np.zeros_like(drift), drift.T]]) * dt)
    transition = both[order:, order:].T
    noise = transition @ both[:order, order:]
    return np.kron(transition, np.eye(dimensions)), np.kron(noise, np.eye(dimensions))


def kalman_and_rts(seed, order, dimensions, q=0.5, steps=8):
    rng, size = np.random.default_rng(seed), order * dimensions
    times = np.round(np.cumsum(rng.uniform(0.05, 0.5, steps)), 3)
    models = [discretise(order, dimensions, q, dt) for dt in np.diff(times)]
    mean, covariance, filtered = np.zeros(size), np.eye(size), []
    for transition, noise in [(np.eye(size), 0.0), *models]:
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + noise
        innovation = covariance[:dimensions, :dimensions] + 0.04 * np.eye(dimensions)
        gain = covariance[:, :dimensions] @ np.linalg.inv(innovation)
        mean = mean + gain @ rng.multivariate_normal(np.zeros(dimensions), innovation)
        covariance = covariance - gain @ innovation @ gain.T
        filtered.append((mean, covariance))
    smoothed = [filtered[-1]]
    for (mean, covariance), (transition, noise) in zip(filtered[-2::-1], models[::-1], strict=True):
        predicted = transition @ covariance @ transition.T + noise
        gain = covariance @ transition.T @ np.linalg.inv(predicted)
        later_mean, later_covariance = smoothed[0]
        mean = mean + gain @ (later_mean - transition @ mean)
        smoothed.insert(0, (mean, covariance + gain @ (later_covariance - predicted) @ gain.T))
    frames = [
        MultiBernoulliFrame(ns(time), np.ones(1), mean[None], covariance[None])
        for time, (mean, covariance) in zip(times, filtered, strict=True)
    ]
    model = "constant_velocity" if order == 2 else "constant_acceleration"
    config = Config(survival_probability=1.0).replace(
        motion={"model": model, "dimensions": dimensions, "noise_density": q}
    )
    return frames, config, *map(np.array, zip(*smoothed, strict=True))


@settings(max_examples=30)
@given(
    st.integers(0, 10_000),
    st.integers(2, 3),
    st.integers(1, 3),
    st.sampled_from([("auto", 100), ("auto", 1), ("gibbs", 73), ("murty", 4)]),
)
def test_one_certain_object_gives_the_rts_smoother(seed, order, dimensions, sampler):
    frames, config, means, covariances = kalman_and_rts(seed, order, dimensions)
    (trajectory,) = smooth(frames, config.replace(association=sampler[0], particles=sampler[1]))
    assert trajectory.states == pytest.approx(means, abs=1e-8)
    assert trajectory.covariances == pytest.approx(covariances, abs=1e-8)
    assert (trajectory.existence == 1).all()
    assert (trajectory.link_probability[1:] == 1).all()


@pytest.mark.parametrize(("mode", "count"), [("auto", 4000), ("murty", 600)])
def test_the_draws_of_one_object_have_the_rts_moments(mode, count):
    frames, config, means, covariances = kalman_and_rts(0, 2, 2, steps=4)
    config = config.replace(association=mode, particles=count)
    draws = np.array([draw.states for draw in sample(frames, config)])
    for k, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), (draws[:, k] - mean).T)
        assert whitened.mean(axis=1) == pytest.approx(np.zeros(4), abs=4.5 / count**0.5)
        assert np.cov(whitened) == pytest.approx(np.eye(4), abs=6 / count**0.5)


def test_two_objects_spread_over_four_weak_bernoullis_are_found():
    frame = mb_frame(0, [[0, 0, 0, 0]] * 2 + [[9, 0, 0, 0]] * 2, existence=0.45)
    result = smooth([frame], Config(particles=1000))
    assert np.sort(result.states[:, 0]) == pytest.approx([0, 9], abs=1e-9)
    assert result.existence == pytest.approx([1 - 0.55**2] * 2, abs=0.06)


@pytest.mark.parametrize("particles", [100, 200])
def test_two_equally_weak_bernoullis_in_one_place_are_one_object(particles):
    frame = mb_frame(0, [[0, 0, 0, 0]] * 2, existence=0.4)  # 20 lanes of each batch, exactly
    assert len(smooth([frame], Config(particles=particles)).ids) == 1


def test_the_future_tells_a_ghost_from_a_faint_object():
    frames = walkers(np.arange(10) / 10, count=1)
    frames[4] = mb_frame(0.4, [[0.4, 0, 1, 0], [5, 5, 0, 0]], existence=0.4)
    frames[6] = mb_frame(0.6, [[0.6, 0, 1, 0], [-5, 5, 0, 0]], existence=0.9)
    (trajectory,) = smooth(frames)
    assert len(trajectory) == 10


def test_attributes_follow_the_links_and_not_the_order_of_the_bernoullis():
    frames = []
    for k in range(6):
        order = [0, 1] if k % 2 else [1, 0]
        attributes = Attributes.of(2, source_ids=[f"{i}-{k}" for i in order], range_rate=order)
        frames.append(mb_frame(k / 10, [[0, 10 * i, 0, 0] for i in order], attributes=attributes))
    result = smooth(frames)
    assert len(result) == 2
    for trajectory in result:
        i = round(trajectory.states[0, 1] / 10)
        assert list(trajectory.attributes.source_ids) == [f"{i}-{k}" for k in range(6)]
        assert list(trajectory.attributes["range_rate"]) == [i] * 6


def crowd(shift=0.0):
    rng = np.random.default_rng(0)
    start = np.c_[rng.uniform(0, 9, (80, 2)), rng.normal(0, 0.5, (80, 2))]
    return [
        mb_frame(t, start + np.c_[t * start[:, 2:] + shift, np.zeros((80, 2))], 0.9, 0.05)
        for t in np.arange(8) / 10
    ]


@pytest.mark.parametrize("estimate", ["consensus", "best_particle"])
@pytest.mark.parametrize("mode", ["auto", "gibbs"])
def test_the_result_depends_on_the_seed_and_not_on_the_threads(mode, estimate):
    config = Config(association=mode, estimate=estimate, particles=170, threads=1)
    single = smooth(crowd(), config)
    for threads in (2, 5):
        assert_same(smooth(crowd(), config.replace(threads=threads)), single)
    assert not np.array_equal(smooth(crowd(), config.replace(seed=1)).states, single.states)


def test_the_input_is_left_unchanged():
    frames = crowd()
    for frame in frames:
        for array in (frame.existence, frame.means, frame.covariances):
            array.flags.writeable = False
    assert_same(smooth(frames), smooth(iter(crowd())))


@pytest.mark.parametrize("particles", [10, 50], ids=["one by one", "in lanes"])
def test_a_heap_of_identical_objects_keeps_its_count(particles):
    frames = [mb_frame(k / 10, np.zeros((300, 4)), existence=1.0) for k in range(3)]
    monitor = Monitor()
    result = smooth(frames, Config(particles=particles), monitor=monitor)
    assert monitor.notices["candidates_cut"] == 1
    assert np.unique(result.stamps, return_counts=True)[1].tolist() == [300] * 3


def test_objects_that_are_stacked_along_z_keep_apart():
    means, covariances = np.zeros((100, 6)), np.tile(0.01 * np.eye(6), (100, 1, 1))
    means[:, 2] = 3.0 * np.arange(100)
    frames = [MultiBernoulliFrame(ns(k / 10), np.ones(100), means, covariances) for k in range(12)]
    monitor = Monitor()
    result = smooth(frames, Config().replace(motion={"dimensions": 3}), lag=0.3, monitor=monitor)
    assert not monitor.notices
    assert [len(trajectory) for trajectory in result] == [12] * 100
