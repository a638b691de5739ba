"""Random numbers for compiled code.

numba's own generator belongs to a thread, so results would depend on the number of threads, and
it takes numpy's generators only from version 0.56. A stream here is one word of state: SplitMix64
(Steele, Lea and Flood, 2014).
"""

from __future__ import annotations

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .bits import BITS_OF_ONE
from .compiled import leaf

Stream = NDArray[np.uint64]  # (1,), advanced in place

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_F: Any = np.float32


def new_stream(*key: int) -> Stream:
    """Return the stream for a key of non-negative integers, such as (seed, frame, batch)."""
    digest = hashlib.blake2b(" ".join(map(str, key)).encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], np.uint64)


@leaf
def _mix(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@leaf
def _unit(word: Any) -> float:
    """Make the bits the fraction of a number from 1 to 2; converting them would not vectorise."""
    bits = np.uint64(word >> np.uint64(12) | np.uint64(BITS_OF_ONE))
    return float(bits.view(np.float64) - 1.0)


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
def fill_normal(stream: Stream, out: NDArray[np.float32]) -> None:
    """Fill a vector of even length with standard normal numbers, up to 6.7 in size.

    This is the Box-Muller transform in single precision, on hashed counters and with its own
    series, so that the loop vectorises. It stays because numpy's ziggurat would add over half to
    the time of a large pass.
    """
    stream[0] += _GAMMA
    key, half = _mix(stream[0]), len(out) // 2
    start, salt = np.uint32(key), np.uint32(key >> np.uint64(32))
    first, second = out[:half], out[half:]
    for i in range(half):
        counter = np.uint32(start + np.uint32(2) * np.uint32(i))
        radius = np.sqrt(_F(-2.0) * _log_uniform(_hash(counter, salt)))
        cosine, sine = _direction(_hash(np.uint32(counter + np.uint32(1)), salt))
        first[i], second[i] = radius * cosine, radius * sine


@leaf
def _hash(word: Any, salt: Any) -> Any:
    """Three rounds of xorshift and multiplication, with the constants of Wellons' triple32."""
    word = np.uint32((word ^ (word >> np.uint32(17))) * np.uint32(0xED5AD4BB))
    word = np.uint32(word ^ salt)
    word = np.uint32((word ^ (word >> np.uint32(11))) * np.uint32(0xAC4C1B51))
    word = np.uint32((word ^ (word >> np.uint32(15))) * np.uint32(0x31848BAB))
    return np.uint32(word ^ (word >> np.uint32(14)))


@leaf
def _log_uniform(word: Any) -> Any:
    """Return log u for a u in (0, 1], from its binary exponent and the series of artanh."""
    u = (_F(np.int32(word >> np.uint32(1))) + _F(0.5)) * _F(2.0**-31)
    bits = _F(u).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)  # within √2 of 1
    t = (mantissa - _F(1.0)) / (mantissa + _F(1.0))
    s = t * t
    series = _F(2.0) + s * (_F(2 / 3) + s * (_F(2 / 5) + s * _F(2 / 7)))
    return _F(exponent) * _F(math.log(2.0)) + t * series


@leaf
def _direction(word: Any) -> tuple[Any, Any]:
    """Return the cosine and sine of a uniform angle: a quarter of it by series, doubled twice."""
    x = _F(np.int32(word)) * _F(math.pi / 4 * 2.0**-31)
    s = x * x
    sine = x * (_F(1.0) - s * (_F(1 / 6) - s * (_F(1 / 120) - s * _F(1 / 5040))))
    cosine = _F(1.0) - s * (_F(1 / 2) - s * (_F(1 / 24) - s * (_F(1 / 720) - s * _F(1 / 40320))))
    for _ in range(2):
        cosine, sine = (cosine - sine) * (cosine + sine), _F(2.0) * sine * cosine
    return cosine, sine
