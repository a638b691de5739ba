"""A line of "bernoullis" or of "detections"."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...config import Config
from ...data.frames import (
    DetectionFrame,
    Frame,
    MultiBernoulliFrame,
    Origin,
    PoissonIntensity,
    SensorPose,
)
from ..gaussians import Gaussians, model_size, poisson_intensity, stack, state_size
from .records import ATTRIBUTE_KEYS, Item, Record, format_line, given, with_attributes

_UNIFORM = ("uniform_density", "uniform_mean", "uniform_covariance")
_BERNOULLI_LINE = (
    "time",
    "frame_id",
    "state_names",
    "bernoullis",
    "undetected",
    "extras",
    *_UNIFORM,
)
_POSE = tuple(f"sensor_{name}" for name in SensorPose._fields)
_DETECTION_LINE = ("time", "frame_id", "sensor", *_POSE, "in_image", "tracked", "detections")
_DETECTION = ("position", "covariance", "velocity", "velocity_covariance", *ATTRIBUTE_KEYS)


def read_frames(records: Iterable[Record], config: Config) -> Iterator[Frame]:
    """Yield the frames in the file's order, as if they arrived live."""
    key = ""
    for record in records:
        key = key or ("detections" if "detections" in record.content else "bernoullis")
        if "states" in record.content:
            raise record.error("these are trajectories, not detections or multi-Bernoulli frames")
        record.required(record.content, key)
        yield (_detections if key == "detections" else _bernoullis)(record, config)


def _bernoullis(record: Record, config: Config) -> MultiBernoulliFrame:
    line, names = record.content, record.names("state_names")
    record.expect_keys([line], _BERNOULLI_LINE)
    items = record.items("bernoullis", ("existence", "mean", "covariance", *ATTRIBUTE_KEYS))
    parts = record.items("undetected", ("weight", "mean", "covariance"))
    means = [record.vector(item, "mean", True) for item in items + parts]
    covariances = [record.vector(item, "covariance", True) for item in items + parts]
    size, count = state_size(names, means, model_size(config), record.place), len(items)
    found = stack(means[:count], covariances[:count], size, f"{record.place}: Bernoulli")
    components = stack(
        means[count:], covariances[count:], size, f"{record.place}: undetected component"
    )
    undetected = poisson_intensity(
        record.column(parts, "weight", True).tolist(),
        components,
        record.numbers([line.get("uniform_density") or 0], "uniform_density")[0],
        record.vector(line, "uniform_mean"),
        record.vector(line, "uniform_covariance"),
    )
    kept = [items[row] for row in found.rows]
    return MultiBernoulliFrame(
        record.stamp(config.input.time_unit),
        record.column(kept, "existence", True),
        found.means,
        found.covariances,
        names,
        undetected,
        record.attributes(kept),
        record.text(line, "frame_id"),
        record.extras(line),
        Origin(record.place, skipped=found.skipped + components.skipped),
    )


def _detections(record: Record, config: Config) -> DetectionFrame:
    record.expect_keys([record.content], _DETECTION_LINE)
    in_image = record.flag("in_image")
    pose = record.numbers([record.content.get(key) for key in _POSE], ", ".join(_POSE))
    items = record.items("detections", _DETECTION)
    positions = [record.vector(item, "position", True) for item in items]
    size = state_size((), positions, 3 if in_image else config.motion.dimensions, record.place)
    if size > 3:
        raise record.error(f"a position has {size} numbers; it may have up to 3")
    velocities = [_or_filled(record.vector(item, "velocity"), size, math.nan) for item in items]
    where = _gaussians(record, items, positions, "covariance", size)
    motion = _gaussians(record, items, velocities, "velocity_covariance", size)
    rows = sorted(set(where.rows) & set(motion.rows))
    own, moving = np.isin(where.rows, rows), np.isin(motion.rows, rows)
    has_velocities = not np.isnan(motion.means).all()
    return DetectionFrame(
        record.stamp(config.input.time_unit),
        where.means[own],
        where.covariances[own] if where.covariances.any() else None,
        motion.means[moving] if has_velocities else None,
        motion.covariances[moving] if motion.covariances.any() else None,
        record.attributes([items[row] for row in rows]),
        record.text(record.content, "frame_id"),
        Origin(record.place, skipped=where.skipped + motion.skipped),
        record.text(record.content, "sensor"),
        None if np.isnan(pose).all() else SensorPose(*pose.tolist()),
        in_image,
        record.flag("tracked"),
    )


def _gaussians(
    record: Record, items: list[Item], means: list[Floats], key: str, size: int
) -> Gaussians:
    covariances = [_or_filled(record.vector(item, key), size * size, 0.0) for item in items]
    return stack(means, covariances, size, f"{record.place}: detection")


def _or_filled(vector: Floats, size: int, value: float) -> Floats:
    return vector if len(vector) else np.full(size, value)


def write_frames(path: Path, frames: Iterable[Frame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for frame in frames:
            content = given({"frame_id": frame.frame_id})
            if isinstance(frame, DetectionFrame):
                pose = dict(zip(_POSE, map(float, frame.pose or ()), strict=False))
                content |= given({"sensor": frame.sensor, **pose})
                content |= {"in_image": True} if frame.in_image else {}
                content |= {"tracked": True} if frame.is_tracked else {}
                content["detections"] = _detection_items(frame)
            else:
                content |= _bernoulli_content(frame)
            file.write(format_line(frame.stamp, content))


def _detection_items(frame: DetectionFrame) -> list[Item]:
    items: list[Item] = [{"position": position} for position in frame.positions.tolist()]
    optional = {
        "covariance": frame.covariances,
        "velocity": frame.velocities,
        "velocity_covariance": frame.velocity_covariances,
    }
    for key, column in optional.items():
        for item, value in zip(items, () if column is None else column, strict=False):
            if not np.isnan(value).all() if key == "velocity" else value.any():
                item[key] = value.tolist()
    return with_attributes(items, frame.attributes)


def _bernoulli_content(frame: MultiBernoulliFrame) -> Item:
    items = _gaussian_items("existence", frame.existence, frame.means, frame.covariances)
    return {
        **given({"state_names": list(frame.state_names)}),
        "bernoullis": with_attributes(items, frame.attributes),
        **({} if frame.undetected is None else _undetected_content(frame.undetected)),
        **given({"extras": {name: float(value) for name, value in frame.extras.items()}}),
    }


def _undetected_content(poisson: PoissonIntensity) -> Item:
    mean, covariance = poisson.uniform_mean, poisson.uniform_covariance
    parts = _gaussian_items("weight", poisson.weights, poisson.means, poisson.covariances)
    return given(
        {
            "undetected": parts,
            "uniform_density": float(poisson.uniform_density) or None,
            "uniform_mean": None if mean is None else mean.tolist(),
            "uniform_covariance": None if covariance is None else covariance.tolist(),
        }
    )


def _gaussian_items(key: str, weights: Floats, means: Floats, covariances: Floats) -> list[Any]:
    rows = zip(weights.tolist(), means.tolist(), covariances.tolist(), strict=True)
    return [{key: weight, "mean": mean, "covariance": matrix} for weight, mean, matrix in rows]
