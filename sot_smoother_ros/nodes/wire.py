"""MultiBernoulli straight between arrays and its bytes in CDR, with no object for each Bernoulli.

This is the largest message, and it passes between the nodes at every frame. The result is that of
the conversions in `formats`, which take over (None is returned) for anything unusual: unnamed
states, a wrong length, extras on a Bernoulli, big-endian or broken bytes.

CDR aligns each number to its size, counted from the end of a 4-byte preamble, as an aligned numpy
record does.
"""

from __future__ import annotations

import struct
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..formats.gaussians import Gaussians, poisson_intensity
from ..formats.messages.fields import text_list, texts_or_none
from ..model.attributes import COLUMNS, Attributes
from ..model.frames import NANOSECONDS, MultiBernoulliFrame, Origin, PoissonIntensity
from ..model.limits import MAX_OBJECTS, MAX_STATE_SIZE

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_SIZES = ("length", "width", "height")  # 0 means not given
_FLAGGED = ("z", "yaw", "score", "detected")
_COUNT = struct.Struct("<I")


class _UnusualError(ValueError):
    """The general conversion must judge this message."""


@cache
def _gaussian_record(size: int) -> np.dtype[Any]:
    """A WeightedGaussian, which is also how a Bernoulli begins."""
    mean = [("mean_length", "<u4"), ("mean", "<f8", (size,))]
    covariance = [("covariance_length", "<u4"), ("covariance", "<f8", (size, size))]
    return np.dtype([("weight", "<f8"), *mean, *covariance], align=True)


@cache
def _bernoulli_record(size: int) -> np.dtype[Any]:
    """A Bernoulli up to its texts."""
    sizes = [(name, "<f8") for name in _SIZES]
    flagged = [field for name in _FLAGGED for field in ((f"has_{name}", "u1"), (name, "<f8"))]
    return np.dtype([("gaussian", _gaussian_record(size)), *sizes, *flagged], align=True)


def write_multi_bernoulli(frame: MultiBernoulliFrame) -> bytes | None:
    """Return the frame's serialized message."""
    attributes = Attributes.of(len(frame)) if frame.attributes is None else frame.attributes
    seconds, nanoseconds = divmod(frame.stamp, NANOSECONDS)
    if attributes.extras or not frame.state_names or abs(seconds) >= 2**31:
        return None
    out = _Writer()
    out.data += struct.pack("<iI", seconds, nanoseconds)
    out.text(frame.frame_id)
    out.count(len(frame.state_names))
    for name in frame.state_names:
        out.text(name)
    _write_bernoullis(out, frame, attributes)
    nothing = PoissonIntensity(np.empty(0), frame.means[:0], frame.covariances[:0])
    _write_undetected(out, frame.undetected or nothing)
    extras = {name: value for name, value in frame.extras.items() if not np.isnan(value)}
    out.count(len(extras))
    for name, value in extras.items():
        out.text(name)
        out.number(value)
    return _LITTLE_ENDIAN + out.data


def _write_bernoullis(out: _Writer, frame: MultiBernoulliFrame, attributes: Attributes) -> None:
    count = len(frame)
    records = np.zeros(count, _bernoulli_record(frame.means.shape[1]))
    _fill(records["gaussian"], frame.existence, frame.means, frame.covariances)
    for name in COLUMNS:
        given = ~np.isnan(attributes[name])
        records[name] = np.where(given, attributes[name], 0.0)
        if name in _FLAGGED:
            records[f"has_{name}"] = given
    out.count(count)
    texts = (text_list(column, count) for column in (attributes.labels, attributes.source_ids))
    heads = records.view(f"V{records.itemsize}").tolist()
    for head, label, source_id in zip(heads, *texts, strict=True):
        out.align(8)
        out.data += head + _tail(label, source_id)


@lru_cache(maxsize=4096)
def _tail(label: str, source_id: str) -> bytes:
    """The end of a Bernoulli: its texts, and no extras."""
    out = _Writer()
    out.text(label)
    out.text(source_id)
    out.count(0)
    return bytes(out.data)


def _write_undetected(out: _Writer, intensity: PoissonIntensity) -> None:
    out.count(len(intensity.weights))
    if len(intensity.weights):
        records = np.zeros(len(intensity.weights), _gaussian_record(intensity.means.shape[1]))
        _fill(records, intensity.weights, intensity.means, intensity.covariances)
        out.align(8)
        out.data += records.tobytes()
    out.number(intensity.uniform_density)
    for values in (intensity.uniform_mean, intensity.uniform_covariance):
        numbers = [] if values is None else values.ravel().tolist()
        out.count(len(numbers))
        for number in numbers:
            out.number(number)


