"""Class, size and the sender's id, as soft evidence that two things are the same object."""

from __future__ import annotations

import math
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Texts, filled
from ..config.tracking import Evidence
from ..data.attributes import HEIGHT, LENGTH, Attributes
from ..numerics.compiled import kernel, leaf

# The columns of features: numbers that stand for the class and the id, and the log of each side.
LABEL, SOURCE_ID, SIDES, FEATURES = 0, 1, 2, 5
ODD_SIZE = 0.01  # the chance that a box says nothing of its object, as when it is half hidden
# No accident explains another class together with a far other size. This is the sum of squared
# log ratios where that begins (one side is twice as long), and the cost of more.
_OTHER_KIND, _OTHER_KIND_COST = 0.5, 40.0
_NO_CODES = np.empty((0, SIDES))

# The attributes' values, and the codes of class and id if there are any.
RawFeatures = tuple[Floats, Floats]


class Likeness(NamedTuple):
    """The keys under `evidence.`, for compiled code."""

    other_class: float  # log weight
    size_precision: float  # of the difference of two log sides
    same_id: float  # log weight

    @classmethod
    def of(cls, evidence: Evidence) -> Likeness:
        precision = 0.5 / evidence.size_std**2 if evidence.size_std > 1e-9 else 0.0
        return cls(math.log(evidence.class_confusion), precision, math.log(evidence.id_odds))


def features_of(attributes: Attributes | None) -> Floats | None:
    """Return (n, FEATURES), with NaN for what is not given; None if nothing is."""
    if attributes is None:
        return None
    features, says_anything = features_from(raw_features_of(attributes))
    return features if says_anything else None


def raw_features_of(attributes: Attributes) -> RawFeatures:
    """Return what a kernel needs for the features."""
    if attributes.labels is None and attributes.source_ids is None:
        return attributes.values, _NO_CODES
    codes = filled((len(attributes.values), SIDES), np.nan)
    if attributes.labels is not None:
        codes[:, LABEL] = _codes(attributes.labels)
    if attributes.source_ids is not None:
        codes[:, SOURCE_ID] = _codes(attributes.source_ids)
    return attributes.values, codes


@kernel
def features_from(raw_features: RawFeatures) -> tuple[Floats, bool]:
    """Return the features even if they are all NaN, and whether any is given."""
    values, codes = raw_features
    features, says_anything = np.empty((len(values), FEATURES)), len(codes) > 0
    for i in range(len(values)):
        for column in range(SIDES):
            features[i, column] = codes[i, column] if len(codes) else np.nan
        for side in range(LENGTH, HEIGHT + 1):
            is_given = values[i, side] > 0.0
            features[i, SIDES + side - LENGTH] = math.log(values[i, side]) if is_given else np.nan
            says_anything |= is_given
    return features, says_anything


def says_nothing(text: str) -> bool:
    """Tell whether a label or an id only stands in for a missing one."""
    return text.lower() in ("", "unknown")


def _codes(texts: Texts) -> list[float]:
    return [_code(text) for text in texts.tolist()]


@lru_cache(maxsize=4096)
def _code(text: str) -> float:
    """The same in every process, unlike hash()."""
    text = str(text)
    return math.nan if says_nothing(text) else zlib.crc32(text.encode(errors="replace"))


@leaf
def log_likeness(a: Floats, b: Floats, likeness: Likeness) -> float:
    """Return what two rows of features add to the log weight of a link. NaN compares as false."""
    total = likeness.other_class if abs(a[LABEL] - b[LABEL]) > 0.0 else 0.0
    is_other_class = total < 0.0
    if a[SOURCE_ID] == b[SOURCE_ID]:
        total += likeness.same_id
    distance = 0.0
    for side in range(SIDES, FEATURES):
        if not math.isnan(a[side] - b[side]):
            distance += (a[side] - b[side]) ** 2 * likeness.size_precision
    if distance > 0.0:
        total += math.log(ODD_SIZE + (1.0 - ODD_SIZE) * math.exp(-0.5 * distance))
        if is_other_class:
            total -= _OTHER_KIND_COST * max(distance / likeness.size_precision - _OTHER_KIND, 0.0)
    return total
