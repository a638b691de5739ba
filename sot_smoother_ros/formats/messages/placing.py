"""Which of a Detection3D's two positions is meant: its box's centre, or its result's pose."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats
from ...data.frames import Fault
from ...diagnostics.monitor import Monitor
from .objects import Objects
from .quantities import column_reader
from .scans import is_default
from .structure import Structure

_PIXELS = 8.0  # a flat box with both sides longer than this is not in metres
_APART = 1.0  # m by which a result's pose may lie outside its box


class PositionChoice:
    """Follows `input.position` for one topic. With auto, pixels once seen are expected again."""

    def __init__(self, structure: Structure, wanted: str, monitor: Monitor) -> None:
        item, score = structure.members["detections"].item, "results.hypothesis.score"
        self._result = {
            key: column_reader(key, "results.pose", item, score)
            for key in ("position", "orientation")
        }
        self._wanted, self._monitor = wanted, monitor
        self._said: set[str] = set()
        self._has_pixels = False  # then the boxes' sizes are of no use either

    def placed(self, objects: Objects) -> Objects:
        """Return the objects with the position that is meant, and what goes with it."""
        columns, count = objects.columns, len(objects.items)
        centres, sizes = columns["position"], columns.get("size", np.zeros((count, 3)))
        points = self._result["position"](objects.items)
        points[[not len(item.results) for item in objects.items]] = 0.0
        from_result = self._takes_result(centres, sizes, points, objects.place)
        points[~points.any(axis=1)] = np.nan  # as where a depth camera found no depth
        centres[from_result] = points[from_result]
        if self._has_pixels:
            sizes[:] = 0.0
        if from_result.any() and (turns := columns.get("orientation")) is not None:
            stated = self._result["orientation"](objects.items)
            rows = from_result & is_default(turns) & stated.any(axis=1)
            turns[rows] = stated[rows]
        return objects

    def _takes_result(self, centres: Floats, sizes: Floats, poses: Floats, place: str) -> Bools:
        """Say where the result's pose is the position, given (n, 3) each; zeros if not filled."""
        has_centre, has_pose = centres.any(axis=1), poses.any(axis=1)
        with np.errstate(all="ignore"):
            reach = np.linalg.norm(sizes, axis=1) / 2 + _APART
            distances = np.linalg.norm(centres - poses, axis=1)
        is_flat = (centres[:, 2] == 0) & (sizes[:, 2] < 1) & (centres[:, :2] > 0).all(axis=1)
        looks_like_pixels = is_flat & (sizes[:, :2] > _PIXELS).all(axis=1)
        if self._wanted == "box":
            return np.zeros(len(centres), bool)
        self._has_pixels |= bool((looks_like_pixels & has_pose & (distances > _PIXELS)).any())
        if self._wanted == "result":
            return np.ones(len(centres), bool)
        if self._has_pixels:
            text = "bbox is in pixels, so the result's pose is the position, and there is no size"
            self._say("box_in_pixels", f"{place}: {text}. input.position can choose otherwise")
            return np.ones(len(centres), bool)
        if (looks_like_pixels & ~has_pose).any():
            text = "bbox is taken to be in metres, but looks like pixels; send a Detection2DArray"
            self._say("box_like_pixels", f"{place}: {text}, or set input.position to box")
        elif (has_centre & has_pose & (distances > reach)).any():
            text = "a result's pose is far outside its bbox, whose centre is taken as the position"
            self._say("two_positions", f"{place}: {text}. Set input.position to box or result")
        return np.asarray(has_pose & ~has_centre)

    def _say(self, reason: str, text: str) -> None:
        if reason not in self._said:
            self._said.add(reason)
            self._monitor.notice(Fault(reason, text))
