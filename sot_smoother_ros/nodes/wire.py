"""MultiBernoulli straight between arrays and its bytes in CDR, with no object for each Bernoulli.

This is the largest message, and it passes between the nodes at every frame. The result is that of
the conversions in `formats`, which take over (None is returned) for anything unusual: unnamed
states, a wrong length, very many extras, big-endian or broken bytes.

CDR aligns each number to its size, counted from the end of a 4-byte preamble, as an aligned numpy
record does.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.attributes import COLUMNS, Attributes
from ..data.frames import NANOSECONDS, MultiBernoulliFrame, Origin, PoissonIntensity
from ..data.limits import MAX_OBJECTS, MAX_STATE_SIZE
from ..formats.gaussians import Gaussians, poisson_intensity
from ..formats.messages.fields import text_list, texts_or_none

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_SIZES = ("length", "width", "height")  # 0 means not given
_FLAGGED = ("z", "yaw", "score", "detected")
_COUNT = struct.Struct("<I")
_MOST_EXTRAS = 64  # names among the Bernoullis, each of which becomes a column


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


class _Extras:
    """A NamedValue[] with these names, whose length stands `offset` bytes after a multiple of 8."""

    def __init__(self, names: tuple[str, ...], offset: int) -> None:
        self.names = names
        encoded = tuple(name.encode() + b"\0" for name in names)
        self._keys = tuple(map(len, encoded)), encoded
        layout, self.size = "<I", 4
        cells: list[int] = []  # the bytes of the values
        for name in encoded:
            padding = -(offset + self.size + 4 + len(name)) % 8
            layout += f"I{len(name)}s{padding}xd"
            self.size += 4 + len(name) + padding + 8
            cells += range(self.size - 8, self.size)
        self._struct, self._cells = struct.Struct(layout), np.array(cells, int)
        fields = (field for name in encoded for field in (len(name), name, 0.0))
        self._blank = np.frombuffer(self._struct.pack(len(names), *fields), np.uint8)

    def pack(self, values: Floats) -> Any:
        """Return an array of bytes, one for each row of values."""
        rows = np.tile(self._blank, (len(values), 1))
        rows[:, self._cells] = np.ascontiguousarray(values, "<f8").view(np.uint8)
        return rows.view(f"V{self.size}")[:, 0].astype(object)

    def unpack(self, data: bytes, start: int) -> tuple[float, ...] | None:
        """Return the values, or None if the bytes have other names."""
        if start + self.size > len(data):
            return None
        fields = self._struct.unpack_from(data, start)
        is_same = fields[0] == len(self.names) and (fields[1::3], fields[2::3]) == self._keys
        return fields[3::3] if is_same else None


_extras = lru_cache(maxsize=256)(_Extras)


def write_multi_bernoulli(frame: MultiBernoulliFrame) -> bytes | None:
    """Return the frame's serialized message."""
    attributes = Attributes.of(len(frame)) if frame.attributes is None else frame.attributes
    if not frame.state_names or abs(frame.stamp // NANOSECONDS) >= 2**31:
        return None
    out = Writer()
    out.header(frame.stamp, frame.frame_id, frame.state_names)
    _write_bernoullis(out, frame, attributes)
    nothing = PoissonIntensity(np.empty(0), frame.means[:0], frame.covariances[:0])
    _write_undetected(out, frame.undetected or nothing)
    out.extras(frame.extras)
    return out.message()


def _write_bernoullis(out: Writer, frame: MultiBernoulliFrame, attributes: Attributes) -> None:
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
    tails = list(map(_texts, *texts))
    for head, tail, extras in zip(heads, tails, _packed_extras(attributes, tails), strict=True):
        out.align(8)
        out.data += head + tail + extras


def _packed_extras(attributes: Attributes, tails: list[bytes]) -> list[bytes]:
    """Return each Bernoulli's extras, of which NaN is left out. They follow its texts."""
    names = tuple(attributes.extras)
    if not names:
        return [_COUNT.pack(0)] * len(tails)
    table = np.column_stack(list(attributes.extras.values()))
    given, offsets = ~np.isnan(table), np.array(list(map(len, tails))) % 8
    packed, left = np.empty(len(tails), object), np.ones(len(tails), bool)
    while left.any():  # one turn for each layout
        first = int(left.argmax())
        rows = (given == given[first]).all(axis=1) & (offsets == offsets[first])
        layout = _extras(tuple(compress(names, given[first])), int(offsets[first]))
        packed[rows] = layout.pack(table[rows][:, given[first]])
        left &= ~rows
    return list(packed)


@lru_cache(maxsize=4096)
def _texts(label: str, source_id: str) -> bytes:
    """A Bernoulli's texts, up to its extras."""
    out = Writer()
    out.text(label)
    out.text(source_id)
    out.align(4)
    return bytes(out.data)


def _write_undetected(out: Writer, intensity: PoissonIntensity) -> None:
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
    extras = dict(zip(*source.extras(), strict=True))
    stamp = seconds * NANOSECONDS + nanoseconds
    details = (names, undetected, attributes, frame_id, extras, Origin(place))
    return MultiBernoulliFrame(stamp, existence, means, covariances, *details)


def _read_bernoullis(source: _Reader, size: int) -> tuple[Any, Attributes]:
    record = _bernoulli_record(size)
    heads, labels, source_ids = [], [], []
    extras: dict[tuple[str, ...], tuple[list[int], list[float]]] = {}  # rows and values, by names
    for row in range(source.count()):
        heads.append(source.take(record.itemsize, 8))
        label, source_id = source.texts()
        names, numbers = source.extras()
        if names:
            rows, flat = extras.get(names) or extras.setdefault(names, ([], []))
            rows.append(row)
            flat += numbers
        labels.append(label)
        source_ids.append(source_id)
    records = np.frombuffer(b"".join(heads), record)
    values = np.empty((len(records), len(COLUMNS)))
    for column, name in enumerate(COLUMNS):
        given = records[f"has_{name}" if name in _FLAGGED else name] != 0
        values[:, column] = np.where(given, records[name], np.nan)
    columns = _columns(extras, len(records))
    return records, Attributes(values, texts_or_none(labels), texts_or_none(source_ids), columns)


def _columns(
    extras: dict[tuple[str, ...], tuple[list[int], list[float]]], count: int
) -> dict[str, Floats]:
    distinct = dict.fromkeys(name for names in extras for name in names)
    if len(distinct) > _MOST_EXTRAS:
        raise _UnusualError
    columns = {name: np.full(count, np.nan) for name in distinct}
    for names, (rows, flat) in extras.items():
        for place, name in enumerate(names):
            columns[name][rows] = flat[place :: len(names)]
    return columns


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


class Writer:
    """Appends to a message in CDR."""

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

    def header(self, stamp: int, frame_id: str, state_names: Sequence[str]) -> None:
        """Write what our messages begin with."""
        self.data += struct.pack("<iI", *divmod(stamp, NANOSECONDS))
        self.text(frame_id)
        self.count(len(state_names))
        for name in state_names:
            self.text(name)

    def extras(self, values: Mapping[str, float]) -> None:
        """Write what they end with. NaN is left out."""
        given = {name: value for name, value in values.items() if not math.isnan(value)}
        self.align(4)
        layout = _extras(tuple(given), len(self.data) % 8)
        self.data += layout.pack(np.array([[*given.values()]]))[0]

    def message(self) -> bytes:
        return _LITTLE_ENDIAN + self.data


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self._texts, self._text_bytes = ("", ""), _texts("", "")
        self._layouts: dict[tuple[bytes, int], _Extras] = {}  # by their length's bytes and offset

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

    def texts(self) -> tuple[str, str]:
        """Read a Bernoulli's label and id. Mostly the bytes are those of the one before."""
        start = self._at
        if self._data.startswith(self._text_bytes, start):
            self._at += len(self._text_bytes)
        else:
            self._texts = self.text(), self.text()
            self.take(0, 4)
            self._text_bytes = self._data[start : self._at]
        return self._texts

    def extras(self) -> tuple[tuple[str, ...], Sequence[float]]:
        """Read names and values. Mostly the names are those of an earlier list of that length."""
        start = self._at + -self._at % 4
        key = self._data[start : start + 4], start % 8
        if key[0] == b"\0\0\0\0":
            self._at = start + 4
            return (), ()
        layout = self._layouts.get(key)
        if layout is not None and (values := layout.unpack(self._data, start)) is not None:
            self._at = start + layout.size
            return layout.names, values
        pairs = [(self.text(), self.number()) for _ in range(self.count())]
        names = tuple(name for name, _ in pairs)
        if self._at - start < 4096:  # the cache outlives the message
            self._layouts[key] = _extras(names, start % 8)
        return names, [value for _, value in pairs]
