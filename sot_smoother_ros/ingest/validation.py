"""The rules for numbers, shared by files, bags and live topics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, Texts, filled
from ..data.attributes import COLUMNS, DETECTED, Attributes, Z
from ..data.frames import (
    DetectionFrame,
    Fault,
    Frame,
    MultiBernoulliFrame,
    Origin,
    PoissonIntensity,
    SensorPose,
)
from ..data.limits import MAX_OBJECTS, MAX_STAMP, MAX_VALUE
from ..data.stamps import describe
from ..errors import InputError
from ..numerics.gaussians import NOT_COVARIANCE, NOT_FINITE, SOUND, TOO_LARGE, inspect
from .counters import Counters
from .plausibility import Plausibility

_BAD_EXISTENCE, _BAD_WEIGHT, _EMPTY_BOX, _REPEAT = range(NOT_COVARIANCE + 1, NOT_COVARIANCE + 5)
_FAULTS = {
    NOT_FINITE: ("not_finite", "it has a number that is NaN or infinite"),
    TOO_LARGE: ("too_large", f"it has a value or standard deviation beyond {MAX_VALUE:g}"),
    NOT_COVARIANCE: ("bad_covariance", "its covariance is not symmetric positive semi-definite"),
    _BAD_EXISTENCE: (
        "bad_existence",
        "its existence is not a probability from 0 to 1 (for a PHD's weights, see input.phd)",
    ),
    _EMPTY_BOX: ("empty_box", "its box has a width or height of 0 or less"),
    _REPEAT: ("repeated_object", "it was sent twice in the same scan"),
    _BAD_WEIGHT: ("bad_weight", f"its weight is not a number from 0 to {MAX_VALUE:g}"),
}
_ROUNDING = 1e-6  # a float32 sum may exceed 1 by this much
_ONE_OBJECT, _MOST_PHD_WEIGHT = 1.5, 100.0
_ALL = slice(None)
_Columns = tuple[Floats, Floats | None, Floats | None, Floats | None, Attributes]  # of a scan


class Validator:
    """Makes frames fit the motion model, leaving out what cannot be used.

    What it returns shares no arrays with the input, has attributes, and has float64 arrays in C
    order over exactly the model's states.
    """

    def __init__(
        self, state_names: tuple[str, ...], dimensions: int, monitor: Counters, is_phd: bool = False
    ) -> None:
        self._names, self._dimensions, self._monitor = state_names, dimensions, monitor
        self._has_noted_zeros, self._is_phd = False, is_phd
        self._plausibility = Plausibility(monitor)

    def check(self, frame: Frame) -> Frame:
        """Return the usable part of a frame. An InputError means that there is none."""
        if not isinstance(frame.stamp, (int, Integral)) or abs(frame.stamp) >= MAX_STAMP:
            raise InputError(
                f"{frame.origin.place or 'frame'}: the stamp {frame.stamp!r} is not a whole "
                f"number of nanoseconds below {MAX_STAMP:.2g}"
            )
        for fault in frame.origin.skipped:
            self._monitor.drop_object(fault)
        try:
            if isinstance(frame, DetectionFrame):
                checked: Frame = self._detections(frame)
            else:
                checked = self._multi_bernoulli(frame)
        except InputError as error:
            raise InputError(f"{describe(frame)}: {error}") from None
        self._plausibility.observe(checked)
        return checked

    def _detections(self, frame: DetectionFrame) -> DetectionFrame:
        size = self._dimensions
        if not isinstance(frame.sensor, str):
            raise InputError(f"its sensor must be a name, not {frame.sensor!r:.40}")
        pose = None if frame.pose is None else _pose(frame.pose)
        given = _array("positions", frame.positions, (None, None))
        count, axes = given.shape
        if count and axes < size:
            raise InputError(f"it has {axes} axes, but motion.dimensions is {size}")
        attributes = _attributes(frame.attributes, count, given[:, 2] if axes == 3 > size else None)
        positions = given[:, :size].copy() if count else np.empty((0, size))
        is_bare = frame.covariances is None and frame.velocities is None and not frame.in_image
        is_sound = is_bare and (np.abs(positions) <= MAX_VALUE).all()
        usable: _Columns = positions, None, None, None, attributes
        repeats = _repeats(given, attributes)
        return DetectionFrame(
            int(frame.stamp),
            *(
                usable
                if is_sound and not len(repeats)
                else self._screened(frame, given, attributes, repeats)
            ),
            frame.frame_id,
            Origin(frame.origin.place),
            frame.sensor,
            pose,
            bool(frame.in_image),
            bool(frame.is_tracked),
        )

    def _screened(
        self, frame: DetectionFrame, given: Floats, attributes: Attributes, repeats: Ints
    ) -> _Columns:
        (count, axes), columns = given.shape, range(self._dimensions)
        positions, covariances = _block(given, frame.covariances, columns, "covariances")
        if frame.covariances is not None and not self._has_noted_zeros:
            self._note_zeros(frame, covariances)
        verdicts = inspect(positions, covariances, MAX_VALUE)
        verdicts[repeats[verdicts[repeats] == SOUND]] = _REPEAT
        if frame.in_image and count and axes == 3:
            verdicts[(given[:, 2] <= 0) | (attributes["width"] <= 0)] = _EMPTY_BOX
        velocities = spreads = None
        if frame.velocities is not None:
            given = _array("velocities", frame.velocities, (count, axes))
            velocities, spreads = _block(
                given, frame.velocity_covariances, columns, "velocity_covariances"
            )
            absent = np.isnan(velocities).all(axis=1)
            of_velocities = np.where(absent, SOUND, inspect(velocities, spreads, MAX_VALUE))
            verdicts = np.where(verdicts == SOUND, of_velocities, verdicts)
            spreads[absent] = 0.0
        rows = self._usable(verdicts, lambda index: describe(frame, index))
        return (
            positions[rows],
            None if frame.covariances is None else covariances[rows],
            None if velocities is None else velocities[rows],
            None if spreads is None else spreads[rows],
            attributes if rows is _ALL else attributes.take(rows),
        )

    def _note_zeros(self, frame: DetectionFrame, covariances: Floats) -> None:
        self._has_noted_zeros = not covariances.any(axis=(1, 2)).all()
        if self._has_noted_zeros:
            text = "a covariance of zeros means that none is given, so sensor.noise_std is used"
            self._monitor.notice(Fault("zero_covariance", f"{describe(frame)}: {text}"))

    def _multi_bernoulli(self, frame: MultiBernoulliFrame) -> MultiBernoulliFrame:
        names = tuple(frame.state_names) or self._names
        if missing := [name for name in self._names if name not in names]:
            raise InputError(
                f"its states [{', '.join(names)}] lack [{', '.join(missing)}]; "
                "set motion.model and motion.dimensions to fit the filter"
            )
        existence = _array("existence", frame.existence, (None,)).copy()
        count = len(existence)
        columns = [names.index(name) for name in self._names]
        given = _array(f"means over [{', '.join(names)}]", frame.means, (count, len(names)))
        means, covariances = _block(given, frame.covariances, columns, "covariances")
        heights = given[:, names.index("z")] if "z" in names and "z" not in self._names else None
        verdicts = inspect(means, covariances, MAX_VALUE)
        most = _MOST_PHD_WEIGHT if self._is_phd else _ONE_OBJECT
        _screen_weights(existence, math.nextafter(most, 0.0), _BAD_EXISTENCE, verdicts)
        rows: Bools | Ints | slice = self._usable(verdicts, lambda index: describe(frame, index))
        if (existence[rows] > 1.0 + _ROUNDING).any():
            rows, existence = self._as_objects(frame, np.arange(count)[rows], existence)
        attributes = _attributes(frame.attributes, count, heights)
        return MultiBernoulliFrame(
            int(frame.stamp),
            np.minimum(existence[rows], 1.0),
            means[rows],
            covariances[rows],
            self._names,
            frame.undetected and self._undetected(frame, frame.undetected, names, columns),
            attributes if rows is _ALL else attributes.take(rows),
            frame.frame_id,
            _extras(frame.extras),
            Origin(frame.origin.place),
        )

    def _as_objects(self, frame: Frame, rows: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Let a PHD's component stand for the nearest whole number of objects, which share it."""
        if not self._is_phd and "phd_weight" not in self._monitor.notices:
            text = "an existence above 1 is taken as 1; if it is a PHD's weight, set input.phd"
            self._monitor.notice(Fault("phd_weight", f"{describe(frame)}: {text}"))
        copies = np.ones(len(weights), np.int64)
        copies[rows] = np.maximum(np.floor(weights[rows] + 0.5), 1)
        if copies.sum() > MAX_OBJECTS:
            raise InputError(f"its weights stand for more than {MAX_OBJECTS} objects")
        return np.repeat(rows, copies[rows]), weights / copies

    def _undetected(
        self, frame: Frame, given: PoissonIntensity, names: tuple[str, ...], columns: list[int]
    ) -> PoissonIntensity:
        weights = _array("undetected weights", given.weights, (None,)).copy()
        means = _array("undetected means", given.means, (len(weights), len(names)))
        means, covariances = _block(means, given.covariances, columns, "undetected covariances")
        verdicts = inspect(means, covariances, MAX_VALUE)
        _screen_weights(weights, MAX_VALUE, _BAD_WEIGHT, verdicts)
        rows = self._usable(verdicts, lambda index: f"{describe(frame)}, undetected {index}")
        gaussians = PoissonIntensity(weights[rows], means[rows], covariances[rows])
        if given.uniform_density == 0.0:
            return gaussians
        try:
            return self._with_uniform_term(gaussians, given, names)
        except InputError as error:
            text = f"{describe(frame)}, uniform undetected term: skipped, since {error}"
            self._monitor.drop_object(Fault("bad_uniform_term", text))
            return gaussians

    def _with_uniform_term(
        self, gaussians: PoissonIntensity, given: PoissonIntensity, names: tuple[str, ...]
    ) -> PoissonIntensity:
        if not 0.0 <= given.uniform_density <= MAX_VALUE:
            raise InputError(_FAULTS[_BAD_WEIGHT][1])
        others = [name for name in names if name not in ("x", "y", "z", "box_height")]
        columns = [others.index(name) for name in self._names[self._dimensions :]]
        size, mean, covariance = len(others), given.uniform_mean, given.uniform_covariance
        means, covariances = _block(
            np.zeros((1, size)) if mean is None else _array("its mean", mean, (size,))[None],
            None if covariance is None else [covariance],
            columns,
            "its covariance",
        )
        if verdict := inspect(means, covariances, MAX_VALUE)[0]:
            raise InputError(_FAULTS[verdict][1])
        return replace(
            gaussians,
            uniform_density=float(given.uniform_density),
            uniform_mean=None if mean is None else means[0],
            uniform_covariance=None if covariance is None else covariances[0],
        )

    def _usable(self, verdicts: Ints, place: Callable[[int], str]) -> Bools | slice:
        if not np.count_nonzero(verdicts):
            return _ALL
        for index in np.flatnonzero(verdicts).tolist():
            reason, cause = _FAULTS[verdicts[index]]
            self._monitor.drop_object(Fault(reason, f"{place(index)}: skipped, since {cause}"))
        return np.asarray(verdicts == SOUND)


