"""Tables, and the names under which attributes and covariances are their columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from .attributes import COLUMNS, Attributes

EXTRA, COVARIANCE = "extra_", "cov_"


def attribute_columns(attributes: Attributes | None, frame_id: str, count: int) -> dict[str, Any]:
    attributes = Attributes.of(count) if attributes is None else attributes
    blank = np.full(count, "", object)
    return {
        **{name: attributes[name] for name in COLUMNS if name != "detected"},
        "class": blank if attributes.labels is None else attributes.labels,
        "detected": attributes["detected"],
        "source_id": blank if attributes.source_ids is None else attributes.source_ids,
        "frame_id": np.full(count, frame_id, object),
        **{EXTRA + name: column for name, column in attributes.extras.items()},
    }


def covariance_names(states: Sequence[str]) -> list[tuple[str, int, int]]:
    """Return the column name, row and column of each cell in the upper triangle."""
    pairs = [(i, j) for i in range(len(states)) for j in range(i, len(states))]
    return [(f"{COVARIANCE}{states[i]}_{states[j]}", i, j) for i, j in pairs]


def covariance_columns(matrices: Floats, states: Sequence[str]) -> dict[str, Floats]:
    return {name: matrices[:, i, j] for name, i, j in covariance_names(states)}


def has_values(column: Any) -> bool:
    """Tell whether a column of numbers or texts gives anything."""
    return any(column) if column.dtype == object else not np.isnan(column).all()


def is_table(value: object) -> bool:
    """Tell whether something is meant as a table. No library of tables is imported to ask."""
    is_array = isinstance(value, np.ndarray) and value.dtype != object
    return is_array or isinstance(value, Mapping) or hasattr(value, "columns")