def _fill(records: Any, weights: Floats, means: Floats, covariances: Floats) -> None:
    records["weight"], records["mean"], records["covariance"] = weights, means, covariances
    records["mean_length"], records["covariance_length"] = means.shape[1], means.shape[1] ** 2


def read_multi_bernoulli(data: bytes, place: str) -> MultiBernoulliFrame | None:
    """Return the frame of a serialized message."""
    if data[:2] != _LITTLE_ENDIAN[:2]:
        return None
    try:
        return _read_frame(_Reader(data[4:]), place)
    except (ValueError, struct.error):
        return None


def _read_frame(source: _Reader, place: str) -> MultiBernoulliFrame:
    seconds, nanoseconds = struct.unpack("<iI", source.take(8))
    frame_id = source.text()
    names = tuple(source.text() for _ in range(source.count(MAX_STATE_SIZE)))
    if not names:
        raise _UnusualError
    records, attributes = _read_bernoullis(source, len(names))
    existence, means, covariances = _unpack(records["gaussian"], len(names))
    undetected = _read_undetected(source, len(names))
    extras = {source.text(): source.number() for _ in range(source.count())}
    stamp = seconds * NANOSECONDS + nanoseconds
    details = (names, undetected, attributes, frame_id, extras, Origin(place))
    return MultiBernoulliFrame(stamp, existence, means, covariances, *details)


def _read_bernoullis(source: _Reader, size: int) -> tuple[Any, Attributes]:
    record = _bernoulli_record(size)
    heads, labels, source_ids = [], [], []
    for _ in range(source.count()):
        heads.append(source.take(record.itemsize, 8))
        label, source_id = source.tail()
        labels.append(label)
        source_ids.append(source_id)
    records = np.frombuffer(b"".join(heads), record)
    values = np.empty((len(records), len(COLUMNS)))
    for column, name in enumerate(COLUMNS):
        given = records[f"has_{name}" if name in _FLAGGED else name] != 0
        values[:, column] = np.where(given, records[name], np.nan)
    return records, Attributes(values, texts_or_none(labels), texts_or_none(source_ids))


def _read_undetected(source: _Reader, size: int) -> PoissonIntensity | None:
    count, record = source.count(), _gaussian_record(size)
    records = np.frombuffer(source.take(count * record.itemsize, 8 if count else 1), record)
    weights, means, covariances = _unpack(records, size)
    density = source.number()
    mean, covariance = ([source.number() for _ in range(source.count())] for _ in range(2))
    components = Gaussians(list(range(count)), means, covariances, ())
    return poisson_intensity(weights.tolist(), components, density, mean, covariance)


def _unpack(records: Any, size: int) -> tuple[Floats, Floats, Floats]:
    if (records["mean_length"] != size).any() or (records["covariance_length"] != size**2).any():
        raise _UnusualError
    return records["weight"].copy(), records["mean"].copy(), records["covariance"].copy()


class _Writer:
    def __init__(self) -> None:
        self.data = bytearray()

    def align(self, size: int) -> None:
        self.data += bytes(-len(self.data) % size)

    def count(self, value: int) -> None:
        self.align(4)
        self.data += _COUNT.pack(value)

    def number(self, value: float) -> None:
        self.align(8)
        self.data += struct.pack("<d", value)

    def text(self, value: str) -> None:
        encoded = value.encode() + b"\0"
        self.count(len(encoded))
        self.data += encoded


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self._texts, self._tail = ("", ""), _tail("", "")

    def take(self, size: int, alignment: int = 1) -> bytes:
        start = self._at + -self._at % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise _UnusualError
        return self._data[start : self._at]

    def count(self, most: int = MAX_OBJECTS) -> int:
        value: int = _COUNT.unpack(self.take(4, 4))[0]
        if value > most:
            raise _UnusualError
        return value

    def number(self) -> float:
        return float(struct.unpack("<d", self.take(8, 8))[0])

    def text(self) -> str:
        return self.take(self.count())[:-1].decode()

    def tail(self) -> tuple[str, str]:
        """Read a Bernoulli's label and id. Mostly the bytes are those of the one before."""
        start = self._at
        if self._data.startswith(self._tail, start):
            self._at += len(self._tail)
        else:
            self._texts = self.text(), self.text()
            self.count(most=0)
            self._tail = self._data[start : self._at]
        return self._texts