def _screen_weights(weights: Floats, most: float, fault: int, verdicts: Ints) -> None:
    """Give a fault to the weights that are not from 0 to `most`."""
    verdicts[~((weights >= 0.0) & (weights <= most))] = fault


def _repeats(positions: Floats, attributes: Attributes) -> Ints:
    """Return the rows that equal an earlier one. No model expects two objects to coincide."""
    if len(set(positions[:, :1].ravel().tolist())) >= len(positions):
        return np.empty(0, np.int64)
    texts = [each for each in (attributes.labels, attributes.source_ids) if each is not None]
    rows = zip(map(bytes, np.hstack([positions, attributes.values])), *texts, strict=True)
    firsts: dict[object, int] = {}
    return np.flatnonzero([firsts.setdefault(row, k) != k for k, row in enumerate(rows)])


def _pose(given: Any) -> SensorPose:
    try:
        pose = SensorPose(*map(float, given))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"its sensor's pose must be x, y, z, yaw, not {given!r:.60}") from None
    for name, value in pose._asdict().items():
        if not (abs(value) <= MAX_VALUE or (name in ("z", "yaw") and math.isnan(value))):
            raise InputError(
                f"its sensor_{name} is {value}; a pose needs a finite x and y, and a z and yaw "
                "that are finite or not given"
            )
    return pose


