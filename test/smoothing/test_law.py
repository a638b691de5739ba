"""The samplers against exact laws over sets of trajectories."""

import itertools
import json
import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
from builders import mb_frame, ns
from scipy import integrate
from scipy.stats import multivariate_normal, norm

from sot_smoother_ros import (
    Attributes,
    Config,
    MultiBernoulliFrame,
    PoissonIntensity,
    read_frames,
    sample,
    smooth,
)
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.smoothing.estimate.particles import samples
from sot_smoother_ros.smoothing.window import Window

MODES = ["auto", "gibbs", "murty"]


def outcomes(frames, config):
    return count_sets(frames, sample(frames, config))


def count_sets(frames, draws):
    """Count the sampled sets; a state is named by (frame, Bernoulli), which point masses allow."""
    names = {
        (frame.stamp, round(mean[0], 9)): (k, i)
        for k, frame in enumerate(frames)
        for i, mean in enumerate(frame.means.tolist())
    }
    counts = Counter()
    for draw in draws:
        paths = defaultdict(list)
        rows = zip(draw.ids.tolist(), draw.stamps.tolist(), draw.states[:, 0].tolist(), strict=True)
        for identity, stamp, x in rows:
            paths[identity].append(names[stamp, round(x, 9)])
        counts[frozenset(map(tuple, paths.values()))] += 1
    return counts


def assert_follows(counts, law):
    total = sum(counts.values())
    assert set(counts) <= set(law)
    common = {outcome: p for outcome, p in law.items() if p * total >= 20}
    assert len(common) >= 2
    for outcome, p in common.items():
        assert abs(counts[outcome] - p * total) < 5 * math.sqrt(total * p * (1 - p)), outcome


def matchings(rows, columns):
    for size in range(min(len(rows), len(columns)) + 1):
        for some in itertools.combinations(rows, size):
            for others in itertools.permutations(columns, size):
                yield dict(zip(others, some, strict=True))


def enumerate_law(
    frames, survival, q, birth_weight, evidence=lambda k, i, j: 1.0, abrupt=(0, 1, 1)
):
    """The backward kernel for 1-D point masses, straight from its definition.

    `q(k, i)` is the noise density of Bernoulli i of frame k. `abrupt` has the rate of manoeuvres
    and the spreads of their changes of position and velocity.
    """
    law = defaultdict(float)
    last = len(frames) - 1

    def extend(k, paths, probability):
        if k < 0:
            law[frozenset(paths)] += probability
            return
        frame, heads = frames[k], [path for path in paths if path[0][0] == k + 1]
        dt = (frames[k + 1].stamp - frame.stamp) / 1e9 if k < last else 1.0
        alive = survival**dt if k < last else 0.0
        noise = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        chance = 1 - math.exp(-abrupt[0] * dt)
        options = []
        for matching in matchings(range(len(frame)), heads):
            weight = 1.0
            for head in heads:
                y = frames[k + 1].means[head[0][1]]
                if head in matching:
                    x, r = frame.means[matching[head]], frame.existence[matching[head]]
                    moved, spread = [x[0] + dt * x[1], x[1]], q(k, matching[head]) * noise
                    kick = (abrupt[2] ** 2 + x[1] ** 2) * noise / dt + np.diag([abrupt[1] ** 2, 0])
                    usual, wide = (multivariate_normal.pdf(y, moved, spread + c) for c in (0, kick))
                    weight *= r * alive * ((1 - chance) * usual + chance * wide)
                    weight *= evidence(k, matching[head], head[0][1])
                else:
                    weight *= birth_weight(y, dt)
            linked = [((k, matching[p]), *p) if p in matching else p for p in paths]
            free = [i for i in range(len(frame)) if i not in matching.values()]
            for ends in itertools.product([False, True], repeat=len(free)):
                r = frame.existence[free]
                factor = np.where(ends, r * (1 - alive), 1 - r).prod()
                ended = [((k, i),) for i, end in zip(free, ends, strict=True) if end]
                options.append((linked + ended, weight * factor))
        total = sum(weight for _, weight in options)
        for extended, weight in options:
            extend(k - 1, extended, probability * weight / total)

    extend(last, [], 1.0)
    return law


def point_masses(time, existence, means):
    means = np.array(means, float)
    return MultiBernoulliFrame(ns(time), np.array(existence), means, np.zeros((len(means), 2, 2)))


BIRTHS = {
    "gaussian": (
        {"rates": [0.7, 0.3], "means": [0, 0, 1, 1], "stds": [2, 1, 1, 1]},
        lambda y, dt: dt * (0.7 * norm.pdf(y, 0, [2, 1]).prod() + 0.3 * norm.pdf(y, 1, 1).prod()),
    ),
    "uniform": (
        {"density": 0.2, "velocity_std": 1.5},
        lambda y, dt: dt * 0.2 * norm.pdf(y[1], 0, 1.5),
    ),
}


