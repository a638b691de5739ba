"""The filter's own answer, without smoothing."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..data.frames import MultiBernoulliFrame


def most_probable_objects(frame: MultiBernoulliFrame) -> Ints:
    """Return the rows of the n likeliest Bernoullis, where n is the most probable cardinality."""
    cardinality = np.ones(1)
    for existence in frame.existence:
        cardinality = np.convolve(cardinality, (1.0 - existence, existence))
    likeliest = np.argsort(-frame.existence, kind="stable")[: np.argmax(cardinality)]
    return np.sort(likeliest).astype(np.int64)
