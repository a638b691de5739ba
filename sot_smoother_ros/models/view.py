"""Where a sensor can see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..data.frames import SensorPose
from .offset import as_complex, frame_of
from .polygons import depths


class View(NamedTuple):
    """A region that is set holds all that the sensor sees. A learned one holds what it has seen.

    So beside a learned region, a sensor also sees each object that it was the last to detect, and
    each that is close to one of its detections.
    """

    corners: Floats | None  # (c, 2) in the sensor's own frame
    is_learned: bool

    @property
    def is_everywhere(self) -> bool:
        return self.corners is None and not self.is_learned

    def shares(self, means: Floats, covariances: Floats, pose: SensorPose | None) -> Floats:
        """Return about how much of each Gaussian over positions lies within the corners."""
        assert self.corners is not None
        (origin, heading), last = frame_of(pose), min(means.shape[1], 2) - 1
        points = (as_complex(means) - origin) / heading
        depth = depths(points.view(float).reshape(-1, 2), self.corners)
        variance = (covariances[:, 0, 0] + covariances[:, last, last]) / 2
        return np.asarray(ndtr(depth / np.sqrt(variance + 1e-300)))

    def outline(self, pose: SensorPose | None) -> Floats:
        """Return the (c, 2) corners in the fixed frame."""
        if self.corners is None:
            return np.empty((0, 2))
        origin, heading = frame_of(pose)
        return np.asarray((as_complex(self.corners) * heading + origin).view(float).reshape(-1, 2))