@pytest.mark.parametrize("birth", BIRTHS)
@pytest.mark.parametrize("mode", MODES)
def test_samples_follow_the_enumerated_law_at_uneven_steps(mode, birth):
    frames = [
        point_masses(0.0, [0.9, 0.6], [[0.0, 0.3], [0.4, -0.2]]),
        point_masses(0.7, [0.8, 1.0, 0.0], [[0.1, 0.1], [0.3, 0.0], [0.2, 0.0]]),
        point_masses(2.2, [0.7, 0.9], [[0.5, 0.4], [-0.3, -0.5]]),
    ]
    config = Config(survival_probability=0.8, gate_probability=1.0, association=mode).replace(
        particles=3000 if mode == "murty" else 10_000,
        motion={"dimensions": 1, "noise_density": 0.6},
        birth=BIRTHS[birth][0],
    )
    law = enumerate_law(frames, 0.8, lambda k, i: 0.6, BIRTHS[birth][1])
    assert_follows(outcomes(frames, config), law)


@pytest.mark.parametrize("mode", MODES)
def test_samples_follow_the_enumerated_law_with_manoeuvres(mode):
    frames = [
        point_masses(0.0, [0.9, 0.6], [[0.0, 0.3], [0.4, -0.2]]),
        point_masses(0.7, [0.8, 1.0], [[0.2, 0.2], [0.9, 1.0]]),
        point_masses(2.2, [0.7, 0.9], [[0.5, 0.4], [-0.3, -0.9]]),
    ]
    abrupt = {"manoeuvre_rate": 0.4, "manoeuvre_position_std": 0.5, "manoeuvre_velocity_std": 1.2}
    config = Config(survival_probability=0.8, gate_probability=1.0, association=mode).replace(
        particles=3000 if mode == "murty" else 10_000,
        motion={"dimensions": 1, "noise_density": 0.05, **abrupt},
        birth=BIRTHS["uniform"][0],
    )
    law = enumerate_law(
        frames, 0.8, lambda k, i: 0.05, BIRTHS["uniform"][1], abrupt=(0.4, 0.5, 1.2)
    )
    assert_follows(outcomes(frames, config), law)


@pytest.mark.parametrize("gate", [1.0, Config().gate_probability])
@pytest.mark.parametrize("mode", ["auto", "murty"])
def test_an_earlier_state_is_drawn_from_both_ways_of_moving(mode, gate):
    y = np.array([0.3, 2.0])
    before = MultiBernoulliFrame(0, np.ones(1), np.zeros((1, 2)), np.diag([0.2, 0.2])[None])
    abrupt = {"manoeuvre_rate": 0.05, "manoeuvre_position_std": 0.5, "manoeuvre_velocity_std": 2.0}
    config = Config(association=mode, particles=4000, gate_probability=gate).replace(
        motion={"dimensions": 1, "noise_density": 0.3, **abrupt}, birth={"density": 0.0}
    )
    axis, shape = np.linspace(-3, 3, 301), np.array([[1 / 3, 0.5], [0.5, 1]])
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    steps = y - x @ [[1, 0], [1, 1]]
    usual = multivariate_normal.pdf(steps, cov=0.3 * shape)
    wide = multivariate_normal.pdf(steps, cov=4.3 * shape + np.diag([0.25, 0]))
    masses = norm.pdf(x, 0, 0.2**0.5).prod(-1) * (usual + math.expm1(0.05) * wide)

    states = earlier_states([before, point_masses(1, [1.0], [y])], config)
    assert states.mean(axis=0) == pytest.approx(np.average(x, axis=0, weights=masses), abs=0.03)
    assert np.cov(states.T) == pytest.approx(np.cov(x.T, aweights=masses, ddof=0), abs=0.02)


