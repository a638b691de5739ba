"""Scans as one table, with a row for each detection."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..data.attributes import SCORE, Attributes
from ..data.frames import LEAST_HEIGHT, NANOSECONDS, DetectionFrame
from ..models.features import FEATURES, features_of, says_nothing
from ..models.offset import frame_of

Scans = Sequence[DetectionFrame]  # of one stamp
Stretch = Sequence[Scans]  # in the order of time, which does not restart

_MOST_CLASSES, _FEWEST = 16, 20  # that get a model of their own, and their detections


class ScanTable(NamedTuple):
    """A row for each scan."""

    times: Floats  # s; the stretches follow one another
    stretches: Ints
    sensors: Ints
    has_pose: Bools
    origins: Any  # of the sensor's own frame, as x + iy; 0 without a pose
    headings: Any  # the direction of its x axis, likewise


class DetectionTable(NamedTuple):
    """n detections in d dimensions, in the order of their scans."""

    sensor_names: list[str]
    class_names: list[str]
    in_image: bool
    scans: ScanTable
    scan: Ints  # (n,)
    positions: Floats  # (n, d)
    variances: Floats  # (n,) of an axis, where the detection states it; else 0
    scales: Floats  # (n,) to which its noises are in proportion: a box's height in an image, or 1
    scores: Floats  # (n,)
    classes: Ints  # (n,) -1 if not given
    features: Floats  # (n, FEATURES)

    @property
    def times(self) -> Floats:
        return self.scans.times[self.scan]

    @property
    def sensors(self) -> Ints:
        return self.scans.sensors[self.scan]

    @property
    def cost(self) -> float:
        """About that of one step of an estimate from this table: see steps.py."""
        return 50.0 + len(self.scan) / 30.0

    def interval(self, sensor: int) -> float:
        """Return the usual time between a sensor's scans; NaN if it has no two."""
        own = self.scans.sensors == sensor
        steps = np.diff(self.scans.times[own])[np.diff(self.scans.stretches[own]) == 0]
        return float(np.median(steps)) if len(steps) else np.nan

    def dispersion(self, sensor: int) -> float:
        """Return about the share of a sensor's detections that come and go at random.

        The number of false detections varies from scan to scan as a Poisson variable does.
        """
        own = self.scans.sensors == sensor
        counts = np.bincount(self.scan, minlength=len(own))[own]
        change = (np.diff(counts) ** 2)[np.diff(self.scans.stretches[own]) == 0].sum() / 2
        return float(min(change / (counts.sum() + 5.0), 1.0))


def tabulate(stretches: Sequence[Stretch]) -> DetectionTable:
    """Return the table of validated scans, of which there is at least one."""
    frames: list[DetectionFrame] = []
    times: list[float] = []
    numbers: list[int] = []
    start = 0.0
    for number, stretch in enumerate(stretches):
        own = [scan for scans in stretch for scan in scans]
        times += [start + (scan.stamp - own[0].stamp) / NANOSECONDS for scan in own]
        frames += own
        numbers += [number] * len(own)
        start = times[-1] + 1.0
    sensor_names, sensors = np.unique([frame.sensor for frame in frames], return_inverse=True)
    has_pose = np.array([frame.pose is not None for frame in frames])
    origins, headings = np.array([frame_of(frame.pose) for frame in frames]).T
    scan = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    positions = np.concatenate([frame.positions for frame in frames])
    attributes = Attributes.concatenate([f.attributes for f in frames if f.attributes is not None])
    labels = [] if attributes.labels is None else attributes.labels.tolist()
    common = Counter(labels).most_common(_MOST_CLASSES)
    class_names = sorted(name for name, n in common if n >= _FEWEST and not says_nothing(name))
    places = {name: place for place, name in enumerate(class_names)}
    features = features_of(attributes)
    return DetectionTable(
        sensor_names.tolist(),
        class_names,
        frames[0].in_image,
        ScanTable(np.array(times), np.array(numbers), sensors, has_pose, origins, headings),
        scan,
        positions,
        np.concatenate([_stated_variances(frame) for frame in frames]),
        positions[:, 2].clip(LEAST_HEIGHT) if frames[0].in_image else np.ones(len(scan)),
        attributes.values[:, SCORE],
        np.array([places.get(label, -1) for label in labels] or np.full(len(scan), -1), np.int64),
        np.full((len(scan), FEATURES), np.nan) if features is None else features,
    )


def _stated_variances(frame: DetectionFrame) -> Floats:
    if frame.covariances is None:
        return np.zeros(len(frame))
    return np.asarray(np.einsum("nii->n", frame.covariances) / frame.positions.shape[1])
