import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from sot_smoother_ros import Attributes, Config, DetectionFrame, MultiBernoulliFrame
from sot_smoother_ros.filtering import pmb
from sot_smoother_ros.filtering.estimate import most_probable_objects
from sot_smoother_ros.models.model import Model

SECOND = 10**9
STEP = np.kron([[1, 1], [0, 1]], np.eye(2))
NOISE = np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
TEXTBOOK = {"sensor.occlusion_rate": 0, "filter.recycle_below": 0, "filter.prune_below": 1e-12}


def frame(seconds, points, dimensions=2, **others):
    positions = np.array(points, float).reshape(-1, dimensions)
    others.setdefault("attributes", Attributes.of(len(positions)))
    return DetectionFrame(round(seconds * SECOND), positions, **others)


def run(frames, **settings):
    """Each of the frames is a scan, or a list of those of one stamp."""
    model, densities = Model.of(Config().replace(**settings)), []
    belief = pmb.Belief.empty(model)
    for each in frames:
        filtered = pmb.update(belief, each if isinstance(each, list) else [each], model)
        belief = filtered.belief
        densities.append(pmb.density(filtered, model))
    return densities


def kalman(mean, covariance, value, noise):
    k = len(value)
    spread = covariance[:k, :k] + noise
    gain = covariance[:, :k] @ np.linalg.inv(spread)
    likelihood = multivariate_normal(mean[:k], spread).pdf(value)
    return mean + gain @ (value - mean[:k]), covariance - gain @ covariance[:k], likelihood


def bernoulli_birth(existence, means, stds):
    return {
        "density": 0,
        "initial_objects": 0,
        "bernoulli_existence": existence,
        "bernoulli_means": np.ravel(means),
        "bernoulli_stds": np.ravel(stds),
    }


def entropy(density):
    r = density.existence.clip(1e-12, 1 - 1e-12)
    gaussian = 0.5 * np.linalg.slogdet(2 * np.pi * np.e * density.covariances)[1]
    return np.sum(r * (gaussian - np.log(r)) - (1 - r) * np.log(1 - r))


def moments(density):
    r, means = density.existence, density.means
    squares = density.covariances + means[:, :, None] * means[:, None, :]
    return np.r_[r.sum(), r @ means, np.tensordot(r, squares, 1).ravel()]


@pytest.mark.parametrize("with_velocity", [False, True])
def test_one_sure_object_gets_the_kalman_filter(with_velocity):
    values = np.random.default_rng(0).normal(size=(6, 4)) + np.arange(6)[:, None] * [1, 1, 0, 0]
    noise = np.diag([0.3, 0.2, 1.0, 1.0])
    noise[0, 1] = noise[1, 0] = 0.1
    k = 4 if with_velocity else 2
    frames = [
        frame(
            t,
            value[:2],
            covariances=noise[None, :2, :2].copy(),
            velocities=value[None, 2:] if with_velocity else None,
        )
        for t, value in enumerate(values)
    ]
    birth = {"rates": [0], "means": [0, 0, 1, 1], "stds": [3, 3, 2, 2], "initial_objects": 1}
    sure = {"detection_probability": 1, "clutter_density": 0}
    mean, covariance = np.array([0.0, 0, 1, 1]), np.diag([9.0, 9, 4, 4])
    results = run(frames, birth=birth, sensor=sure, motion={"noise_density": 1.0})
    for value, result in zip(values, results, strict=True):
        mean, covariance, _ = kalman(mean, covariance, value[:k], noise[:k, :k])
        assert result.existence == pytest.approx([1])
        assert result.means[0] == pytest.approx(mean)
        assert result.covariances[0] == pytest.approx(covariance, abs=1e-12)
        mean, covariance = STEP @ mean, STEP @ covariance @ STEP.T + NOISE


def test_a_first_detection_and_a_miss_follow_the_closed_forms():
    first, second = run([frame(0, [3, 4]), frame(1, [])], **TEXTBOOK)
    born = 0.9 * 1e-3 / (0.9 * 1e-3 + 1e-4)
    assert first.existence == pytest.approx([born])
    assert first.means[0] == pytest.approx([3, 4, 0, 0])
    assert first.covariances[0] == pytest.approx(np.diag([0.04, 0.04, 100, 100]))
    assert first.undetected.uniform_density == pytest.approx(1e-4)
    assert second.existence == pytest.approx([0.95 * born * 0.1 / (1 - 0.95 * born * 0.9)])
    assert second.undetected.uniform_density == pytest.approx((0.95e-4 + 1e-4) * 0.1)
    assert (first.attributes["detected"], second.attributes["detected"]) == ([1], [0])


