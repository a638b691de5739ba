"""Scenes with several sensors, and what their results must show."""

import numpy as np
from scipy.spatial.distance import cdist

from sot_smoother_ros import Config, DetectionFrame


def assert_one_id_and_the_right_class(result, truth, radius=1.0):
    """Every object has one trajectory for nearly all of its life, and there is no other."""
    confident = [track for track in result if len(track) > len(truth[0]) / 10]
    assert len(confident) == len(truth)
    for real in truth:
        shares = []
        for track in confident:
            _, own, theirs = np.intersect1d(track.stamps, real.stamps, return_indices=True)
            errors = np.hypot(*(track.states[own, :2] - real.states[theirs, :2]).T)
            shares.append((errors < radius).sum() / len(real))
        track = confident[np.argmax(shares)]
        assert (max(shares) > 0.9, track.label) == (True, real.label)


def six_rooms():
    """Six fixed sensors at 10 Hz with their own stamps, each with one walker in its own room."""
    rng, scans = np.random.default_rng(0), []
    rooms = {
        f"room{k}": {"region": [10 * k, 0, 10 * k + 9, 0, 10 * k + 9, 9, 10 * k, 9]}
        for k in range(6)
    }
    for step in range(50):
        for k, name in enumerate(rooms):
            stamp = step * 10**8 + k // 2 * 3 * 10**7
            seen = rng.normal([[10 * k + 2 + stamp / 1e9, 4]], 0.1)[: int(rng.random() < 0.9)]
            scans.append(DetectionFrame(stamp, seen, frame_id="map", sensor=name))
    return Config.load(sensors=rooms), scans


def assert_one_confident_walker_in_each_room(result):
    ends = np.array([track.states[-1, :2] for track in result])
    assert len(result) == 6
    assert cdist([[10 * k + 6.95, 4] for k in range(6)], ends).min(axis=1).max() < 0.4
    assert min(map(len, result)) > 140
