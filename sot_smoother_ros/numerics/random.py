"""Random numbers for compiled code.

numba's own generator belongs to a thread, so results would depend on the number of threads, and
it takes numpy's generators only from version 0.56. A stream here is one word of state: SplitMix64
(Steele, Lea and Flood, 2014), with normal numbers by the ziggurat (Marsaglia and Tsang, 2000).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .compiled import leaf

Stream = NDArray[np.uint64]  # (1,), advanced in place

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL = 3.6541528853610088  # where the lowest of 256 layers of equal area ends


def new_stream(*key: int) -> Stream:
    """Return the stream for a key of non-negative integers, such as (seed, frame, batch)."""
    return np.random.SeedSequence(key).generate_state(1, np.uint64)


def _layer_edges() -> Floats:
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@leaf
def _mix(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@leaf
def _unit(word: Any) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@leaf
def uniform(stream: Stream) -> float:
    """Draw from [0, 1)."""
    stream[0] += _GAMMA
    return _unit(_mix(stream[0]))


@leaf
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Fill a vector with draws from [0, 1)."""
    state = stream[0]
    for i in range(len(out)):
        state += _GAMMA
        out[i] = _unit(_mix(state))
    stream[0] = state


@leaf
def fill_normal(stream: Stream, out: Floats) -> None:
    """Fill a vector with standard normal numbers."""
    state = stream[0]
    filled = 0
    while filled < len(out):
        state += _GAMMA
        word = _mix(state)
        layer = word & np.uint64(_LAYERS - 1)
        x = (2.0 * _unit(word) - 1.0) * _EDGES[layer]
        if abs(x) >= _EDGES[layer + np.uint64(1)]:
            stream[0] = state
            x = _outside_core(stream, int(layer), x)
            state = stream[0]
            if math.isnan(x):
                continue
        out[np.uint64(filled)] = x
        filled += 1
    stream[0] = state


@leaf
def _outside_core(stream: Stream, layer: int, x: float) -> float:
    """Settle the rare draw that may lie above the curve; NaN rejects it."""
    if layer > 0:
        low, high = _HEIGHTS[layer], _HEIGHTS[np.int64(layer) + 1]
        return x if low + uniform(stream) * (high - low) < math.exp(-0.5 * x * x) else math.nan
    while True:
        beyond = -math.log1p(-uniform(stream)) / _TAIL
        if -2.0 * math.log1p(-uniform(stream)) > beyond * beyond:
            return math.copysign(_TAIL + beyond, x)