def test_a_run_of_misses_follows_the_chain_of_visible_hidden_and_dead():
    frames = [frame(0, [0, 0])] + [frame(k / 10, []) for k in range(1, 30)]
    sensor = {"clutter_density": 0, "occlusion_rate": 0.5, "occlusion_duration": 2}
    stays = 0.5 + 0.5 * np.exp(-0.1)  # both rates are 0.5 per second
    alive = 0.95**0.1 * np.array([[stays, 1 - stays], [1 - stays, stays]])
    modes, dead = np.array([1.0, 0.0]), 0.0
    for result in run(frames, sensor=sensor)[1:]:
        dead += modes.sum() * (1 - 0.95**0.1)
        modes = modes @ alive * [0.1, 1]
        assert result.existence == pytest.approx([modes.sum() / (modes.sum() + dead)])


@given(st.integers(0, 10**6))
def test_an_update_has_the_moments_of_the_enumerated_posterior(seed):
    rng = np.random.default_rng(seed)
    existence, means = rng.uniform(0.3, 1, 3), rng.normal(size=(3, 4))
    points = rng.normal(size=(3, 2))
    expected, total = np.zeros(21), 0.0
    for choice in itertools.product(range(-1, 3), repeat=3):
        if any(choice.count(j) > 1 for j in range(3)):
            continue
        weight, parts = 0.02 ** choice.count(-1), []
        for r, mean, j in zip(existence, means, choice, strict=True):
            *seen, likelihood = kalman(mean, np.eye(4), points[j], 0.25 * np.eye(2))
            weight *= 1 - 0.9 * r if j < 0 else 0.9 * r * likelihood
            parts.append((0.1 * r / (1 - 0.9 * r), mean, np.eye(4)) if j < 0 else (1.0, *seen))
        expected += weight * moments(
            MultiBernoulliFrame(0, *map(np.array, zip(*parts, strict=True)))
        )
        total += weight
    settings = {
        **TEXTBOOK,
        "birth": bernoulli_birth(existence, means, np.ones(12)),
        "filter.existence_weight": 1,
        "sensor": {"noise_std": 0.5, "clutter_density": 0.02},
    }
    plain, merged = (
        run([frame(0, points)], **settings, filter={"variational": variational})[0]
        for variational in (False, True)
    )
    assert moments(plain) == pytest.approx(expected / total, abs=5e-3)
    assert moments(merged) == pytest.approx(moments(plain), abs=1e-6)
    assert entropy(merged) <= entropy(plain) + 1e-6


def test_the_variational_merge_keeps_two_confusable_objects_apart():
    birth = bernoulli_birth([1, 1], [[-0.05, 0, 0, 0], [0.05, 0, 0, 0]], np.ones(8))
    frames = [frame(0, [[-1, 0], [1, 0]])]
    plain, merged = (run(frames, birth=birth, filter={"variational": v})[0] for v in (False, True))
    assert np.abs(plain.means[:, 0]).max() < 0.2
    assert merged.means[:, 0] == pytest.approx([-1 / 1.04, 1 / 1.04], abs=0.01)
    assert merged.covariances[:, 0, 0] == pytest.approx([0.04 / 1.04] * 2, abs=0.01)


def test_the_doubt_about_one_of_two_close_objects_gathers_in_one_bernoulli():
    birth = bernoulli_birth([0.99, 0.99], [[-0.5, 0, 0, 0], [0.5, 0, 0, 0]], np.ones(8))
    (result,) = run([frame(0, [0, 0])], birth=birth, sensor={"noise_std": 1})
    assert sorted(result.existence) == pytest.approx([0.099 / 0.109, 1], abs=1e-3)


def test_a_recycled_detection_still_gives_the_velocity():
    frames = [frame(0, [0, 0]), frame(0.1, [0.5, 0])]
    first, second = run(frames, filter={"recycle_below": 0.1}, birth={"initial_objects": 0.1})
    assert len(first) == 0
    assert first.undetected.weights == pytest.approx([0.9e-5 / (0.9e-5 + 1e-4)])
    assert second.existence[0] > 0.9
    assert second.means[0, 2] == pytest.approx(5 / 1.08, rel=0.01)


