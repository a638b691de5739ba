"""What the input is. Everything that treats kinds of input differently asks here."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..config import Config
from ..data.attributes import SCORE, WIDTH
from ..data.frames import MODEL_PREFIX, SCANNED_BY, DetectionFrame, Frame, is_in_image
from .scan_queue import Scans


class Kind(Enum):
    DETECTIONS = "detections"
    TRACKS = "a tracker's objects"
    OUR_DENSITIES = "our filter's densities"
    DENSITIES = "another filter's densities"


class Description(NamedTuple):
    """What a stream's first frame shows of all of them."""

    kind: Kind
    in_image: bool
    features: tuple[str, ...]

    @classmethod
    def of(cls, frame: Frame) -> Description:
        given, features = frame.attributes, {}
        if given is not None:
            features = {
                "scores": np.isfinite(given.values[:, SCORE]).any(),
                "sizes": np.isfinite(given.values[:, WIDTH]).any(),
                "classes": given.labels is not None and any(given.labels),
                "ids": given.source_ids is not None and any(given.source_ids),
            }
        return cls(kind_of(frame), is_in_image(frame), tuple(k for k, v in features.items() if v))

    def applied_to(self, config: Config) -> Config:
        """Return the config as this input needs it."""
        return config.for_images() if self.in_image else config

    def __str__(self) -> str:
        features = f", with {' and '.join(self.features)}".replace(
            " and", ",", len(self.features) - 2
        )
        place = " of boxes in an image" if self.in_image else ""
        return f"the input is {self.kind.value}{place}{features if self.features else ''}"


def kind_of(event: Frame | Scans) -> Kind:
    if isinstance(event, tuple):
        return Kind.DETECTIONS
    if isinstance(event, DetectionFrame):
        return Kind.TRACKS if event.is_tracked else Kind.DETECTIONS
    # In the frames that release 0.2 stored, only the model shows who has made them.
    is_ours = SCANNED_BY in event.extras or any(k.startswith(MODEL_PREFIX) for k in event.extras)
    return Kind.OUR_DENSITIES if is_ours else Kind.DENSITIES


def scans_of(event: Frame | Scans) -> Scans:
    """Return the scans of an event whose kind is detections."""
    return event if isinstance(event, tuple) else (cast(DetectionFrame, event),)


def have_ids(scans: Sequence[DetectionFrame]) -> bool:
    """Tell whether some first scans may be a tracker's. Boxes in an image never are."""
    return any(map(any, map(_ids, scans))) and not any(scan.in_image for scan in scans)


def _ids(scan: DetectionFrame) -> list[str]:
    ids = None if scan.attributes is None else scan.attributes.source_ids
    return [""] * len(scan) if ids is None else list(map(str, ids))


def doubt_about_ids(scans: Sequence[DetectionFrame]) -> str:
    """Say why the ids of some first scans are not those of a tracker; nothing if they are."""
    ids = [_ids(scan) for scan in scans if len(scan)]
    if len({scan.sensor for scan in scans}) > 1:
        return "they come from several sensors"
    if sum(len(set(own) - {""}) for own in ids) < 0.9 * sum(map(len, ids)):
        return "ids are missing or shared"
    if sum(len(set(a) & set(b)) for a, b in pairwise(ids)) < 0.5 * sum(map(len, ids[1:])):
        return "their ids do not last"
    if _do_ids_jump(scans):
        return "their ids jump from object to object"
    if _are_row_numbers(ids):
        return "their ids only count the objects of each frame"
    return ""


def _do_ids_jump(scans: Sequence[DetectionFrame]) -> bool:
    """Tell whether another object is often much nearer to where an id was than its new holder."""
    jumps = []
    for count, (before, after) in enumerate(pairwise(filter(len, scans))):
        row, ids = count % len(before), _ids(after)
        name = _ids(before)[row]
        if name in ids and before.positions.shape[1] == after.positions.shape[1]:
            with np.errstate(all="ignore"):
                distances = np.linalg.norm(after.positions - before.positions[row], axis=1)
            jumps.append(distances[ids.index(name)] / 4 > distances.min())
    return sum(jumps) > 0.3 * len(jumps)


def _are_row_numbers(ids: Sequence[list[str]]) -> bool:
    """A tracker's ids look like that too, until it has lost a few objects."""
    losses = sum(len(after) < len(before) for before, after in pairwise(ids))
    return losses >= 3 and any(
        all(own == [str(n + first) for n in range(len(own))] for own in ids) for first in (0, 1)
    )
