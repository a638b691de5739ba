"""The input of a stretch of time as one table, so that it can be checked like a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.attributes import COLUMNS, DETECTED, Attributes
from ..data.frames import IMAGE_STATES, NANOSECONDS, DetectionFrame, Frame, is_in_image
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from .untracked import nearest_states

_SPAN = 2  # detections to each side, which give a velocity


class Seen(NamedTuple):
    """A checked scan or density."""

    frame: Frame
    tracks: Ints | None = None  # of our filter, for each detection; -1 for none


class Inputs(NamedTuple):
    """n detections, or Bernoullis that were likely detected, sorted by track and then by time."""

    table: TrajectorySet  # the ids are the tracks; an object on none has an id of its own
    sensors: Ints  # (n,) into `sensor_names`
    variances: Floats  # (n,) of a position along an axis, as stated; 0 if not
    sensor_names: list[str]

    @classmethod
    def of(cls, seen: Sequence[Seen], model: Model) -> Inputs | None:
        """Return None if there are no objects."""
        if not (full := [each for each in seen if len(each.frame)]):
            return None
        axes = model.dimensions
        frames, counts = [each.frame for each in full], [len(each.frame) for each in full]
        names = [getattr(frame, "sensor", "") for frame in frames]
        sensor_names, sensors = np.unique(np.array(names, object), return_inverse=True)
        ids, stamps = (
            np.concatenate(
                [np.full(len(frame), -1) if tracks is None else tracks for frame, tracks in full]
            ),
            np.repeat([frame.stamp for frame in frames], counts),
        )
        ids = np.where(ids < 0, -1 - np.arange(len(ids)), ids)
        points, variances, existence = (np.zeros((len(ids), axes)), *np.zeros((2, len(ids))))
        values, stop = np.full((len(ids), len(COLUMNS)), np.nan), 0
        for frame, count in zip(frames, counts, strict=True):
            rows = slice(stop, stop := stop + count)
            if isinstance(frame, DetectionFrame):
                points[rows], existence[rows] = frame.positions, 1.0
            else:
                points[rows], existence[rows] = frame.means[:, :axes], frame.existence
            if frame.covariances is not None:
                variances[rows] = np.einsum("nii->n", frame.covariances[:, :axes, :axes]) / axes
            if frame.attributes is not None:
                values[rows] = frame.attributes.values
        order = np.lexsort((stamps, ids))
        order = order[((existence > 0.5) & ~(values[:, DETECTED] < 0.5))[order]]
        if not len(order):
            return None
        states = IMAGE_STATES[:axes] if is_in_image(frames[0]) else "xyz"[:axes]
        table = replace(
            TrajectorySet.of(states, ids[order], stamps[order], points[order]),
            attributes=Attributes(values[order]),
            frame_stamps=np.unique([each.frame.stamp for each in seen]),
        )
        found = cls(table, sensors.repeat(counts)[order], variances[order], sensor_names.tolist())
        return found._on_time(model)

    def _on_time(self, model: Model) -> Inputs:
        """Move each detection along its track, to where its object was at the stamp."""
        late = np.array([model.sensor(name).offset.clock for name in self.sensor_names])
        if not late.any():
            return self
        table, order = self.table, np.lexsort((self.sensors, self.table.ids))
        paths, places = (table.ids * len(late) + self.sensors)[order], np.arange(len(order))
        before = order[np.maximum(places - _SPAN, paths.searchsorted(paths))]
        after = order[np.minimum(places + _SPAN, paths.searchsorted(paths, "right") - 1)]
        seconds = np.maximum(table.stamps[after] - table.stamps[before], 1) / NANOSECONDS
        states, shares = table.states.copy(), late[self.sensors[order]] / seconds
        states[order] += shares[:, None] * (table.states[after] - table.states[before])
        return self._replace(table=revised(table, states=states))

    def along(self, result: TrajectorySet) -> Inputs:
        """Take the result's trajectories for the tracks, as where our filter has made none."""
        table, width = self.table, float(np.ptp(self.table.states, axis=0).sum())
        if not (len(result.ids) and width):
            return self
        distances, rows = nearest_states(result, table, width)
        closest = np.lexsort((distances, rows))
        closest = closest[np.diff(rows[closest], prepend=-1) != 0]
        closest = closest[np.isfinite(distances[closest])]
        ids = -1 - np.arange(len(rows))
        ids[closest] = result.ids[rows[closest]]
        order = np.lexsort((table.stamps, ids))
        table = revised(table, ids=ids).take(order)
        return Inputs(table, self.sensors[order], self.variances[order], self.sensor_names)
