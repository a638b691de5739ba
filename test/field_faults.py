"""Scenes that defeat fixed defaults, and what must come of them in files, bags and on topics."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sot_smoother_ros import Attributes, DetectionFrame, TrajectorySet
from sot_smoother_ros.evaluation import evaluate

CAR = {"labels": ["car"], "length": 4.2, "width": 1.9, "height": 1.5}
WALKER = {"labels": ["person"], "length": 0.5, "width": 0.6, "height": 1.7}


class Scene(NamedTuple):
    frames: list[DetectionFrame]
    check: Callable[[TrajectorySet, str], None]  # takes the result and the warnings


def moving(times, starts, velocities, noise, seed, **fields):
    """Return detections of objects on straight paths, in any order, and the truth."""
    rng, stamps = np.random.default_rng(seed), np.round((100 + times) * 1e9).astype(int)
    paths = np.array(starts, float) + times[:, None, None] * np.array(velocities, float)
    frames = [
        DetectionFrame(stamp, rng.permutation(rng.normal(places, noise)), frame_id="map", **fields)
        for stamp, places in zip(stamps.tolist(), paths, strict=True)
    ]
    ids = np.tile(np.arange(len(starts)), len(times))
    return frames, TrajectorySet.of("xy", ids, stamps.repeat(len(starts)), paths.reshape(-1, 2))


def followers(result, truth, radius):
    """Return the ids of the trajectories that are within a radius of each object, nearly always."""

    def share(track, real):
        _, own, theirs = np.intersect1d(track.stamps, real.stamps, return_indices=True)
        distances = np.linalg.norm(track.states[own, :2] - real.states[theirs], axis=1)
        return (distances < radius).sum() / len(real)

    return [[t.id for t in result if share(t, real) > 0.85] for real in truth.sorted()]


def assert_one_each(result, truth, radius):
    assert list(map(len, followers(result, truth, radius))) == [1] * len(result)


def slow_rate(seed=0):
    """Walkers who are seen every 4 s."""
    starts, velocities = [(0, 0), (0, 40), (0, 80)], [(1.4, 0), (1.0, 0), (1.2, 0.3)]
    frames, truth = moving(np.arange(30) * 4.0, starts, velocities, 0.1, seed)
    return Scene(frames, lambda result, _: assert_one_each(result, truth, 1.0))


def _ships(seed):
    rng = np.random.default_rng(seed)
    starts = [(1500 * (k % 3), 1500 * (k // 3)) for k in range(6)]
    return moving(np.arange(50) * 5.0, starts, rng.normal([5, 2], 1.0, (6, 2)), 10.0, seed)


def ships(seed=0):
    frames, truth = _ships(seed)

    def check(result, _):
        assert evaluate(truth.sorted(), result, match_radius=200.0).hota.hota > 90

    return Scene(frames, check)


def longitude_and_latitude(seed=0):
    corner, metres = np.array([-4.5, 48.3]), np.array([74e3, 111e3])  # in a degree
    frames = [replace(f, positions=corner + f.positions / metres) for f in _ships(seed)[0]]

    def check(_, said):
        assert "Project them to metres" in said

    return Scene(frames, check)


def fast_among_slow(seed=0):
    starts, velocities = [(0, 20 * k) for k in range(4)], [(1.2, 0)] * 3 + [(60, 0)]
    frames, truth = moving(np.arange(80) / 10, starts, velocities, 0.1, seed)

    def check(result, said):
        *slow, fast = followers(result, truth, 1.0)
        assert all(slow) and (fast or "is not tracked" in said)

    return Scene(frames, check)


def crossings(seed=0):
    """Pairs of walkers who meet after 4 s, at an angle of 40 degrees."""
    velocities = np.array([(1.3, 0.47), (1.3, -0.47)] * 8)
    starts = np.c_[np.zeros(16), np.arange(16) // 2 * 30] - 4 * velocities
    frames, truth = moving(np.arange(80) / 10, starts, velocities, 0.1, seed)
    return Scene(frames, lambda result, _: assert_one_each(result, truth, 0.5))


def car_where_a_walker_ends(seed=0):
    frames, _ = moving(np.arange(70) / 10, [(0, 0)], [(1, 0)], 0.05, seed)
    looks = [Attributes.of(1, **(WALKER if k < 30 else CAR)) for k in range(70)]

    def check(result, _):
        assert [(track.label, len(track)) for track in result] == [("person", 30), ("car", 40)]

    return Scene([replace(f, attributes=a) for f, a in zip(frames, looks, strict=True)], check)


def two_rates(seed=0):
    """Two sensors with objects of their own, at 30 and 5 Hz."""
    walk, later = [(1, 0)] * 2, 0.01 + np.arange(25) / 5
    fast, near = moving(np.arange(150) / 30, [(0, 0), (0, 5)], walk, 0.1, seed, sensor="fast")
    slow, far = moving(later, [(0, 20), (0, 25)], walk, 0.1, seed + 1, sensor="slow")
    truth = TrajectorySet.concatenate([near, replace(far, ids=far.ids + 2)])
    frames = sorted(fast + slow, key=lambda frame: frame.stamp)
    return Scene(frames, lambda result, _: assert_one_each(result, truth, 0.5))


def row_stamps(seed=0):
    """The rows of a scan are 2 ms apart, as from a spinning lidar."""
    times = np.arange(60) / 10
    rows = [moving(times + k / 500, [(0, 9 * k)], [(1, 0)], 0.05, seed + k)[0] for k in range(5)]

    def check(result, said):
        lanes = [round(track.states[-1, 1] / 9) for track in result if len(track) >= 30]
        assert (sorted(lanes), len(result), "input.scan_time" in said) == ([0, 1, 2, 3, 4], 5, True)

    return Scene([row for scan in zip(*rows, strict=True) for row in scan], check)


SCENES = [
    *(slow_rate, ships, longitude_and_latitude, fast_among_slow, crossings),
    *(car_where_a_walker_ends, two_rates, row_stamps),
]
