"""What is not scored: states outside a region, range or span, and MOTChallenge's distractors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from matplotlib.path import Path

from ..arrays import Bools, Floats, Ints
from ..data.frames import DetectionFrame, Frame
from ..data.stamps import format_time
from ..errors import InputError
from .metric_settings import MetricSettings, parse_time
from .pairs import EPSILON, MATCH_THRESHOLD, Comparison, States, best_matchings

SensorPaths = Mapping[str, tuple[Ints, Floats]]  # by name: increasing stamps (k,), and x, y (k, 2)
_PEDESTRIAN, _MOT_CLASSES = 1, np.arange(1, 14)
# MOT16 and MOT17: a person on a vehicle, a static person, a distractor, a reflection
_DISTRACTORS = (2, 7, 8, 12)


def sensor_paths(frames: Iterable[Frame]) -> SensorPaths:
    """Collect the places of the sensors whose scans have a pose."""
    places: dict[str, dict[int, tuple[float, float]]] = {}
    for frame in frames:
        if isinstance(frame, DetectionFrame) and frame.pose is not None:
            places.setdefault(frame.sensor, {})[frame.stamp] = frame.pose.x, frame.pose.y
    return {
        name: (np.array(sorted(path), np.int64), np.array([path[key] for key in sorted(path)]))
        for name, path in places.items()
    }


def without_distractors(comparison: Comparison, distractors: Iterable[int] | None) -> Comparison:
    """Apply MOTChallenge's rules, if the truth is in its form.

    Estimates that match a distractor are forgiven. Only pedestrians not marked 0 are to be found.
    The benchmark marks all its other classes 0, so a truth that does not has classes of its own,
    which all count unless `distractors` are given.
    """
    truth = comparison.truth
    classes, marks = (truth.source.attributes[k][truth.rows] for k in ("mot_class", "mot_consider"))
    wanted, forgiven = marks != 0, np.zeros(len(comparison.estimate.frames), bool)
    # Older files have no classes, but -1 or a coordinate in that column.
    has_classes = comparison.by_overlap and np.isin(classes, _MOT_CLASSES).all()
    if has_classes and (distractors is not None or (classes[wanted] == _PEDESTRIAN).all()):
        distractors = _DISTRACTORS if distractors is None else distractors
        pairs = comparison.pairs_within(1.0)
        pairs = pairs.take(1.0 - pairs.distances >= MATCH_THRESHOLD - EPSILON)
        pairs = pairs.take(best_matchings(pairs, 1.0 - pairs.distances))
        forgiven[pairs.estimate[np.isin(classes[pairs.truth], list(distractors))]] = True
        wanted &= classes == _PEDESTRIAN
    if wanted.all() and not forgiven.any():
        return comparison
    return _keep(comparison, wanted, ~forgiven, "By MOTChallenge's rules")


def limited(comparison: Comparison, settings: MetricSettings, sensors: SensorPaths) -> Comparison:
    """Cut both sides to the span, the region and the range."""
    if settings.span is not None:
        comparison = _during(comparison, settings.span)
    sides = comparison.truth, comparison.estimate
    if settings.region is not None:
        true, estimated = (_inside(planar(side.positions), settings.region) for side in sides)
        comparison = _keep(comparison, true, estimated, "Outside the region")
    if settings.max_range is not None:
        true, estimated = (
            _ranges(side, comparison.stamps, sensors) <= settings.max_range
            for side in (comparison.truth, comparison.estimate)
        )
        centre = "the sensor" if sensors else "the origin (no sensor's path is known)"
        reason = f"Over {settings.max_range:g} from {centre}"
        comparison = _keep(comparison, true, estimated, reason)
    return comparison


def planar(positions: Floats) -> Floats:
    """Return x and y, with y = 0 for positions on a line."""
    return np.pad(positions[:, :2], ((0, 0), (0, max(0, 2 - positions.shape[1]))))


def outline(region: tuple[float, ...]) -> Floats:
    """Return a region's corners. Two of them stand for a rectangle."""
    points = np.reshape(region, (-1, 2))
    return points if len(points) > 2 else points[[(0, 0), (1, 0), (1, 1), (0, 1)], (0, 1)]


def _keep(comparison: Comparison, true: Bools, estimated: Bools, reason: str) -> Comparison:
    lost = f"{np.sum(~true):,} true and {np.sum(~estimated):,} estimated states are not scored"
    return replace(
        comparison,
        truth=comparison.truth.take(true),
        estimate=comparison.estimate.take(estimated),
        note=f"{comparison.note} {reason}, {lost}.",
    )


def _during(comparison: Comparison, span: tuple[str, str]) -> Comparison:
    stamps, truth = comparison.stamps, comparison.truth.source
    if not len(stamps):
        return comparison
    start = int(np.concatenate([truth.frame_stamps, truth.stamps]).min(initial=stamps[-1]))
    first, last = (parse_time(text, start) for text in span)
    within = (stamps >= first) & (stamps <= last)
    words = f"{format_time(first)} to {format_time(last)} s"
    if not within.any():
        raise InputError(
            f"no frame lies in the span from {words}: they run from {format_time(stamps[0])} to "
            f"{format_time(stamps[-1])} s. Write +S for seconds since the truth's start"
        )
    sides = comparison.truth, comparison.estimate
    cut = _keep(comparison, within[sides[0].frames], within[sides[1].frames], f"Outside {words}")
    true, estimated = (
        side._replace(frames=side.frames - within.argmax()) for side in (cut.truth, cut.estimate)
    )
    return replace(cut, stamps=stamps[within], truth=true, estimate=estimated)


def _inside(points: Floats, region: tuple[float, ...]) -> Bools:
    """The edge counts as inside. The sign that widens a path depends on its direction."""
    corners = outline(region)
    path, points = Path(corners - corners[0]), points - corners[0]
    left, right = (path.contains_points(points, radius=radius) for radius in (1e-9, -1e-9))
    return np.asarray(left | right)


def _ranges(side: States, stamps: Ints, sensors: SensorPaths) -> Floats:
    """Return each state's distance in the plane from the nearest sensor."""
    points = planar(side.positions)
    if not sensors:
        return np.asarray(np.linalg.norm(points, axis=1))
    ranges = np.full(len(points), np.inf)
    for times, path in sensors.values():
        places = [np.interp(stamps - times[0], times - times[0], axis) for axis in path.T]
        away = points - np.column_stack(places)[side.frames]
        ranges = np.minimum(ranges, np.linalg.norm(away, axis=1))
    return ranges
