"""The compiled part of a review: everything about a trajectory but its class."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.literals import as_int
from .boxes import add_size, smooth_heading, smooth_height, write_size
from .confidence import Rules, add_evidence, confidence, trim
from .totals import REPORTED, WIDTH, WITHHELD, Rows, Span


class Past(NamedTuple):
    """What is remembered of k trajectories, sorted by id."""

    ids: Ints  # (k,)
    stamps: Ints  # (k,) of the last settled state
    totals: Floats  # (k, WIDTH)


class Verdict(NamedTuple):
    """For each row. All but `confidence` come in filled: with the raw values, and with True."""

    confidence: Floats
    link_probability: Floats
    values: Floats
    keep: Bools


@kernel
def review_rows(
    rows: Rows, velocities: Floats, settle_until: int, past: Past, rules: Rules, out: Verdict
) -> tuple[Ints, Ints, Floats]:
    """Fill in `out`, and return the past with the newly settled rows in it."""
    count, room = len(rows.ids), len(past.ids)
    for row in range(count):
        starts = row == 0 or rows.ids[row] != rows.ids[row - 1]
        room += starts and rows.stamps[row] <= settle_until
    new = Past(
        np.zeros(room + 1, np.int64), np.zeros(room + 1, np.int64), np.zeros((room + 1, WIDTH))
    )
    whole, work = np.zeros(WIDTH), np.zeros((3, count))
    start = old = kept = as_int(0)
    while start < count or old < len(past.ids):
        known = old < len(past.ids) and (start == count or past.ids[old] <= rows.ids[start])
        identity, since = (
            (past.ids[old], past.stamps[old]) if known else (rows.ids[start], rows.stamps[start])
        )
        totals = new.totals[kept]
        for column in range(WIDTH):
            totals[column] = past.totals[old, column] if known else 0.0
        unsettled = end = start
        while end < count and rows.ids[end] == identity:
            unsettled += rows.stamps[end] <= settle_until
            end += 1
        if end > start:
            span = Span(start, unsettled, end)
            _judge(rows, span, rules, totals, whole, out)
            write_size(span, whole, out.values)
            smooth_height(rows, span, since, rules.z_memory, totals, work, out.values)
            smooth_heading(
                rows, velocities, span, since, rules.yaw_memory, totals, work, out.values
            )
        new.ids[kept] = identity
        new.stamps[kept] = rows.stamps[unsettled - 1] if unsettled > start else since
        kept += known or unsettled > start
        start, old = end, old + known
    return new.ids[:kept], new.stamps[:kept], new.totals[:kept]


@leaf
def _judge(
    rows: Rows, span: Span, rules: Rules, totals: Floats, whole: Floats, out: Verdict
) -> None:
    """Add the settled rows to `totals`, put all of the trajectory in `whole`, and judge by that."""
    for column in range(WIDTH):
        whole[column] = totals[column]
    for row in range(span.start, span.end):
        add_evidence(rows, row, rules, whole)
        add_size(rows, row, whole)
        if row + 1 == span.unsettled:
            for column in range(WIDTH):
                totals[column] = whole[column]

    belief, reported = confidence(whole, rules), totals[REPORTED] > 0.0
    trim(span, reported, whole, rules, out.keep)
    withheld = totals[WITHHELD]
    for row in range(span.start, span.end):
        out.confidence[row] = belief
        out.keep[row] &= belief >= rules.threshold
        if out.keep[row]:
            if not reported:
                out.link_probability[row] = math.nan
            elif withheld < 0.0:
                out.link_probability[row] *= math.exp(withheld)
            reported, withheld = True, 0.0
        elif reported:
            withheld += math.log(out.link_probability[row])
        if row < span.unsettled:
            totals[REPORTED], totals[WITHHELD] = reported, withheld
