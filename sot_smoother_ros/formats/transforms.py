"""A buffer of /tf and /tf_static that needs no ROS, so that bags and nodes agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.frames import NANOSECONDS, plain_name
from ..data.stamps import format_time
from .links import MAX_GAP, Link, Sample, Transform, distance
from .messages.fields import stamp_of

HISTORY = 30 * NANOSECONDS  # how long a moving transform is kept
MAX_SAMPLES = 30_000  # of one transform
MAX_FRAMES = 2_000


class MissingTransformError(LookupError):
    """The message says which link is missing, and why."""


class TransformBuffer:
    """A tree of frames over the last 30 s. It interpolates, and never extrapolates.

    Two stamps in a row that step back by more than `jump_threshold` seconds mean that time has
    restarted: moving transforms from before are forgotten, and static ones stay.
    """

    def __init__(self, jump_threshold: float = 1.0) -> None:
        self._threshold = round(jump_threshold * NANOSECONDS)
        self._links: dict[str, Link] = {}  # by child, the one heard of last at the end
        self._conflicts: dict[str, str] = {}  # by child, what says that it has two senders
        self._replaced: dict[str, Link] = {}  # by child, its link before this one

    def __len__(self) -> int:
        return len(self._links)

    def add_message(self, message: Any, static: bool = False) -> None:
        """Take in a tf2_msgs/TFMessage."""
        for item in message.transforms:
            t, q = item.transform.translation, item.transform.rotation
            frames = item.header.frame_id, item.child_frame_id
            self.add(*frames, stamp_of(item.header), (t.x, t.y, t.z), (q.x, q.y, q.z, q.w), static)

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
        sample = Sample(stamp, (*translation, *(part / norm for part in quaternion)))
        link = self._links.pop(child, None)
        if link is None or link.parent != parent or (static and link.static):
            link = self._replacement(child, link, Link(parent, static, sample))
        elif static:
            link.standby = sample
        elif link.static:
            standby, link = link.latest, Link(parent, False, sample)
            link.standby = standby
        elif stamp >= link.now - self._threshold:
            link.insert(sample)
        elif link.suspect is None or not 0 < stamp - link.suspect.stamp <= MAX_GAP:
            link.suspect = sample
        else:
            link = Link(parent, False, link.suspect)
            link.insert(sample)
            self._forget_after(stamp + self._threshold)
        if link.standby:
            self._conflicts[child] = "is on both /tf and /tf_static, and /tf is used while it lasts"
        elif link.zigzags:
            self._conflicts[child] = "jumps to and fro, as between two senders"
        self._keep(child, link)

    def _replacement(self, child: str, old: Link | None, new: Link) -> Link:
        """A link may change, but one that changes back at once has two senders."""
        if old is None:
            return new
        if _are_alike(old, new):
            return old
        before, self._replaced[child] = self._replaced.get(child), old
        is_soon = new.static or (before is not None and abs(new.now - before.now) < NANOSECONDS)
        if before is not None and is_soon and _are_alike(before, new):
            other = "value" if old.parent == new.parent else f"parent, {old.parent!r}"
            self._conflicts[child] = f"is also sent with another {other}"
        return new

    def _keep(self, child: str, link: Link) -> None:
        self._links[child] = link
        link.trim(HISTORY, MAX_SAMPLES)
        if len(self._links) > MAX_FRAMES:
            moving = (name for name, each in self._links.items() if not each.static)
            self._remove(next(moving, next(iter(self._links))))

    def _remove(self, child: str) -> None:
        for table in (self._links, self._conflicts, self._replaced):
            table.pop(child, None)

    def _link(self, child: str) -> Link | None:
        return self._links.get(child)

    def _forget_after(self, stamp: int) -> None:
        for child, link in list(self._links.items()):
            if link.static or link.now <= stamp:
                continue
            if link.suspect is None:
                self._remove(child)
            else:
                self._links[child] = Link(link.parent, False, link.suspect)

    def clear(self) -> None:
        """Forget the moving transforms. Static ones are sent only once, and so are kept."""
        for child in [child for child, link in self._links.items() if not link.static]:
            self._remove(child)

    def is_ahead_of(self, stamp: int) -> bool:
        """Tell whether time would have to restart for a moving transform to have this stamp."""
        limit = stamp + self._threshold
        return any(not link.static and link.now > limit for link in self._links.values())

    def moving_ancestor(self, frame: str) -> str | None:
        """Return the nearest frame above `frame` in which it moves, if there is one."""
        links = self._ancestry(plain_name(frame)).values()
        return next((link.parent for link in links if link and not link.static), None)

    def root(self, frame: str) -> str:
        """Return the frame at the top of the tree that `frame` is in."""
        return list(self._ancestry(plain_name(frame)))[-1]

    def conflicts(self, target: str, source: str) -> dict[str, str]:
        """Describe, by their child, the links between two frames that have two senders."""
        if not self._conflicts:
            return {}
        up, down = self._ancestry(plain_name(source)), self._ancestry(plain_name(target))
        between = {
            child: link for child, link in (up | down).items() if (child in up) != (child in down)
        }
        return {
            child: f"the transform {link.parent} -> {child} {self._conflicts[child]}"
            for child, link in between.items()
            if link and child in self._conflicts
        }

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
        return _chain(down, common, stamp).inverse().after(_chain(up, common, stamp))

    def _ancestry(self, frame: str) -> dict[str, Link | None]:
        """Return the frames from this one upwards, each with the link to the next."""
        path: dict[str, Link | None] = {frame: None}
        while (link := self._link(frame)) is not None and link.parent not in path:
            path[frame], path[link.parent], frame = link, None, link.parent
        return path


def _are_alike(first: Link, second: Link) -> bool:
    if (first.parent, first.static) != (second.parent, second.static):
        return False
    return not first.static or distance(first.latest, second.latest) < 1e-6


def _chain(ancestry: dict[str, Link | None], top: str, stamp: int) -> Transform:
    total = Transform(np.eye(3), np.zeros(3))
    for child, link in ancestry.items():
        if child == top or link is None:
            break
        step = link.at(stamp)
        if step is None:
            first, last = (format_time(link.stamps[end]) for end in (0, -1))
            raise MissingTransformError(
                f"{link.parent} -> {child} does not cover that time; it was heard "
                f"from {first} to {last} s"
            )
        total = step.after(total)
    return total