def test_what_an_ended_object_leaves_goes_once_births_explain_more():
    frames = [frame(k / 10, [[k / 10, 0]] if k < 20 else []) for k in range(100)]

    def lifetime(density):
        results = run(frames, birth={"density": density, "initial_objects": 0})
        return sum(len(each.undetected.weights) > 0 for each in results[30:])

    assert 0 < lifetime(1e-2) < lifetime(1e-6)


def test_an_object_is_found_in_clutter_far_thicker_than_birth():
    frames = [frame(k / 10, [0, 0]) for k in range(30)]
    assert (
        run(frames, sensor={"clutter_density": 0.1}, birth={"initial_objects": 0})[-1].existence
        > 0.99
    )


def test_attributes_are_those_of_the_detection_that_was_taken():
    def labelled(seconds, xs):
        names = [f"at {x}" for x in xs]
        attributes = Attributes.of(len(xs), labels=names, source_ids=names, score=xs, colour=xs)
        return frame(seconds, [[x, 0] for x in xs], attributes=attributes)

    result = run([labelled(0, [0, 20, 40]), labelled(0.1, [40, 0])])[-1]
    assert result.means[:, 0] == pytest.approx([0, 20, 40])
    assert list(result.attributes.source_ids) == ["at 0", "", "at 40"]
    assert list(result.attributes.labels) == ["at 0", "at 20", "at 40"]
    for name in ("score", "colour"):
        assert result.attributes[name] == pytest.approx([0, np.nan, 40], nan_ok=True)


def test_a_large_scene_equals_its_halves_filtered_apart():
    rng = np.random.default_rng(0)
    xs = 30.0 * rng.permutation(3000)
    seen = [xs[rng.random(len(xs)) < 0.9] for _ in range(4)]

    def rows(keep):
        parts = [x[keep(x)] for x in seen]
        frames = [
            frame(k / 10, np.c_[x, np.sin(x + k / 10)], attributes=Attributes.of(len(x), score=x))
            for k, x in enumerate(parts)
        ]
        last = run(frames)[-1]
        table = np.c_[last.means, last.existence, last.attributes["score"]]
        return table[np.argsort(table[:, 0])]

    halves = np.r_[rows(lambda x: x < 45_000), rows(lambda x: x >= 45_000)]
    np.testing.assert_allclose(rows(np.isfinite), halves, atol=1e-9)


def test_a_high_score_is_less_likely_clutter():
    attributes = Attributes.of(3, score=[4, np.nan, -2])
    detections = frame(0, [[0, 0], [50, 0], [100, 0]], attributes=attributes)
    (result,) = run([detections], sensor={"scores": [-2, 4], "score_odds": np.log([0.5, 4])})
    assert result.existence == pytest.approx([9 / 9.25, 0.9, 9 / 11])


def test_a_covariance_of_zeros_means_the_configured_noise():
    covariances = np.array([np.zeros((2, 2)), np.eye(2)])
    (result,) = run([frame(0, [[0, 0], [50, 0]], covariances=covariances)])
    assert result.covariances[:, 0, 0] == pytest.approx([0.04, 1])


def test_a_shift_to_utm_coordinates_changes_nothing_else():
    rng, shift = np.random.default_rng(1), np.array([5e5, 5e6])
    points = [rng.normal(size=(4, 2)) for _ in range(8)]
    near, far = (run([frame(k / 10, p + s) for k, p in enumerate(points)])[-1] for s in (0, shift))
    assert far.existence == pytest.approx(near.existence, abs=1e-5)
    assert far.means - np.r_[shift, 0, 0] == pytest.approx(near.means, abs=1e-4)
    assert far.covariances == pytest.approx(near.covariances, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("shift", "step"), [((3.7, 3.7), 1), ((5e5, 5e6), 1), ((0, 0), -1)])
