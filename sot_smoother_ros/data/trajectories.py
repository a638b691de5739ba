"""Sets of trajectories, held as one table with a row for each state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from .attributes import HEIGHT, LENGTH, Attributes
from .columns import attribute_columns, covariance_columns, has_values
from .frames import NANOSECONDS
from .records import replaced

_COLUMNS = ("ids", "stamps", "states", "covariances", "existence", "link_probability", "confidence")


def _span(stamps: Ints) -> str:
    if not len(stamps):
        return ""
    return f" from {stamps.min() / NANOSECONDS:.3f} to {stamps.max() / NANOSECONDS:.3f} s"


def _no_integers() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One object's k states in time order. The stamps may have gaps."""

    id: int
    stamps: Ints  # (k,) nanoseconds
    states: Floats  # (k, s)
    covariances: Floats  # (k, s, s)
    existence: Floats  # (k,)
    link_probability: Floats  # (k,)
    confidence: float
    attributes: Attributes  # k rows
    ended: bool

    def __len__(self) -> int:
        return len(self.stamps)

    def __repr__(self) -> str:
        label = f" ({self.label[:30]})" if len(self) and self.label else ""
        states = f"{len(self)} states{_span(self.stamps)}"
        return f"<Trajectory {self.id}{label}: {states}, confidence {self.confidence:.2f}>"

    @property
    def times(self) -> Floats:
        """The stamps in seconds."""
        return self.stamps / NANOSECONDS

    @property
    def size(self) -> Floats:
        """Length, width and height, as last estimated."""
        return self.attributes.values[-1, LENGTH : HEIGHT + 1]

    @property
    def label(self) -> str:
        """The class, as last estimated."""
        return "" if self.attributes.labels is None else str(self.attributes.labels[-1])


@dataclass(frozen=True, eq=False)
class TrajectorySet:
    """A sequence of `Trajectory`, stored as n rows sorted by id and then by stamp.

    NaN means "not given", as for the uncertainty of ground truth. Confidence, size and class are
    those of the whole trajectory as it was known when the row was made.
    """

    state_names: tuple[str, ...]  # (s,)
    ids: Ints  # (n,)
    stamps: Ints  # (n,) nanoseconds
    states: Floats  # (n, s)
    covariances: Floats  # (n, s, s)
    existence: Floats  # (n,) probability that an object is there
    link_probability: Floats  # (n,) that it is the object of the state before; NaN for the first
    confidence: Floats  # (n,) probability that the trajectory is a real object
    attributes: Attributes  # n rows
    frame_stamps: Ints = field(default_factory=_no_integers)  # frames covered, empty ones too
    ended_ids: Ints = field(default_factory=_no_integers)  # may name ids that have no row here
    frame_id: str = ""

    @classmethod
    def of(
        cls, state_names: Sequence[str], ids: ArrayLike, stamps: ArrayLike, states: ArrayLike
    ) -> TrajectorySet:
        """Build a set with no uncertainty or attributes from rows in any order."""
        ids, stamps = np.asarray(ids, np.int64), np.asarray(stamps, np.int64)
        count, size = len(ids), len(state_names)
        unknown = np.full(count, np.nan)
        return cls(
            tuple(state_names),
            ids,
            stamps,
            np.asarray(states, float).reshape(count, size),
            np.full((count, size, size), np.nan),
            unknown,
            unknown,
            unknown,
            Attributes.of(count),
            np.unique(stamps),
        ).sorted()

    @classmethod
    def concatenate(cls, parts: Sequence[TrajectorySet]) -> TrajectorySet:
        """Join one or more sets over the same states, such as a stream's settled pieces."""
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
        return cls(
            parts[0].state_names,
            **columns,
            attributes=Attributes.concatenate([part.attributes for part in parts]),
            frame_stamps=np.unique(np.concatenate([part.frame_stamps for part in parts])),
            ended_ids=np.unique(np.concatenate([part.ended_ids for part in parts])),
            frame_id=parts[0].frame_id,
        ).sorted()

    def take(self, rows: Ints | Bools | slice) -> TrajectorySet:
        """Return the given rows, with the same frame stamps and ended ids."""
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return revised(self, **columns, attributes=self.attributes.take(rows))

    def sorted(self) -> TrajectorySet:
        """Return the rows in the order that this class promises."""
        return self.take(np.lexsort((self.stamps, self.ids)))

    def columns(self) -> dict[str, Any]:
        """Return all but the time, by the names that CSV files use, the empty columns too."""
        return {
            "id": self.ids,
            "existence": self.existence,
            "link_probability": self.link_probability,
            "confidence": self.confidence,
            **covariance_columns(self.covariances, self.state_names),
            **attribute_columns(self.attributes, self.frame_id, len(self.ids)),
            **dict(zip(self.state_names, self.states.T, strict=True)),
        }

    def to_table(self) -> dict[str, Any]:
        """Return new arrays for the columns that a CSV file would have. The time is in seconds."""
        columns = self.columns()
        names = ["id", *self.state_names, *(n for n, c in columns.items() if has_values(c))]
        return {"time": self.stamps / NANOSECONDS, **{n: columns[n].copy() for n in names}}

    def __repr__(self) -> str:
        frame = f" in {self.frame_id[:30]!r}" if self.frame_id else ""
        states = f"{len(self.ids)} states of {', '.join(self.state_names)}{_span(self.stamps)}"
        return f"<TrajectorySet{frame}: {len(self)} trajectories, {states}>"

    @property
    def positions(self) -> Floats:
        """The (n, d) states that are named x, y and z, in that order."""
        names = self.state_names
        return self.states[:, [names.index(axis) for axis in takewhile(names.__contains__, "xyz")]]

    @cached_property
    def bounds(self) -> Ints:
        """Trajectory i has the rows from bounds[i] up to bounds[i + 1]."""
        is_bound = np.empty(len(self.ids) + 1, bool)
        is_bound[0] = is_bound[-1] = True
        np.not_equal(self.ids[1:], self.ids[:-1], out=is_bound[1:-1])
        return is_bound.nonzero()[0]

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @overload
    def __getitem__(self, index: int) -> Trajectory: ...
    @overload
    def __getitem__(self, index: slice) -> list[Trajectory]: ...
    def __getitem__(self, index: int | slice) -> Trajectory | list[Trajectory]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        index = range(len(self))[index]
        rows = slice(self.bounds[index], self.bounds[index + 1])
        identity = int(self.ids[rows.start])
        return Trajectory(
            identity,
            self.stamps[rows],
            self.states[rows],
            self.covariances[rows],
            self.existence[rows],
            self.link_probability[rows],
            float(self.confidence[rows.stop - 1]),
            self.attributes.take(rows),
            identity in self._ended,
        )

    def __iter__(self) -> Iterator[Trajectory]:
        return (self[index] for index in range(len(self)))

    @cached_property
    def _ended(self) -> frozenset[int]:
        return frozenset(self.ended_ids.tolist())


def revised(old: TrajectorySet, /, **changes: Any) -> TrajectorySet:
    """Replace some fields, and keep the bounds where they hold."""
    result = replaced(old, **changes)
    vars(result).pop("_ended", None)
    if "ids" in changes:
        vars(result).pop("bounds", None)
    return result


@dataclass(frozen=True, eq=False)
class Update:
    """The result of one pass of the fixed-lag smoother."""

    stamp: int  # of the newest frame
    window: TrajectorySet  # not yet settled; its ended ids do not reach the newest frame
    settled: TrajectorySet  # newly final; its ended ids will never be used again
    samples: tuple[TrajectorySet, ...] = ()  # draws over the pass's frames, with ids of their own
