"""The supported span: which states of a track rest on its object, and so are reported."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..data.frames import NANOSECONDS, WITHHELD
from ..data.trajectories import TrajectorySet
from ..numerics.compiled import leaf
from .score import EVEN, is_scored
from .totals import Record, Span

_FEW = 2.0  # undetected states, which are chance however slow the sensor is


@leaf
def mark_supported(span: Span, settled: Record, totals: Record, rules: Record, keep: Bools) -> None:
    """Unmark the states of an unsupported head or tail.

    `totals` include the span, and `settled` the part of it that settles.
    A head can be cut only until the track is first reported as settled.
    """
    first = 0.0 if settled["reported"] > 0.0 else _head(settled, totals, rules)
    tail = _current_tail(totals, rules) if rules["is_current"] else _settled_tail(totals, rules)
    for row in range(span.start, span.end):
        keep[row] = first <= totals["states"] - (span.end - row) < totals["states"] - tail


@leaf
def _head(settled: Record, totals: Record, rules: Record) -> float:
    """A ghost may have led up to an object. What was steadily detected is no such head."""
    if not rules["drops_ghosts"]:
        return 0.0
    # A later pass may give the detections that have not settled to another track. A short
    # head stays, since the filter may have taken its detection for clutter.
    is_unseen = totals["undetected_head"] >= max(settled["states"], _FEW + 2.0)
    unseen = settled["states"] if is_unseen and totals["unstated"] == 0.0 else 0.0
    if not is_scored(totals, rules):
        return float(unseen)
    steady = totals["lead_from"] if totals["was_steady"] > 0.0 else math.inf
    return float(max(min(totals["strong"]["start"], steady), unseen))


@leaf
def _settled_tail(totals: Record, rules: Record) -> float:
    """An end that has coasted for long is cut back to the last detection."""
    coasted = (totals["stamp"] - totals["detected_at"]) / NANOSECONDS
    has_coasted = coasted > rules["max_coast"] and totals["undetected"] > _FEW
    is_cut = totals["unstated"] == 0.0 and (has_coasted or totals["undetected"] == totals["states"])
    return float(totals["undetected"]) if is_cut else 0.0


@leaf
def _current_tail(totals: Record, rules: Record) -> float:
    """An object that has become unlikely stays for a while, but no longer than it was likely."""
    likely, coasted = (
        totals["likely_at"] - totals["likely_from"],
        totals["stamp"] - totals["likely_at"],
    )
    stays = coasted <= min(likely, round(rules["current_coast"] * NANOSECONDS))
    return 0.0 if stays and totals["existence"] > EVEN else 1.0


def without_withheld_tails(states: TrajectorySet) -> TrajectorySet:
    """Keep a state that its sender withheld only where the track goes on to one that was sent."""
    extras = dict(states.attributes.extras)
    if (marks := extras.pop(WITHHELD, None)) is None:
        return states
    sent = np.cumsum(np.isnan(marks))
    by_the_end = np.repeat(sent[states.bounds[1:] - 1], np.diff(states.bounds))
    plain = replace(states, attributes=states.attributes.with_extras(extras))
    return plain.take(np.isnan(marks) | (sent < by_the_end))
