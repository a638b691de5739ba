"""Regions in the plane, or on a line."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..numerics.compiled import kernel

_TURNS = np.linspace(0.0, math.tau, 12, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def corners_of(key: str, numbers: tuple[float, ...], dimensions: int) -> Floats:
    """Return the (c, 2) corners of a parameter's region. On a line it becomes an endless strip."""
    if len(numbers) != 2 if dimensions == 1 else len(numbers) < 6 or len(numbers) % 2:
        wanted = "two ends" if dimensions == 1 else "x and y of at least three corners"
        raise InputError(f"{key} needs {wanted}, not {len(numbers)} numbers")
    if dimensions == 1:
        return np.column_stack([np.repeat(numbers, 2), np.array([-1, 1, 1, -1]) * 1e30])
    return np.reshape(np.array(numbers, float), (-1, 2))


def outline(points: Floats, margin: float = 0.0) -> tuple[float, ...]:
    """Return a region as a parameter gives it: about the convex hull of (n, 1) or (n, 2) points."""
    directions = _DIRECTIONS if points.shape[1] > 1 else np.array([[-1.0], [1.0]])
    furthest = points[((points - points[0]) @ directions.T).argmax(axis=0)]
    return tuple((furthest + margin * directions).ravel().tolist())


def planar(positions: Floats) -> Floats:
    """Return (n, 2): x and y, which is 0 on a line."""
    points = np.zeros((len(positions), 2))
    points[:, : positions.shape[1]] = positions[:, :2]
    return points


@kernel
def depths(points: Floats, corners: Floats) -> Floats:
    """Return each point's distance from the polygon's edge: positive inside, negative outside."""
    result = np.empty(len(points))
    for i in range(len(points)):
        nearest, is_inside = math.inf, False
        for edge in range(len(corners)):
            x, y = corners[edge, 0] - points[i, 0], corners[edge, 1] - points[i, 1]
            dx, dy = (
                corners[edge - 1, 0] - corners[edge, 0],
                corners[edge - 1, 1] - corners[edge, 1],
            )
            along = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
            nearest = min(nearest, (x + along * dx) ** 2 + (y + along * dy) ** 2)
            # A ray along x from a point inside crosses an odd number of edges.
            if (y > 0.0) != (corners[edge - 1, 1] > points[i, 1]) and x - y * dx / dy > 0.0:
                is_inside = not is_inside
        result[i] = math.sqrt(nearest) if is_inside else -math.sqrt(nearest)
    return result