@pytest.mark.parametrize("mode", MODES)
def test_samples_follow_the_enumerated_law_with_classes_sizes_ids_and_changing_models(mode):
    means = [[[0.0, 0.3], [0.4, -0.2]], [[0.1, 0.1], [0.3, 0.0]], [[0.5, 0.4], [-0.3, -0.5]]]
    labels = [["cart", "walker"], ["walker", "unknown"], ["cart", "walker"]]
    lengths = [[1.0, 0.7], [0.8, 1.1], [math.nan, 1.0]]
    ids = [["a", "b"], ["a", ""], ["b", "a"]]
    frames = [
        replace(
            point_masses(0.8 * k, [0.9, 0.8], means[k]),
            attributes=Attributes.of(2, labels=labels[k], source_ids=ids[k], length=lengths[k]),
            state_names=("x", "vx"),
        )
        for k in range(3)
    ]
    config = Config(survival_probability=0.8, gate_probability=1.0, association=mode).replace(
        particles=2000 if mode == "murty" else 10_000,
        motion={"dimensions": 1},
        birth=BIRTHS["uniform"][0],
        evidence={"class_confusion": 0.3, "size_std": 0.2, "id_odds": 3.0},
        **{"classes.cart.motion.noise_density": 2.5},
    )
    noise_densities, window = [9.0, 0.3, 1.0], Window()
    for frame, q in zip(frames, noise_densities, strict=True):
        window.insert(frame, Model(config, {"motion.noise_density": q}))

    def evidence(k, i, j):
        ratio = math.log(lengths[k][i] / lengths[k + 1][j])
        size = 1.0 if math.isnan(ratio) else 0.01 + 0.99 * math.exp(-(ratio**2) / (4 * 0.2**2))
        differ = {labels[k][i], labels[k + 1][j]} == {"cart", "walker"}
        return size * (0.3 if differ else 1.0) * (3.0 if ids[k][i] == ids[k + 1][j] else 1.0)

    def q(k, i):
        return 2.5 if labels[k][i] == "cart" else noise_densities[k + 1]

    draws = samples(window.backward_pass(config, keep_work=True), config.particles)
    law = enumerate_law(frames, 0.8, q, BIRTHS["uniform"][1], evidence)
    assert_follows(count_sets(frames, draws), law)


@pytest.mark.parametrize("mode", MODES)
def test_samples_follow_the_reference_enumeration(shared, mode):
    folder = shared / "data" / "point_masses"
    law = {}
    for line in (folder / "exact.jsonl").read_text().splitlines():
        entry = json.loads(line)
        paths = frozenset(tuple(map(tuple, path)) for path in entry["trajectories"])
        law[paths] = entry["probability"]
    particles = 5000 if mode == "murty" else 20_000
    config = Config.load(folder / "config.yaml", particles=particles, association=mode)
    assert_follows(outcomes(list(read_frames(folder / "frames.jsonl")), config), law)


EXAMPLE_1 = {
    "survival_probability": 1.0,
    "birth": {"density": 0.0},
    "motion": {
        "model": "linear",
        "dimensions": 1,
        "transition": [1, 1, 0, 1],
        "process_noise": [1, 0, 0, 1],
        "step": 1.0,
    },
}


@pytest.mark.parametrize("mode", MODES)
def test_example_1_of_the_paper(mode):
    frames = [
        point_masses(1, [1.0, 1.0], [[2, -1], [1, 1]]),
        point_masses(2, [1.0, 1.0], [[1, 0], [2, 0]]),
    ]
    pdf = multivariate_normal.pdf
    straight = pdf([1, 0], [1, -1]) * pdf([2, 0], [2, 1])
    crossed = pdf([1, 0], [2, 1]) * pdf([2, 0], [1, -1])
    law = {
        frozenset({((0, 0), (1, 0)), ((0, 1), (1, 1))}): straight / (straight + crossed),
        frozenset({((0, 1), (1, 0)), ((0, 0), (1, 1))}): crossed / (straight + crossed),
    }
    config = Config.load(association=mode, particles=2000, **EXAMPLE_1)
    assert_follows(outcomes(frames, config), law)


@pytest.mark.parametrize("mode", MODES)
def test_a_trajectory_that_nothing_explains_starts_there_and_is_counted(mode):
    frames = [point_masses(1, [1.0], [[0, 0]]), point_masses(2, [1.0, 1.0], [[0, 0], [5, 0]])]
    monitor = Monitor()
    result = smooth(
        frames, Config.load(association=mode, particles=7, **EXAMPLE_1), monitor=monitor
    )
    assert sorted(map(len, result)) == [1, 2]
    assert monitor.stranded == 7


@pytest.mark.parametrize("density", [0.02, 0.1, 2.0])
def test_a_link_that_is_all_but_certain_breaks_as_often_as_it_should(density):
    places, step = np.c_[100.0 * np.arange(50), np.zeros(50)], np.array([0.5, 0])
    frames = [point_masses(1, [0.9] * 50, places), point_masses(2, [1.0] * 50, places + step)]
    settings = {**EXAMPLE_1, "birth": {"density": density, "velocity_std": 10.0}}
    result, count = smooth(frames, Config.load(particles=2000, **settings)), 50 * 2000
    existence = result.existence[result.stamps == frames[0].stamp].mean()
    born = 0.1 * density * norm.pdf(0, 0, 10)
    expected = count * born / (born + 0.9 * multivariate_normal.pdf(step, [0, 0]))
    # Breaks come in bunches within a batch, which at most doubles their variance.
    assert abs(count * (1 - existence) - expected) < 4 * math.sqrt(2 * expected)


