"""Where several estimates of one recording differ most."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.frames import NANOSECONDS
from .image_boxes import unit_length
from .scope import planar
from .scores import Scores

KINDS = ("missed", "false", "switched")
_MOST = 10
_DURATION = 2 * NANOSECONDS  # of a cell, or more if that would hold too few frames
_FEWEST_FRAMES = 4
_WIDTH = 5.0  # of a cell, in match radii or in boxes' heights


class Difference(NamedTuple):
    """A cell of space and time in which the estimates make different numbers of errors."""

    stamp: int
    position: tuple[float, float]
    counts: Ints  # (estimates, len(KINDS))


def in_words(counts: Iterable[int]) -> str:
    """Describe one estimate's errors in a cell."""
    return (
        ", ".join(f"{n} {kind}" for kind, n in zip(KINDS, counts, strict=True) if n) or "no error"
    )


def differences(scores: Sequence[Scores]) -> list[Difference]:
    """Return the greatest first, and only one for each object. All have the same truth."""
    found = [_errors(each, number) for number, each in enumerate(scores)]
    stamps, points, labels = map(np.concatenate, zip(*found, strict=True))
    if len(scores) < 2 or not len(stamps):
        return []
    estimates, kinds, _ = labels.T
    steps = np.concatenate([np.diff(each.stamps) for each in scores])
    period = max(int(np.median(steps)), 1) if len(steps) else _DURATION
    duration = max(_DURATION, _FEWEST_FRAMES * period)
    unit = unit_length(scores[0].comparison.truth.source, scores[0].settings.match_radius)
    keys = np.column_stack([stamps // duration, points // (_WIDTH * unit)])
    cells = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    counts = np.zeros((cells.max() + 1, len(scores), len(KINDS)), np.int64)
    np.add.at(counts, (cells, estimates, kinds), 1)
    # A switch is counted once but lasts, so it weighs as much as an object missed all the while.
    weights = np.array([1.0, 1.0, duration / period])
    costs = counts @ weights
    spreads, chosen = np.ptp(costs, axis=1), list[Difference]()
    while len(chosen) < _MOST and spreads.max() > 0:
        cell = spreads.argmax()
        rows = np.flatnonzero((cells == cell) & (estimates == costs[cell].argmax()))
        rows = rows[kinds[rows] == (counts[cell, costs[cell].argmax()] * weights).argmax()]
        row = rows[len(rows) // 2]
        chosen.append(Difference(int(stamps[row]), tuple(points[row].tolist()), counts[cell]))
        spreads[cells[(labels == labels[row]).all(axis=1)]] = 0
    return chosen


def _errors(scores: Scores, number: int) -> tuple[Ints, Floats, Ints]:
    """Return each error's stamp, place, and the numbers of its estimate, kind and object."""
    truth, estimate = scores.comparison.truth, scores.comparison.estimate
    stamps, points, labels = [], [], []
    for kind, side in enumerate((truth, estimate, truth)):
        rows = getattr(scores.errors, KINDS[kind])
        stamps.append(scores.stamps[side.frames[rows]])
        points.append(planar(side.positions[rows]))
        labels.append(np.column_stack(np.broadcast_arrays(number, kind, side.objects[rows])))
    return np.concatenate(stamps), np.concatenate(points), np.concatenate(labels)
