"""One size for a trajectory, and a smooth height and heading along it."""

from __future__ import annotations

import math

from ..arrays import Floats
from ..data.attributes import HEIGHT, LENGTH, WIDTH, YAW, Z
from ..data.frames import NANOSECONDS
from ..numerics.compiled import leaf
from .totals import Record, Span, States, add_to, detection_weight

_SURE_SPEED = 5.0  # m/s; from here on, the direction of travel has its full vote
_TRAVEL_VOTE = 2.0  # beside a detection's 1


@leaf
def add_size(states: States, row: int, totals: Record) -> None:
    weight = detection_weight(states, row)
    add_to(totals["length"], states.values[row, LENGTH], weight)
    add_to(totals["width"], states.values[row, WIDTH], weight)
    add_to(totals["height"], states.values[row, HEIGHT], weight)


@leaf
def write_size(span: Span, totals: Record, out: Floats) -> None:
    for side, mean in (
        (LENGTH, totals["length"]),
        (WIDTH, totals["width"]),
        (HEIGHT, totals["height"]),
    ):
        if mean["weight"] > 0.0:
            for row in range(span.start, span.end):
                out[row, side] = mean["value"]


@leaf
def smooth_height(
    states: States, span: Span, since: int, memory: float, totals: Record, work: Floats, out: Floats
) -> None:
    for row in range(span.start, span.end):
        work[0, row] = states.values[row, Z]
    if _smooth(states, span, since, memory, totals["z"], work[0], work[2]):
        for row in range(span.start, span.end):
            out[row, Z] = work[0, row]


@leaf
def smooth_heading(
    states: States,
    span: Span,
    since: int,
    memory: float,
    totals: Record,
    work: Floats,
    out: Floats,
) -> None:
    """Smooth the box's axis, which a flip leaves alone, and then vote on which end is the front."""
    for row in range(span.start, span.end):
        yaw = states.values[row, YAW]
        work[0, row] = yaw if math.isnan(yaw) else math.cos(2.0 * yaw)
        work[1, row] = yaw if math.isnan(yaw) else math.sin(2.0 * yaw)
    if not _smooth(states, span, since, memory, totals["axis_cos"], work[0], work[2]):
        return
    _smooth(states, span, since, memory, totals["axis_sin"], work[1], work[2])
    yaw, votes = totals["yaw"], totals["forwards"]
    for row in range(span.start, span.end):
        axis = 0.5 * math.atan2(work[1, row], work[0, row])
        out[row, YAW] = yaw = _wrap(yaw + _wrap(axis - yaw, math.pi), 2.0 * math.pi)
        if not math.isnan(states.values[row, YAW]):
            vote = math.cos(states.values[row, YAW] - yaw)
            if states.vx >= 0:
                vx, vy = states.means[row, states.vx], states.means[row, states.vy]
                ahead = (vx * math.cos(yaw) + vy * math.sin(yaw)) / _SURE_SPEED
                vote += _TRAVEL_VOTE * min(ahead * ahead, 1.0) * math.copysign(1.0, ahead)
            votes += detection_weight(states, row) * vote
        if row < span.unsettled:
            totals["yaw"], totals["forwards"] = yaw, votes
    if votes < 0.0:
        for row in range(span.start, span.end):
            out[row, YAW] = _wrap(out[row, YAW] + math.pi, 2.0 * math.pi)


@leaf
def _wrap(angle: float, period: float) -> float:
    return angle - period * math.floor(angle / period + 0.5)


@leaf
def _smooth(
    states: States,
    span: Span,
    since: int,
    memory: float,
    walk: Record,
    values: Floats,
    weights: Floats,
) -> bool:
    """Run a Rauch-Tung-Striebel smoother for a random walk over `values`, which may have gaps.

    `walk` holds the filter's weight (its precision, in detections) and mean at the stamp `since`,
    and moves on to the last settled row. Returns whether there was any value to smooth.
    """
    weight, mean, stamp = walk["weight"], walk["value"], since
    for row in range(span.start, span.end):
        weight *= _retained(weight, states.stamps[row] - stamp, memory)
        stamp = states.stamps[row]
        if not math.isnan(values[row]):
            weight += detection_weight(states, row)
            mean += (values[row] - mean) * (detection_weight(states, row) / weight)
        values[row], weights[row] = mean, weight
        if row < span.unsettled:
            walk["weight"], walk["value"] = weight, mean
    if weight == 0.0:
        return False
    for row in range(span.end - 2, span.start - 1, -1):
        gain = 1.0 - _retained(weights[row], states.stamps[row + 1] - states.stamps[row], memory)
        values[row] = values[row + 1] + gain * (values[row] - values[row + 1])
    return True


@leaf
def _retained(weight: float, nanoseconds: int, memory: float) -> float:
    """Return the share of a precision that is left after the walk has drifted for a while."""
    return 1.0 / (1.0 + weight * abs(nanoseconds) / (NANOSECONDS * max(memory, 1e-15)))
