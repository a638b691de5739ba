"""A simulated detector: misses, noise, clutter and noisy boxes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..data.attributes import HEIGHT, LENGTH, SCORE, YAW, Attributes, Z
from ..data.frames import DetectionFrame

FRAME_ID = "map"
# Of a box: the error of its size as a share, of its height in m and of its heading in rad.
_SIZE_STD, _Z_STD, _YAW_STD = 0.06, 0.05, 0.1
_FLIP_PROBABILITY = 0.05  # that a heading is reported the wrong way round


class Snapshot(NamedTuple):
    """The n true objects at one instant."""

    stamp: int
    ids: Ints  # (n,)
    states: Floats  # (n, 4) x, y, vx, vy
    boxes: Attributes | None = None
    hidden: Bools | None = None  # (n,) occluded, and so never detected


class Observer(Protocol):
    """One sensor, or several."""

    @property
    def clutter(self) -> float: ...

    def scans(self, truth: Snapshot, rng: np.random.Generator) -> list[DetectionFrame]: ...


@dataclass(frozen=True)
class Sensor:
    """Clutter is Poisson, and uniform in a rectangle around the origin."""

    detection_probability: float
    noise_std: float  # m
    clutter: float  # false detections per frame
    half_size: tuple[float, float]  # m

    @property
    def area(self) -> float:
        return 4.0 * self.half_size[0] * self.half_size[1]

    def parameters(self) -> dict[str, float]:
        """Return the `sensor` group of a config that describes this sensor."""
        return {
            "detection_probability": self.detection_probability,
            "noise_std": self.noise_std,
            "clutter_density": self.clutter / self.area,
        }

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw positions that are uniform in the rectangle."""
        return rng.uniform(np.negative(self.half_size), self.half_size, (count, 2))

    def scans(self, truth: Snapshot, rng: np.random.Generator) -> list[DetectionFrame]:
        return [self.observe(truth, rng)]

    def observe(self, truth: Snapshot, rng: np.random.Generator) -> DetectionFrame:
        """Return one scan, shuffled so that its order says nothing about identity."""
        seen = rng.random(len(truth.ids)) < self.detection_probability
        if truth.hidden is not None:
            seen &= ~truth.hidden
        true = rng.normal(truth.states[seen, :2], self.noise_std)
        false = self.scatter(int(rng.poisson(self.clutter)), rng)
        order = rng.permutation(len(true) + len(false))
        boxes = None
        if truth.boxes is not None:
            parts = [_noisy_boxes(truth.boxes.take(seen), rng), _false_boxes(len(false), rng)]
            boxes = Attributes.concatenate(parts).take(order)
        positions = np.concatenate([true, false])[order]
        return DetectionFrame(truth.stamp, positions, attributes=boxes, frame_id=FRAME_ID)


def _noisy_boxes(boxes: Attributes, rng: np.random.Generator) -> Attributes:
    count, values = len(boxes), boxes.values.copy()
    values[:, Z] += rng.normal(0.0, _Z_STD, count)
    values[:, LENGTH : HEIGHT + 1] *= rng.lognormal(0.0, _SIZE_STD, (count, 3))
    error = rng.normal(0.0, _YAW_STD, count) + np.pi * (rng.random(count) < _FLIP_PROBABILITY)
    values[:, YAW] = np.angle(np.exp(1j * (values[:, YAW] + error)))
    values[:, SCORE] = rng.beta(6.0, 2.0, count)
    return Attributes(values, boxes.labels)


def _false_boxes(count: int, rng: np.random.Generator) -> Attributes:
    length, width, height = rng.uniform(0.4, 1.8, (3, count))
    return Attributes.of(
        count,
        labels=["pedestrian"] * count,
        z=height / 2,
        length=length,
        width=width,
        height=height,
        yaw=rng.uniform(-np.pi, np.pi, count),
        score=rng.beta(2.0, 4.0, count),
    )
