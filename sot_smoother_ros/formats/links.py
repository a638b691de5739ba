"""The history of one coordinate frame in its parent."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..data.frames import NANOSECONDS

MAX_GAP = 10 * NANOSECONDS  # nothing is interpolated across a longer silence
_HANDOVER = 2 * NANOSECONDS  # of silence, after which a static transform stands in
_WIDTH = 7  # numbers in a pose
_JUMP_SPEED = 10.0  # m/s or rad/s; what goes faster, and straight back, is no motion
_MEMORY, _ZIGZAGS = 0.999, 10.0  # so, about one sample in a hundred


class Transform(NamedTuple):
    """Takes a point p to rotation @ p + translation."""

    rotation: Floats  # (3, 3)
    translation: Floats  # (3,)

    def after(self, first: Transform) -> Transform:
        shift = self.rotation @ first.translation + self.translation
        return Transform(self.rotation @ first.rotation, shift)

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)


class Sample(NamedTuple):
    stamp: int
    pose: Sequence[float]  # x, y, z, and a quaternion x, y, z, w of norm 1


class Link:
    """Samples in the order of their stamps, in flat arrays, since a bag may have millions."""

    def __init__(self, parent: str, static: bool, first: Sample) -> None:
        self.parent, self.static = parent, static
        self.stamps, self._poses = array("q", [first.stamp]), array("d", first.pose)
        # The older of the last two stamps, so that one stamp far ahead moves nothing.
        self.now = first.stamp
        self.suspect: Sample | None = None  # a step back that the next sample must confirm
        self.standby: Sample | None = None  # a static transform for the same link
        self._heard = first, first  # the last two, in the order of their arrival
        self._zigzags = 0.0

    def insert(self, sample: Sample) -> None:
        older, last = self._heard
        self.now, self.suspect, self._heard = min(last.stamp, sample.stamp), None, (last, sample)
        jump, elapsed = distance(last, sample), abs(sample.stamp - last.stamp) / NANOSECONDS
        goes_back = jump > max(0.1, _JUMP_SPEED * elapsed) and distance(older, sample) < jump / 10
        self._zigzags = _MEMORY * self._zigzags + goes_back
        start = bisect_left(self.stamps, sample.stamp)
        stop = start + (start < len(self.stamps) and self.stamps[start] == sample.stamp)
        self.stamps[start:stop] = array("q", [sample.stamp])
        self._poses[_WIDTH * start : _WIDTH * stop] = array("d", sample.pose)

    @property
    def latest(self) -> Sample:
        return self._heard[1]

    @property
    def zigzags(self) -> bool:
        """Whether it jumps to and fro, as between two senders."""
        return self._zigzags > _ZIGZAGS

    def trim(self, history: int, most: int) -> None:
        count = max(bisect_left(self.stamps, self.now - history), len(self.stamps) - most)
        del self.stamps[:count], self._poses[: _WIDTH * count]

    def at(self, stamp: int) -> Transform | None:
        stamps = self.stamps
        if self.standby and not stamps[0] - _HANDOVER < stamp < stamps[-1] + _HANDOVER:
            return _transform(self.standby.pose)
        index = 0 if self.static else bisect_left(stamps, stamp)
        if index == len(stamps):
            return None
        after = self._poses[_WIDTH * index : _WIDTH * (index + 1)]
        if self.static or stamps[index] == stamp:
            return _transform(after)
        if index == 0 or stamps[index] - stamps[index - 1] > MAX_GAP:
            return None
        before = self._poses[_WIDTH * (index - 1) : _WIDTH * index]
        share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
        shift = [a + share * (b - a) for a, b in zip(before[:3], after[:3], strict=True)]
        return _transform([*shift, *_slerp(before[3:], after[3:], share)])


def distance(first: Sample, second: Sample) -> float:
    """Return about how far a point 1 m from the frame's origin moves between two samples."""
    a, b = first.pose, second.pose
    cosine = abs(a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6])
    return math.dist(a[:3], b[:3]) + 2 * math.acos(min(cosine, 1.0))


def _slerp(start: Sequence[float], end: Sequence[float], share: float) -> list[float]:
    """scipy's Slerp would add over a tenth to a run's time, for each link that moves."""
    cosine = sum(a * b for a, b in zip(start, end, strict=True))
    angle = math.acos(min(abs(cosine), 1.0))
    first, second = 1 - share, share
    if angle > 1e-6:
        first, second = (math.sin(part * angle) / math.sin(angle) for part in (first, second))
    second = math.copysign(second, cosine)  # the short way round
    return [first * a + second * b for a, b in zip(start, end, strict=True)]


def _transform(pose: Sequence[float]) -> Transform:
    from scipy.spatial.transform import Rotation  # slow to import, and text files do without

    return Transform(Rotation.from_quat(pose[3:]).as_matrix(), np.array(pose[:3], float))
