"""Who is who through encounters."""

from dataclasses import replace

import numpy as np
import pytest
from builders import mb_frame, ns

from sot_smoother_ros import Attributes, Config, DetectionFrame, sample, smooth

TIMES = np.arange(81) / 10
TOO_LOOSE = Config().replace(motion={"noise_density": 2.0}, sensor={"noise_std": 0.2})


def paths(kind, rng):
    """Return (frames, 2, 2) positions of two walkers who meet half-way."""
    half = np.radians(rng.uniform(30, 45)) / 2
    slanted = 1.4 * np.array([[np.cos(half), np.sin(half)], [np.cos(half), -np.sin(half)]])
    velocities = {"overtake": [[2, 0], [1, 0]], "pass": [[1, 0], [0, 0]]}.get(kind, slanted)
    positions = (TIMES - 4)[:, None, None] * np.array(velocities)
    if kind == "bounce":
        positions[:, :, 1] = (np.abs(positions[:, :, 1]) + 0.4) * [1, -1]
    return positions


def encounters(kind, pairs):
    rng = np.random.default_rng(0)
    truth = np.concatenate([paths(kind, rng) + np.array([0, 50 * i]) for i in range(pairs)], axis=1)
    seen = truth + rng.normal(0, 0.1, truth.shape)
    return truth, [DetectionFrame(ns(t), rng.permutation(seen[k])) for k, t in enumerate(TIMES)]


def swapped(result, truth):
    """Tell for each pair whether its ids differ between the start and the end."""

    def ids_at(k):
        rows = result.stamps == ns(TIMES[k])
        distances = np.linalg.norm(truth[k][:, None] - result.states[rows, :2], axis=2)
        return result.ids[rows][distances.argmin(axis=1)]

    return (ids_at(8) != ids_at(72)).reshape(-1, 2).any(axis=1)


@pytest.mark.parametrize("lag", [None, 2])
@pytest.mark.parametrize("kind", ["cross", "overtake", "pass", "bounce"])
def test_at_most_2_in_30_pairs_swap(kind, lag):
    truth, frames = encounters(kind, 30)
    assert swapped(smooth(frames, TOO_LOOSE, lag=lag), truth).sum() <= 2


def test_the_weakest_link_shows_the_doubt_of_the_whole_encounter():
    truth, frames = encounters("cross", 10)
    result = smooth(frames, TOO_LOOSE)
    crossing = 1 - np.mean([swapped(draw, truth) for draw in sample(frames, TOO_LOOSE)], axis=0)
    assert crossing.mean() < 0.85
    pair_of = np.round(result.states[:, 1] / 50)
    weakest = [np.nanmin(result.link_probability[pair_of == i]) for i in range(10)]
    assert (weakest < np.maximum(crossing, 1 - crossing) + 0.05).all()
    is_far = np.abs(result.stamps - ns(4)) > ns(2.5)
    assert np.nanmean(result.link_probability[is_far]) > 0.99


@pytest.mark.parametrize("lag", [None, 0.5])
def test_no_detection_is_reported_by_two_trajectories(lag):
    rng = np.random.default_rng(0)
    start, velocities = rng.uniform(0, 6, (40, 2)), rng.normal(0, 0.7, (40, 2))
    frames = [
        DetectionFrame(
            ns(t),
            rng.normal(start + t * velocities, 0.3),
            attributes=Attributes.of(40, serial=40 * k + np.arange(40)),
        )
        for k, t in enumerate(TIMES[:25])
    ]
    config = Config().replace(sensor={"noise_std": 0.3})
    serials = smooth(frames, config, lag=lag).attributes["serial"]
    reported = serials[np.isfinite(serials)]
    assert len(reported) > 700
    assert len(np.unique(reported)) == len(reported)


def with_ids(frame, ids):
    return replace(frame, attributes=Attributes.of(len(ids), source_ids=ids))


@pytest.mark.parametrize(("gap", "follows_the_ids"), [(0.2, True), (3.0, False)])
def test_the_senders_ids_decide_a_close_call_and_are_overruled_by_motion(gap, follows_the_ids):
    frames = [
        with_ids(mb_frame(t, [[0, 0, 0, 0], [gap, 0, 0, 0]]), ["a", "b"] if t < 0.5 else ["b", "a"])
        for t in TIMES[:10]
    ]
    result = smooth(frames, Config().replace(evidence={"id_odds": 1e4}))
    assert [len(set(t.attributes.source_ids)) for t in result] == [1 if follows_the_ids else 2] * 2