def test_only_the_variational_merge_makes_a_crowd_depend_on_origin_and_order(seed, shift, step):
    """There are enough objects for the spatial index to use its grid."""
    rng = np.random.default_rng(seed)
    start, velocities = rng.uniform(0, 9, (80, 2)), rng.normal(0, 0.5, (80, 2))
    scans = [rng.normal(start + velocities * k / 10, 0.15) for k in range(6)]
    settings = {"filter.variational": False, "sensor.noise_std": 0.15, "birth.velocity_std": 1}

    def bernoullis(scans):
        last = run([frame(k / 10, points) for k, points in enumerate(scans)], **settings)[-1]
        return np.c_[last.means, last.existence][np.argsort(last.means[:, 0])]

    moved = bernoullis([points[::step] + shift for points in scans])
    assert len(moved) > 60
    assert moved - np.r_[shift, 0, 0, 0] == pytest.approx(bernoullis(scans), abs=1e-4)


@given(
    st.integers(0, 10**6),
    st.sampled_from(
        [("constant_velocity", 1), ("constant_acceleration", 3), ("coordinated_turn", 2)]
    ),
    st.fixed_dictionaries(
        {
            "sensor.clutter_density": st.sampled_from([0, 1e-4, 1e12]),
            "sensor.detection_probability": st.sampled_from([1e-6, 0.9, 1]),
            "sensor.noise_std": st.sampled_from([1e-9, 0.2, 1e9]),
            "sensor.occlusion_rate": st.sampled_from([0, 0.1, 1e6]),
            "motion.noise_density": st.sampled_from([1e-12, 1, 1e12]),
            "birth.density": st.sampled_from([0, 1e-4, 1e12]),
            "birth.initial_objects": st.sampled_from([0, 10]),
            "survival_probability": st.sampled_from([0, 0.95, 1]),
            "gate_probability": st.sampled_from([0.5, 1]),
            "filter.exact_up_to": st.sampled_from([0, 8]),
        }
    ),
)
def test_degenerate_numbers_give_a_valid_density(seed, model, settings):
    rng, (name, d) = np.random.default_rng(seed), model
    centre, frames = rng.choice([0, 1e9]), []
    for stamp in np.cumsum(rng.choice([1, 10**8, 10**8, 10**17], 12)).tolist():
        count = rng.integers(0, 6)
        roots = rng.normal(size=(count, d, 1)) * rng.choice([0, 1e-6, 1, 1e3], (count, 1, 1))
        singular = roots @ roots.transpose(0, 2, 1)
        velocities = rng.normal(size=(count, d)) * rng.choice([np.nan, 1, 1e6], (count, 1))
        positions = centre + rng.normal(size=(count, d)) * rng.choice([0, 1, 1e6])
        parts = positions, singular, velocities, singular, Attributes.of(count)
        frames.append(DetectionFrame(stamp, *parts))
    for result in run(frames, motion={"model": name, "dimensions": d}, **settings):
        assert ((result.existence > 0) & (result.existence <= 1)).all()
        for part in (result, result.undetected):
            assert np.isfinite(part.means).all() and np.isfinite(part.covariances).all()
            roots = np.linalg.eigvalsh(part.covariances)
            assert (roots[:, 0] >= -1e-9 * roots[:, -1]).all()


def test_a_pile_of_identical_detections_stays_a_pile():
    result = run([frame(k / 10, np.ones((1000, 2))) for k in range(5)])[-1]
    assert 500 < result.existence.sum() < 2000
    assert np.allclose(result.means[:, :2], 1)


def test_components_stay_bounded_where_nothing_can_fade():
    frames = [frame(k, np.arange(20) * 1e6 + k * 1e8) for k in range(200)]
    sensor = {"detection_probability": 1e-6, "clutter_density": 0}
    assert len(run(frames, survival_probability=1, sensor=sensor)[-1]) <= 1210


@given(st.lists(st.floats(0.01, 0.99), max_size=7))
def test_the_estimate_has_the_most_probable_cardinality(existence):
    existence, count = np.array(existence), len(existence)
    cardinality = np.zeros(count + 1)
    for there in itertools.product([False, True], repeat=count):
        cardinality[sum(there)] += np.where(there, existence, 1 - existence).prod()
    density = MultiBernoulliFrame(0, existence, np.zeros((count, 1)), np.zeros((count, 1, 1)))
    rows = most_probable_objects(density)
    assert cardinality[len(rows)] == pytest.approx(cardinality.max())
    assert sorted(existence[rows]) == sorted(existence)[count - len(rows) :]
