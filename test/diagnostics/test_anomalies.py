"""What the report finds without truth. Each scene is tried in three units, and far from 0."""

from dataclasses import replace

import numpy as np
import pytest

from sot_smoother_ros import Attributes, TrajectorySet
from sot_smoother_ros.diagnostics.anomalies import breaks, duplicates
from sot_smoother_ros.diagnostics.scale import length_scale
from sot_smoother_ros.diagnostics.untracked import untracked

pytestmark = pytest.mark.parametrize("unit", [0.001, 1.0, 300.0])


def walk(first, stop, start, velocity=(1.3, 0.0)):
    """Rows of frame, x and y at 10 Hz; `start` is where the object is, or would be, at frame 0."""
    frames = np.arange(first, stop)
    return np.column_stack([frames, start + np.outer(frames / 10, velocity)])


def tracks(unit, *paths, labels=None):
    rows = np.vstack([np.empty((0, 3)), *paths])
    ids = np.arange(len(paths)).repeat([len(path) for path in paths])
    table = TrajectorySet.of("xy", ids, rows[:, 0].astype(int) * 10**8, unit * (rows[:, 1:] + 5e4))
    return replace(
        table,
        covariances=np.tile((0.125 * unit) ** 2 * np.eye(2), (len(ids), 1, 1)),
        attributes=Attributes.of(len(ids), labels=labels and np.array(labels)[ids]),
    )


def detections(unit, *paths, scores=None):
    rows = np.vstack(paths)
    noise = np.random.default_rng(0).normal(0, 0.1, (len(rows), 2))
    stamps, points = rows[:, 0].astype(int) * 10**8, unit * (rows[:, 1:] + noise + 5e4)
    table = TrajectorySet.of("xy", np.arange(len(rows)), stamps, points)
    score = np.repeat(scores or [np.nan] * len(paths), [len(path) for path in paths])
    return replace(table, attributes=Attributes.of(len(rows), score=score))


def clutter(count, side, frames=100):
    rng = np.random.default_rng(1)
    return np.column_stack(
        [np.arange(frames).repeat(count), rng.uniform(0, side, (count * frames, 2))]
    )


def test_the_scale_follows_the_data_with_or_without_covariances(unit):
    result = tracks(unit, walk(0, 50, (0, 0)), walk(0, 50, (0, 1)), walk(0, 50, (0, 30)))
    assert length_scale(result) == pytest.approx(0.5 * unit)
    bare = replace(result, covariances=result.covariances * np.nan)
    assert length_scale(bare) == pytest.approx(0.5 * unit)  # half the way to the neighbour
    noise = np.random.default_rng(0).normal(0, 0.3 * unit, bare.states.shape)
    assert length_scale(replace(bare, states=bare.states + noise)) == pytest.approx(
        1.2 * unit, rel=0.2
    )


def test_a_break_is_an_end_that_another_trajectory_continues(unit):
    result = tracks(
        unit,
        *(walk(0, 40, (0, 0), (15, 0)), walk(50, 90, (0, 0), (15, 0))),  # hidden for 15 m
        *(walk(0, 40, (0, 10)), walk(42, 90, (10.5, 10), (-1.3, 0))),  # out and in at one door
        *(walk(0, 40, (0, 20)), walk(42, 90, (0, 22))),  # in another lane
        *(walk(0, 40, (0, 30)), walk(42, 90, (0, 30))),  # of another class
        *(walk(0, 40, (0, 40), (0, 0)), walk(38, 90, (0.2, 40), (0, 0))),  # both for a moment
        labels=[*"aaaaaaab", "a", ""],
    )
    found = breaks(result, length_scale(result))
    assert sorted(result.ids[list(each)].tolist() for each in found) == [[0, 1], [8, 9]]
    assert sorted(result.stamps[each.start] // 10**8 for each in found) == [38, 50]


def test_duplicates_overlap_or_keep_their_offset_and_companions_do_neither(unit):
    swaying = walk(0, 80, (0, 20.75))
    swaying[:, 2] += 0.2 * np.sin(swaying[:, 0] / 5)
    result = tracks(
        unit,
        *(walk(0, 80, (0, 0)), walk(20, 60, (0.1, 0.1))),
        *(walk(0, 80, (0, 10)), walk(0, 80, (0, 10.8))),  # as two sensors that disagree
        *(walk(0, 80, (0, 20)), swaying),
        *(walk(0, 80, (0, 30)), walk(0, 80, (0, 29), (1.3, 0.25))),  # a slow crossing
        *(walk(0, 80, (0, 40), (0, 0)), walk(0, 80, (0, 40.8), (0, 0))),  # two who stand
    )
    found = duplicates(result, length_scale(result))
    assert [(*result.ids[rows[0]], len(rows)) for rows in found] == [(2, 3, 80), (0, 1, 40)]


def test_one_above_another_is_no_duplicate(unit):
    result = tracks(unit, walk(0, 80, (0, 0)), walk(0, 80, (0, 0)))
    assert len(duplicates(result, 0.5 * unit)) == 1
    states = np.column_stack([result.states, 20 * unit * result.ids])
    assert duplicates(TrajectorySet.of("xyz", result.ids, result.stamps, states), 0.5 * unit) == []


def test_steady_detections_are_untracked_unless_they_are_weak(unit):
    tracked, fast, weak = walk(0, 100, (0, 0)), walk(20, 60, (0, 9), (25, 0)), walk(0, 100, (0, 20))
    fast = fast[fast[:, 0] % 7 > 0]  # with misses
    seen = detections(unit, tracked, fast, weak, clutter(5, 40), scores=[0.8, 0.9, 0.2, 0.8])
    result = tracks(unit, tracked)
    (rows,) = untracked(result, seen, length_scale(result))
    assert len(rows) > 0.8 * len(fast)
    assert set(rows) <= set(range(100, 100 + len(fast)))


def test_an_empty_result_leaves_its_walker_untracked(unit):
    seen = detections(unit, walk(0, 100, (0, 0)))
    (rows,) = untracked(tracks(unit), seen, length_scale(seen))
    assert len(rows) > 90


def test_dense_clutter_is_no_object(unit):
    assert untracked(tracks(unit), detections(unit, clutter(25, 10)), 0.5 * unit) == []
