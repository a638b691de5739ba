"""Notices an object that is detected again and again, and that the filter does not follow."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.compiled import kernel, leaf
from .frames import NANOSECONDS, DetectionFrame, Fault, MultiBernoulliFrame
from .monitor import Monitor
from .stamps import describe

_RUN = 8  # scans
_SIGMAS = 5.0
_MOST_LEFT, _MOST_PAIRS = 40, 250_000  # beyond these, the search would cost more than the filter
_CHANCE = 0.15  # of the spacing of what is left over: few false detections fall as near as that

_Filtered = tuple[DetectionFrame, MultiBernoulliFrame]


class Unexplained:
    """Looks for a straight, steady path through the detections that no likely object is near."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._runs: dict[str, list[_Filtered]] = {}
        self._is_said = False

    def observe(self, scan: DetectionFrame, density: MultiBernoulliFrame, noise_std: float) -> None:
        """Take a scan, and the filter's density after it."""
        if self._is_said or scan.in_image:
            return
        run = self._runs.setdefault(scan.sensor, [])
        if run and scan.stamp <= run[-1][0].stamp:
            run.clear()
        run.append((scan, density))
        if len(run) == _RUN and (path := _path(self._runs.pop(scan.sensor), noise_std)):
            self._is_said = True
            place = ", ".join(f"{value:.1f}" for value in path[0])
            text = (
                f"something at ({place}) that moves at {np.linalg.norm(path[1]):.3g} m/s was "
                f"detected {_RUN} times in a row, but is not tracked. If it is an object, raise "
                "birth.velocity_std or lower sensor.clutter_density"
            )
            self._monitor.notice(Fault("unexplained", f"{describe(scan)}: {text}"))


def _path(run: list[_Filtered], noise_std: float) -> tuple[Floats, Floats] | None:
    """Return the last position and the velocity of such a path."""
    times = [(scan.stamp - run[0][0].stamp) / NANOSECONDS for scan, _ in run]
    starts = _left_over(*run[0], noise_std)
    if not len(starts) or not len(ends := _left_over(*run[-1], noise_std)):
        return None
    is_open = np.ones((len(starts), len(ends)), bool)
    for time, filtered in zip(times[1:-1], run[1:-1], strict=True):
        left = _left_over(*filtered, noise_std)
        if not _rule_out(starts, ends, time / times[-1], left, noise_std, is_open):
            return None
    start, end = np.argwhere(is_open)[0]
    return ends[end], (ends[end] - starts[start]) / times[-1]


def compile_unexplained() -> None:
    """Compile what only detections that are left over would call."""
    none = np.empty((0, 1))
    _rule_out(none, none, 0.5, none, 1.0, np.ones((0, 0), bool))


@leaf
def _rule_out(
    starts: Floats, ends: Floats, share: float, left: Floats, noise_std: float, is_open: Bools
) -> int:
    """Close the paths that meet nothing `left` at a share of their way; return how many stay."""
    most, count = _CHANCE * _spacing(left) if len(left) > 3 else math.inf, 0
    for a in range(len(starts)):
        for b in range(len(ends)):
            if not is_open[a, b]:
                continue
            length, nearest = math.sqrt(_square(starts[a], ends[b], 0.0, ends[b])), math.inf
            for j in range(len(left)):
                nearest = min(nearest, _square(starts[a], ends[b], share, left[j]))
            is_met = math.sqrt(nearest) < min(_SIGMAS * noise_std + 0.02 * length, most)
            is_open[a, b] = is_met and length > 2 * _SIGMAS * noise_std
            count += 1 if is_open[a, b] else 0
    return count


@leaf
def _spacing(points: Floats) -> float:
    """Return the mean distance to the nearest other point."""
    total = 0.0
    for i in range(len(points)):
        nearest = math.inf
        for j in range(len(points)):
            if j != i:
                nearest = min(nearest, _square(points[i], points[i], 0.0, points[j]))
        total += math.sqrt(nearest)
    return total / len(points)


@leaf
def _square(start: Floats, end: Floats, share: float, point: Floats) -> float:
    """Return the squared distance from a point to the place at a share of a way."""
    total = 0.0
    for axis in range(len(point)):
        total += (start[axis] + share * (end[axis] - start[axis]) - point[axis]) ** 2
    return total


def _left_over(scan: DetectionFrame, density: MultiBernoulliFrame, noise_std: float) -> Floats:
    gaussians = density.existence, density.means, density.covariances
    return _far_points(scan.positions, *gaussians, noise_std)


@kernel
def _far_points(
    points: Floats, existence: Floats, means: Floats, covariances: Floats, noise_std: float
) -> Floats:
    """Return the points that no likely object is near; none if they are too many."""
    size, likely, count = points.shape[1], 0, 0
    centres, room = np.empty((size, len(means))), np.empty((2, len(means)))
    for i in range(len(means)):
        variance = noise_std**2
        for axis in range(size):
            centres[axis, likely] = means[i, axis]
            variance += covariances[i, axis, axis]
        room[0, likely] = _SIGMAS**2 * variance
        likely += 1 if existence[i] > 0.5 else 0
    out = np.empty((_MOST_LEFT + 1, size))
    for j in range(len(points) if len(points) * likely <= _MOST_PAIRS else 0):
        near = 0
        for axis in range(size):
            out[count, axis] = place = points[j, axis]
            for i in range(likely):
                room[1, i] = (room[1, i] if axis else 0.0) + (place - centres[axis, i]) ** 2
        for i in range(likely):
            near += 1 if room[1, i] <= room[0, i] else 0
        count += 0 if near else 1
        if count > _MOST_LEFT:
            return out[:0]
    return out[:count]
