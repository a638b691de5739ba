"""What travels with an object besides its state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, Texts, filled

COLUMNS = ("z", "length", "width", "height", "yaw", "score", "detected")
Z, LENGTH, WIDTH, HEIGHT, YAW, SCORE, DETECTED = range(len(COLUMNS))


@dataclass(frozen=True, eq=False)
class Attributes:
    """One row for each object. NaN and the empty string mean "not given".

    `z` is the height of the centre for a planar state, `score` is on the detector's own scale,
    and `detected` is the probability that the object was detected in its frame.
    """

    values: Floats  # (n, len(COLUMNS))
    labels: Texts | None = None  # (n,) class names
    source_ids: Texts | None = None  # (n,) the sender's own ids
    extras: Mapping[str, Floats] = field(default_factory=dict)  # name -> (n,)

    @classmethod
    def of(
        cls,
        count: int,
        *,
        labels: Sequence[str] | Texts | None = None,
        source_ids: Sequence[str] | Texts | None = None,
        **numbers: ArrayLike,
    ) -> Attributes:
        """Build `count` rows from named columns. Names outside COLUMNS become extras."""
        values = filled((count, len(COLUMNS)), np.nan)
        extras = {}
        for name, column in numbers.items():
            if name in COLUMNS:
                values[:, COLUMNS.index(name)] = column
            else:
                extras[name] = np.broadcast_to(np.asarray(column, float), count).copy()
        return cls(values, _texts(labels), _texts(source_ids), extras)

    @classmethod
    def concatenate(cls, parts: Sequence[Attributes]) -> Attributes:
        """Stack the rows of one or more parts."""
        extras = {}
        for name in {name: None for part in parts for name in part.extras}:
            columns = [part.extras[name] if name in part.extras else part[name] for part in parts]
            extras[name] = np.concatenate(columns)
        return cls(
            np.concatenate([part.values for part in parts]),
            _stack_texts([part.labels for part in parts], parts),
            _stack_texts([part.source_ids for part in parts], parts),
            extras,
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> Floats:
        """Return a column or an extra by name; all NaN if there is none."""
        if name in COLUMNS:
            return self.values[:, COLUMNS.index(name)]
        return self.extras[name] if name in self.extras else filled(len(self.values), np.nan)

    def with_extras(self, extras: Mapping[str, Floats]) -> Attributes:
        """Return the same rows with these extras alone."""
        return Attributes(self.values, self.labels, self.source_ids, extras)

    def take(self, rows: Ints | Bools | slice) -> Attributes:
        """Return the given rows."""
        is_plain = isinstance(rows, slice) or rows.dtype == bool  # else take is quicker
        return Attributes(
            self.values[rows] if is_plain else self.values.take(np.asarray(rows), axis=0),
            None if self.labels is None else self.labels[rows],
            None if self.source_ids is None else self.source_ids[rows],
            {name: column[rows] for name, column in self.extras.items()},
        )


def _texts(column: Sequence[str] | Texts | None) -> Texts | None:
    return None if column is None else np.array([str(text) for text in column], dtype=object)


def _stack_texts(columns: Sequence[Texts | None], parts: Sequence[Attributes]) -> Texts | None:
    if not [column for column in columns if column is not None]:
        return None
    return np.concatenate(
        [
            np.full(len(part), "", dtype=object) if column is None else column
            for column, part in zip(columns, parts, strict=True)
        ]
    )