def earlier_states(frames, config):
    draws = [draw.states[draw.stamps == frames[0].stamp] for draw in sample(frames, config)]
    return np.concatenate(draws)


@pytest.mark.parametrize("mode", ["auto", "murty"])
@pytest.mark.parametrize("kind", ["gaussian", "uniform"])
def test_trajectories_extend_through_the_undetected_intensity(mode, kind):
    y, count = np.array([1.0, 0.5]), 4000
    if kind == "gaussian":
        undetected = PoissonIntensity(np.array([0.4]), np.zeros((1, 2)), np.diag([4.0, 1.0])[None])
    else:
        nothing = np.empty(0), np.empty((0, 2)), np.empty((0, 2, 2))
        undetected = PoissonIntensity(*nothing, 0.1, np.array([0.2]), np.eye(1))
    empty = np.empty(0), np.empty((0, 2)), np.empty((0, 2, 2))
    frames = [MultiBernoulliFrame(0, *empty, undetected=undetected), point_masses(1, [1.0], [y])]
    config = Config(association=mode, particles=count, survival_probability=0.9).replace(
        motion={"dimensions": 1, "noise_density": 1.0}, birth={"density": 0.05, "velocity_std": 1.0}
    )

    axis = np.linspace(-8, 8, 401)
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    prior = (
        0.4 * norm.pdf(x, 0, [2, 1]).prod(-1)
        if kind == "gaussian"
        else 0.1 * norm.pdf(x[..., 1], 0.2)
    )
    joint = (
        0.9
        * prior
        * multivariate_normal.pdf(y - x @ [[1, 0], [1, 1]], cov=[[1 / 3, 0.5], [0.5, 1]])
    )
    weight = integrate.trapezoid(integrate.trapezoid(joint, axis), axis)
    p = weight / (weight + 0.05 * norm.pdf(y[1]))
    points, masses = x.reshape(-1, 2), joint.ravel()

    states = earlier_states(frames, config)
    assert len(states) == pytest.approx(count * p, abs=5 * math.sqrt(count * p * (1 - p)))
    assert states.mean(axis=0) == pytest.approx(
        np.average(points, axis=0, weights=masses), abs=0.07
    )
    assert np.cov(states.T) == pytest.approx(np.cov(points.T, aweights=masses, ddof=0), abs=0.08)


@pytest.mark.parametrize("mode", ["auto", "murty"])
def test_a_birth_bernoulli_explains_only_one_trajectory(mode):
    frames = [point_masses(0, [0.6], [[0, 0]]), point_masses(1, [1.0, 1.0], [[0.1, 0], [0.3, 0]])]
    birth = {"bernoulli_existence": [0.5], "bernoulli_means": [0, 0], "bernoulli_stds": [1, 1]}
    config = Config(association=mode, particles=500).replace(
        motion={"dimensions": 1}, birth={"density": 0.0, **birth}
    )
    assert all(sorted(map(len, draw)) == [1, 2] for draw in sample(frames, config))


@pytest.mark.parametrize("mode", ["auto", "murty"])
def test_the_best_particle_is_the_likeliest_set(mode):
    frames = [mb_frame(t, [[t, 0, 1, 0], [t, 1.5, 1, 0]], 0.8, variance=0.0) for t in range(3)]
    result = smooth(frames, Config(association=mode, estimate="best_particle", particles=120))
    assert sorted(trajectory.states[:, 1].tolist() for trajectory in result) == [[0] * 3, [1.5] * 3]


def test_the_kernels_score_particles_as_algorithm_1_does_up_to_a_constant():
    frames = [point_masses(0, [0.7, 0.5], [[0, 0], [0.5, 0]]), point_masses(1, [0.6], [[0.3, 0]])]
    config = Config(estimate="best_particle", particles=1000).replace(
        motion={"dimensions": 1}, birth={"density": 0.1}
    )
    window = Window()
    for frame in frames:
        window.insert(replace(frame, attributes=Attributes.of(len(frame))), Model.of(config))

    def runners_up(mode):
        backward = window.backward_pass(config.replace(association=mode), keep_work=False)
        batches = backward.batches(scored=True)
        backward.run(batches, lambda block: None)
        scores = np.concatenate([batch.scores for batch in batches])
        return np.unique((scores - scores.max()).round(6))[-6:-1]

    np.testing.assert_allclose(runners_up("auto"), runners_up("murty"), atol=1e-5)