def _extras(given: Any) -> dict[str, float]:
    try:
        return {str(name): float(value) for name, value in given.items()}
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise InputError("its extras must be named numbers") from None


def _array(name: str, value: Any, shape: tuple[int | None, ...]) -> Floats:
    """Return numbers of the given shape, which gives all lengths or has None for each."""
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a regular array of numbers") from None
    if array.ndim and len(array) == 0 and not shape[0]:
        return np.empty([length or 0 for length in shape])
    if array.shape != shape and (array.ndim != len(shape) or None not in shape):
        wanted = " x ".join("nd"[i] if size is None else str(size) for i, size in enumerate(shape))
        raise InputError(f"{name} must be {wanted}, not {' x '.join(map(str, array.shape)) or 1}")
    if len(array) > MAX_OBJECTS:
        raise InputError(f"it has {len(array)} objects, and the limit is {MAX_OBJECTS}")
    return array


def _block(
    means: Floats, covariances: Any, columns: list[int] | range, name: str
) -> tuple[Floats, Floats]:
    """Copy some states of each Gaussian. Covariances that are not given are zeros."""
    count, size = means.shape
    if count == 0:
        return np.empty((0, len(columns))), np.empty((0, len(columns), len(columns)))
    is_whole = list(columns) == list(range(size))
    means = means.copy() if is_whole else means.take(columns, axis=1)
    if covariances is None:
        return means, np.zeros((count, len(columns), len(columns)))
    given = _array(name, covariances, (count, size, size))
    return means, given.copy() if is_whole else given.take(columns, axis=1).take(columns, axis=2)


def _attributes(given: Attributes | None, count: int, heights: Floats | None) -> Attributes:
    if given is None and heights is None:
        return Attributes(filled((count, len(COLUMNS)), np.nan))
    given = Attributes.of(count) if given is None else given
    values = _array("attributes", given.values, (count, len(COLUMNS))).copy()
    extras = {name: _array(name, column, (None,)).copy() for name, column in given.extras.items()}
    labels, source_ids = _texts(given.labels), _texts(given.source_ids)
    for column in (labels, source_ids, *extras.values()):
        if column is not None and column.shape != (count,):
            raise InputError(f"each attribute must have {count} values")
    if heights is not None:
        np.copyto(values[:, Z], heights, where=np.isnan(values[:, Z]))
    values[np.abs(values) > MAX_VALUE] = np.nan
    values[:, DETECTED] = np.minimum(np.maximum(values[:, DETECTED], 0.0), 1.0)
    return Attributes(values, labels, source_ids, extras)


def _texts(column: Any) -> Texts | None:
    return None if column is None else np.array(column, dtype=object)
