"""A buffer of /tf and /tf_static that needs no ROS, so that bags and nodes agree."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.frames import NANOSECONDS, plain_name
from ..model.stamps import format_time

HISTORY = 30 * NANOSECONDS  # how long a moving transform is kept
MAX_GAP = 10 * NANOSECONDS  # nothing is interpolated across a longer silence
MAX_SAMPLES = 30_000  # of one transform
MAX_FRAMES = 2_000


class MissingTransformError(LookupError):
    """The message says which link is missing, and why."""


class Transform(NamedTuple):
    """Takes a point p to rotation @ p + translation."""

    rotation: Floats  # (3, 3)
    translation: Floats  # (3,)

    def after(self, first: Transform) -> Transform:
        shift = self.rotation @ first.translation + self.translation
        return Transform(self.rotation @ first.rotation, shift)

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)


class _Sample(NamedTuple):
    stamp: int
    translation: Sequence[float]
    quaternion: Sequence[float]  # x, y, z, w, of norm 1


class _Link:
    """The history of one frame in its parent."""

    def __init__(self, parent: str, static: bool, first: _Sample) -> None:
        self.parent, self.static = parent, static
        self.restart(first)

    def restart(self, first: _Sample) -> None:
        self.samples = [first]
        # The older of the last two stamps, so that one stamp far ahead moves nothing.
        self.now = self._latest = first.stamp
        self.suspect: _Sample | None = None  # a step back that the next sample must confirm

    def insert(self, sample: _Sample) -> None:
        self.now, self._latest = min(self._latest, sample.stamp), sample.stamp
        self.suspect = None
        index = self._index(sample.stamp)
        repeated = index < len(self.samples) and self.samples[index].stamp == sample.stamp
        self.samples[index : index + repeated] = [sample]
        del self.samples[: max(self._index(self.now - HISTORY), len(self.samples) - MAX_SAMPLES)]

    def _index(self, stamp: int) -> int:
        return bisect_left(self.samples, (stamp,))

    def at(self, stamp: int) -> Transform | None:
        index = 0 if self.static else self._index(stamp)
        if index == len(self.samples):
            return None
        after = self.samples[index]
        if self.static or after.stamp == stamp:
            return Transform(_matrix(after.quaternion), np.array(after.translation))
        before = self.samples[index - 1]
        if index == 0 or after.stamp - before.stamp > MAX_GAP:
            return None
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        start, end = np.array(before.translation), np.array(after.translation)
        rotation = _matrix(_slerp(before.quaternion, after.quaternion, share))
        return Transform(rotation, start + share * (end - start))


class TransformBuffer:
    """A tree of frames over the last 30 s. It interpolates, and never extrapolates.

    Two stamps in a row that step back by more than `jump_threshold` seconds mean that time has
    restarted: moving transforms from before are forgotten, and static ones stay.
    """

    def __init__(self, jump_threshold: float = 1.0) -> None:
        self._threshold = round(jump_threshold * NANOSECONDS)
        self._links: dict[str, _Link] = {}  # by child, the one heard of last at the end

    def __len__(self) -> int:
        return len(self._links)

    def add_message(self, message: Any, static: bool = False) -> None:
        """Take in a tf2_msgs/TFMessage."""
        for item in message.transforms:
            t, q = item.transform.translation, item.transform.rotation
            frames = item.header.frame_id, item.child_frame_id
            stamp = int(item.header.stamp.sec) * NANOSECONDS + int(item.header.stamp.nanosec)
            self.add(*frames, stamp, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w), static)

    def add(
        self,
        parent: str,
        child: str,
        stamp: int,
        translation: Sequence[float],
        quaternion: Sequence[float],
        static: bool = False,
    ) -> None:
        """Take in the pose of `child` in `parent`. As in tf2, an invalid one is ignored."""
        parent, child, norm = plain_name(parent), plain_name(child), math.hypot(*quaternion)
        is_valid = abs(norm - 1) < 0.1 and math.isfinite(sum(translation))
        if not (is_valid and parent and child and parent != child):
            return
        sample = _Sample(stamp, tuple(translation), tuple(part / norm for part in quaternion))
        link = self._links.pop(child, None)
        if link is None or static or link.static or link.parent != parent:
            link = _Link(parent, static, sample)
        elif stamp >= link.now - self._threshold:
            link.insert(sample)
        elif link.suspect is None or not 0 < stamp - link.suspect.stamp <= MAX_GAP:
            link.suspect = sample
        else:
            link.restart(link.suspect)
            link.insert(sample)
            self._forget_after(stamp + self._threshold)
        self._links[child] = link
        if len(self._links) > MAX_FRAMES:
            moving = (name for name, each in self._links.items() if not each.static)
            del self._links[next(moving, next(iter(self._links)))]

    def _forget_after(self, stamp: int) -> None:
        for child, link in list(self._links.items()):
            if link.static or link.now <= stamp:
                continue
            if link.suspect is None:
                del self._links[child]
            else:
                link.restart(link.suspect)

    def clear(self) -> None:
        """Forget the moving transforms. Static ones are sent only once, and so are kept."""
        self._links = {child: link for child, link in self._links.items() if link.static}

    def is_ahead_of(self, stamp: int) -> bool:
        """Tell whether time would have to restart for a moving transform to have this stamp."""
        limit = stamp + self._threshold
        return any(not link.static and link.now > limit for link in self._links.values())

    def moving_ancestor(self, frame: str) -> str | None:
        """Return the nearest frame above `frame` in which it moves, if there is one."""
        links = [self._links[child] for child in self._ancestry(plain_name(frame))[:-1]]
        return next((link.parent for link in links if not link.static), None)

    def lookup(self, target: str, source: str, stamp: int) -> Transform:
        """Return what takes points from `source` to `target`, or raise MissingTransformError."""
        up, down = self._ancestry(plain_name(source)), self._ancestry(plain_name(target))
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            known = sorted({*self._links, *(link.parent for link in self._links.values())})
            if not known:
                raise MissingTransformError("nothing has come on /tf or /tf_static")
            listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
            raise MissingTransformError(f"they are not connected; the known frames are {listed}")
        to_common = self._chain(up[: up.index(common)], stamp)
        return self._chain(down[: down.index(common)], stamp).inverse().after(to_common)

    def _ancestry(self, frame: str) -> list[str]:
        path = [frame]
        while path[-1] in self._links and self._links[path[-1]].parent not in path:
            path.append(self._links[path[-1]].parent)
        return path

    def _chain(self, children: Sequence[str], stamp: int) -> Transform:
        total = Transform(np.eye(3), np.zeros(3))
        for child in children:
            link = self._links[child]
            step = link.at(stamp)
            if step is None:
                first, last = (format_time(link.samples[end].stamp) for end in (0, -1))
                raise MissingTransformError(
                    f"{link.parent} -> {child} does not cover that time; it was heard "
                    f"from {first} to {last} s"
                )
            total = step.after(total)
        return total


def _slerp(start: Sequence[float], end: Sequence[float], share: float) -> list[float]:
    cosine = sum(a * b for a, b in zip(start, end, strict=True))
    angle = math.acos(min(abs(cosine), 1.0))
    first, second = 1 - share, share
    if angle > 1e-6:
        first, second = (math.sin(part * angle) / math.sin(angle) for part in (first, second))
    second = math.copysign(second, cosine)  # the short way round
    return [first * a + second * b for a, b in zip(start, end, strict=True)]


def _matrix(quaternion: Sequence[float]) -> Floats:
    x, y, z, w = quaternion
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
