"""What arrives at one instant: detections, or a filter's multi-Bernoulli density.

Stamps are integer nanoseconds. Frames are never changed in place.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Floats, Ints
from .attributes import Attributes

NANOSECONDS = 1_000_000_000  # in a second
IMAGE_STATES = ("x", "y", "box_height", "vx", "vy", "v_box_height")  # of a box, in pixels
LEAST_HEIGHT = 1e-4  # of such a box, also where the image is 1 high
Z_SCORE = "merit"  # a Bernoulli's extra: its score above a ghost's, in their standard deviations
IN_VIEW = "in_view"  # a Bernoulli's extra: the probability that a sensor could have seen it
WITHHELD = "withheld"  # a Bernoulli's extra, within the smoother: its sender has left it out
TRACK_LABEL = "sot_label"  # likewise: the label of its forward track
# A frame's extras, from our filter: a number for the sensors of its scans, and the learned keys.
SCANNED_BY, MODEL_PREFIX = "scanned_by", "model."
PERSISTENT = "persistent_std"  # a Bernoulli's extra: the error that averaging does not remove


class Fault(NamedTuple):
    """Something in the input that was dropped or replaced."""

    reason: str  # a short fixed key to count by, such as "not_finite"
    message: str  # the place, the cause and, where there is one, the remedy


class Origin(NamedTuple):
    """Where a frame came from, for messages about it."""

    place: str = ""  # such as "drive.csv" or "drive.jsonl, line 7"
    lines: Ints | None = None  # (n,) each object's line in `place`, where they have their own
    skipped: tuple[Fault, ...] = ()  # objects that the reader could not put into the arrays


class SensorPose(NamedTuple):
    """Where a sensor was at a scan, in the frame of its detections. NaN means "not known"."""

    x: float
    y: float
    z: float = math.nan
    yaw: float = math.nan


@dataclass(frozen=True, eq=False)
class DetectionFrame:
    """The n detections of one scan, in d dimensions. An empty frame says that nothing was seen.

    A covariance of zeros, or a row of NaN among the velocities, means "not given".
    """

    stamp: int
    positions: Floats  # (n, d)
    covariances: Floats | None = None  # (n, d, d)
    velocities: Floats | None = None  # (n, d)
    velocity_covariances: Floats | None = None  # (n, d, d)
    attributes: Attributes | None = None
    frame_id: str = ""
    origin: Origin = field(default_factory=Origin)
    sensor: str = ""  # its name; each sensor has scans of its own
    pose: SensorPose | None = None
    in_image: bool = False  # positions are a box's centre and height in pixels
    is_tracked: bool = False  # these are a tracker's objects, with its ids as source ids

    def __len__(self) -> int:
        return len(self.positions)


@dataclass(frozen=True, eq=False)
class PoissonIntensity:
    """A Gaussian mixture over s states, plus a term that is uniform in the d positions."""

    weights: Floats  # (m,) expected numbers of objects
    means: Floats  # (m, s)
    covariances: Floats  # (m, s, s)
    uniform_density: float = 0.0  # objects per m^d
    uniform_mean: Floats | None = None  # (s - d,) over the other states; None: as at birth
    uniform_covariance: Floats | None = None  # (s - d, s - d); None: as at birth


@dataclass(frozen=True, eq=False)
class MultiBernoulliFrame:
    """A filter's density after one update: n Bernoullis over s states.

    A covariance of zeros is a point mass.
    """

    stamp: int
    existence: Floats  # (n,)
    means: Floats  # (n, s)
    covariances: Floats  # (n, s, s)
    state_names: tuple[str, ...] = ()  # empty: those of the motion model
    undetected: PoissonIntensity | None = None
    attributes: Attributes | None = None
    frame_id: str = ""
    extras: Mapping[str, float] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)

    def __len__(self) -> int:
        return len(self.existence)


Frame = DetectionFrame | MultiBernoulliFrame


def is_in_image(frame: Frame) -> bool:
    """Tell whether a frame is of boxes in pixels."""
    if isinstance(frame, DetectionFrame):
        return frame.in_image
    return IMAGE_STATES[2] in frame.state_names


def plain_name(frame_id: str) -> str:
    """Return a coordinate frame's name without the leading slash of ROS 1, as tf2 reads it."""
    return frame_id.removeprefix("/")
