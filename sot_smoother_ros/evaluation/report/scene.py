"""The data behind the view from above, packed and thinned to fit a page. view.js reads it."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...data.frames import NANOSECONDS
from ...data.trajectories import TrajectorySet
from ...diagnostics.scale import frames_of, horizon_of
from ..image_boxes import are_image_boxes, sizes
from ..plots import PALETTE
from ..scope import outline, planar
from ..scores import id_names
from ..study import Study
from .clock import Clock

_MOST_STATES = 1_500_000  # in all layers, which the browser unpacks when the page opens
_MOST_BYTES = 16_000_000
_STEPS_PER_SCALE = 200  # positions are rounded to this share of the scale
_PERCENT = 0.01  # and probabilities to this
_MOST_LENGTH = 25  # of all paths, in widths of the scene, if they are to be shown at first
_LARGEST = 2**30  # steps
_RADIUS_95 = float(np.sqrt(-2 * np.log(0.05)))  # of a planar Gaussian, in standard deviations


class Layer(NamedTuple):
    kind: str  # "result", "truth" or "input"
    name: str
    states: TrajectorySet


class Scene:
    """The layers of a study, on one clock. `scale` is the size of what is told apart."""

    def __init__(self, study: Study, scale: float) -> None:
        self.layers = [Layer("result", run.name, run.trajectories) for run in study.results]
        if study.truth is not None:
            self.layers.append(Layer("truth", "truth", _wanted(study.truth)))
        if study.input is not None:
            self.layers.append(Layer("input", "input", study.input.trajectories))
        tables = [layer.states for layer in self.layers]
        self.stamps = np.unique(np.concatenate([frames_of(table) for table in tables]))
        self.clock, self.scale = Clock.of(self.stamps), scale
        self.horizon = horizon_of(tables[0])
        self.decimals = max(2, 1 - math.floor(math.log10(scale)))  # of a length
        self.in_image = any(map(are_image_boxes, tables))
        self.length_unit = "px" if self.in_image else "m"
        self._region = study.settings.region
        self._corners = _extent(self.layers, 2 * scale)
        width = float(np.ptp(self._corners, axis=0).max())
        self._step = max(min(scale / _STEPS_PER_SCALE, 10.0**-self.decimals), 2 * width / _LARGEST)

    def pack(self, places: Sequence[int]) -> tuple[dict[str, Any], str]:
        """Return the data, with every frame near the stamps `places`, and what was thinned out."""
        total = sum(len(layer.states.ids) for layer in self.layers)
        stride, places = -(-total // _MOST_STATES) or 1, list(places)
        around = 3 * self.horizon // 2  # on each side of a place
        while True:
            edges = np.sort(np.array(places, np.int64))
            near = np.searchsorted(edges, self.stamps - around) < np.searchsorted(
                edges, self.stamps + around, "right"
            )
            kept = near | (np.arange(len(self.stamps)) % stride == 0)
            layers = [self._packed(layer, self.stamps[kept], kept.all()) for layer in self.layers]
            if len(json.dumps(layers)) <= _MOST_BYTES or (not places and stride > len(kept)):
                break
            if 2 * near.sum() > kept.sum():
                places = places[: len(places) // 2]
            else:
                stride *= 2
        data = {
            "times": self._times(self.stamps[kept]),
            "layers": layers,
            "extent": self._corners.tolist(),
            "scale": self.scale,
            "decimals": self.decimals,
            "lengthUnit": self.length_unit,
            "horizon": self.horizon / NANOSECONDS,
            "isTangled": self.in_image or self._is_tangled(),
            "inImage": self.in_image,
            "region": None if self._region is None else outline(self._region).tolist(),
            "palette": PALETTE,
        }
        if kept.all():
            return data, ""
        shown = sum(layer["count"] for layer in layers)
        also = f", and all within {around / NANOSECONDS:g} s of {len(places)} listed places"
        return data, (
            f"Thinned out: the view has 1 frame in {stride}{also * bool(places)}, which is"
            f" {shown:,} of {total:,} states. The scores use all."
        )

    def _is_tangled(self) -> bool:
        """Say whether all paths at once would hide what happens at one time."""
        table = self.layers[0].states
        steps = np.linalg.norm(np.diff(planar(table.positions), axis=0), axis=1)
        length = steps[np.diff(table.ids) == 0].sum()
        return bool(length > _MOST_LENGTH * np.ptp(self._corners, axis=0).max())

    def _packed(self, layer: Layer, stamps: Ints, is_whole: bool) -> dict[str, Any]:
        table, frames = layer.states, frames_of(layer.states)
        steps = np.diff(frames)
        if not is_whole and len(frames):
            nearest = frames[np.searchsorted(frames[:-1] + steps // 2, stamps)]
            kept = np.isin(table.stamps, nearest)
            if layer.kind != "input":  # a trajectory keeps its ends, however short it is
                kept[table.bounds[:-1]] = kept[table.bounds[1:] - 1] = True
            table = table.take(kept)
        if layer.kind == "input":
            table = table.take(np.argsort(table.stamps, kind="stable"))
        points, origin = planar(table.positions), self._corners[0].round(self.decimals - 2)
        columns = {"t": self._times(table.stamps)}
        for axis, name in enumerate("xy"):
            columns[name] = _column(points[:, axis], self._step, origin[axis])
        for name, (values, step) in self._details(table).items():
            if np.isfinite(values).any():
                columns[name] = _column(values, step)
        return {
            "kind": layer.kind,
            "name": layer.name,
            "count": len(table.ids),
            "period": float(np.median(steps)) / NANOSECONDS if len(steps) else 1.0,
            "tracks": [] if layer.kind == "input" else _tracks(table),
            "columns": columns,
        }

    def _details(self, table: TrajectorySet) -> dict[str, tuple[Floats, float]]:
        """Return what is drawn or shown on hover, each with the step that it is rounded to."""
        names, given = table.state_names, table.attributes
        box = given["length"], given["width"], given["yaw"]
        if are_image_boxes(table):
            box = sizes(table)[:, 0], sizes(table)[:, 1], np.zeros(len(table.ids))
        details = {
            "length": (box[0], self._step),
            "width": (box[1], self._step),
            "yaw": (box[2], 0.01),
            "existence": (table.existence, _PERCENT),
            "link": (table.link_probability, _PERCENT),
            "score": (given["score"], 0.01),
        }
        if speeds := [names.index(name) for name in ("vx", "vy", "vz") if name in names]:
            details["speed"] = np.linalg.norm(table.states[:, speeds], axis=1), self._step
        if "y" in names:
            x, y = names.index("x"), names.index("y")
            xx, xy, yy = (table.covariances[:, i, j] for i, j in ((x, x), (x, y), (y, y)))
            mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
            details["major"] = _RADIUS_95 * np.sqrt(np.abs(mean + spread)), self._step
            details["minor"] = _RADIUS_95 * np.sqrt(np.abs(mean - spread)), self._step
            details["tilt"] = np.arctan2(2 * xy, xx - yy) / 2, 0.05
        return details

    def _times(self, stamps: Ints) -> dict[str, Any]:
        first, last = map(int, self.stamps[[0, -1]]) if len(self.stamps) else (0, 0)
        step = max(1e-4, (last - first) / NANOSECONDS / _LARGEST)
        return _column((stamps - self.clock.origin) / NANOSECONDS, step, self.clock.seconds(first))


def percent(probability: float) -> str:
    """Round as the packed columns do, so that the lists and the view cannot differ."""
    return f"{np.round(probability / _PERCENT):.0f}%" if math.isfinite(probability) else "–"


def _wanted(truth: TrajectorySet) -> TrajectorySet:
    """Leave out what a MOTChallenge file marks as not to be found."""
    return truth.take(truth.attributes["mot_consider"] != 0)


def _tracks(table: TrajectorySet) -> list[list[Any]]:
    """List each trajectory's id as text, its class, its confidence, and the row after its last."""
    names, labels, last = id_names(table), table.attributes.labels, table.bounds[1:] - 1
    return [
        [
            names.get(identity, str(identity)),
            "" if labels is None else labels[row],
            percent(confidence) if np.isfinite(confidence) else None,
            row + 1,
        ]
        for row, identity, confidence in zip(
            last.tolist(), table.ids[last].tolist(), table.confidence[last].tolist(), strict=True
        )
    ]


def _column(values: Floats, step: float, origin: float = 0.0) -> dict[str, Any]:
    """Deflate the differences of whole steps, byte by byte. The lowest int32 stands for NaN."""
    steps = np.clip(np.round((values - origin) / step), -_LARGEST, _LARGEST)
    whole = np.where(np.isnan(steps), -(2**31), steps).astype(np.int64)
    planes = np.diff(whole, prepend=0).astype("<i4").view(np.uint8).reshape(-1, 4).T
    data = base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode("ascii")
    return {"origin": float(origin), "step": step, "data": data}


def _extent(layers: Sequence[Layer], margin: float) -> Floats:
    """Return two corners of the first view. Stray detections do not decide it."""
    clouds = [planar(layer.states.positions) for layer in layers if len(layer.states.ids)]
    lined = [layer for layer in layers if layer.kind != "input" and len(layer.states.ids)]
    points = np.concatenate(clouds[: len(lined)] or clouds or [np.zeros((1, 2))])
    points = np.nan_to_num(points, posinf=0.0, neginf=0.0)
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
