"""The compiled part of a review: everything about a trajectory but its class."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Fields, Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.linalg import copy_rows
from ..numerics.literals import as_int
from .boxes import add_size, smooth_heading, smooth_height, write_size
from .score import EVEN, TO_COME, add_state, track_score
from .span import mark_supported
from .standing import hold_standing
from .totals import Record, Records, Span, States

_IN_DOUBT = 0.12  # the track score from which a current state is shown


class Reviewed(NamedTuple):
    """For each state."""

    confidence: Floats
    link_probability: Floats
    means: Floats
    values: Floats
    persistent: Floats
    keep: Bools


@kernel
def review_states(
    fields: Fields, settle_until: int, past: Records, rules: Records
) -> tuple[Reviewed, Records]:
    """Return the review of some States, and the past with those that settle. It is sorted by id."""
    states, trajectories = States(*fields), 0
    count = len(states.ids)
    for row in range(count):
        trajectories += row == 0 or states.ids[row] != states.ids[row - 1]
    out = Reviewed(
        np.empty(count),
        np.empty(count),
        np.empty(states.means.shape),
        np.empty(states.values.shape),
        np.empty(count),
        np.empty(count, np.bool_),
    )
    copy_rows(states.link_probability, out.link_probability, 0)
    copy_rows(states.means, out.means, 0)
    copy_rows(states.values, out.values, 0)
    new = np.zeros(len(past) + trajectories + 2, past.dtype)
    return out, new[: _review(states, settle_until, past, rules, new, out)]


@kernel
def close(past: Records, ids: Ints) -> tuple[Records, Ints]:
    """Take some sorted ids out of the past; return the rest, and those that were ever reported."""
    reported, kept, count, place = np.empty(len(ids), np.int64), 0, 0, 0
    for old in range(len(past)):
        while place < len(ids) and ids[place] < past[old]["id"]:
            place += 1
        if place == len(ids) or ids[place] != past[old]["id"]:
            past[kept], kept = past[old], kept + 1
        elif past[old]["reported"] > 0.0:
            reported[count], count = ids[place], count + 1
    return past[:kept], reported[:count]


@kernel
def _review(
    states: States, settle_until: int, past: Records, rules: Records, new: Records, out: Reviewed
) -> int:
    """Revise the raw values in `out`, write the new past, and return its length.

    `new` is blank, with a record for each id and two to spare.
    """
    count, work = len(states.ids), np.zeros((3, len(states.ids)))
    start = old = kept = as_int(0)
    while start < count or old < len(past):
        known = old < len(past) and (start == count or past[old]["id"] <= states.ids[start])
        new[kept] = past[old] if known else new[-1]
        if not known:
            new[kept]["id"], new[kept]["stamp"] = states.ids[start], states.stamps[start]
        unsettled = end = start
        while end < count and states.ids[end] == new[kept]["id"]:
            unsettled += states.stamps[end] <= settle_until
            end += 1
        if end > start:
            span, own, since = (
                Span(start, unsettled, end),
                rules[states.rules[start]],
                new[kept]["stamp"],
            )
            new[-2] = new[kept]  # the whole trajectory, beside its settled part
            for row in range(start, end):
                add_state(states, row, new[-2])
                add_size(states, row, new[-2])
                if not math.isnan(states.persistent[row]):
                    new[-2]["persistent"] = states.persistent[row]
                if row + 1 == unsettled:
                    new[kept] = new[-2]
            for row in range(start, end):
                given = states.persistent[row]
                out.persistent[row] = new[-2]["persistent"] if math.isnan(given) else given
            goes_on = own["is_current"] > 0.0 or states.stamps[end - 1] == states.open_at
            _judge(span, own, new[kept], new[-2], TO_COME if goes_on else 0.0, out)
            write_size(span, new[-2], out.values)
            smooth_height(states, span, since, own["z_memory"], new[kept], work, out.values)
            smooth_heading(states, span, since, own["yaw_memory"], new[kept], work, out.values)
            if own["standing_memory"] > 0.0 and states.axes:
                hold_standing(states, span, since, own["standing_memory"], new[kept], out.means)
        kept += known or unsettled > start
        start, old = end, old + known
    return kept


@leaf
def _judge(
    span: Span, rules: Record, settled: Record, whole: Record, to_come: float, out: Reviewed
) -> None:
    real, is_reported = track_score(whole, rules, to_come), settled["reported"] > 0.0
    confidence = whole["existence"] * real
    # To miss an object that is detected now costs more than to show a ghost for a moment.
    is_seen_now = rules["is_current"] > 0.0 and whole["undetected"] == 0.0
    least_real = _IN_DOUBT if is_seen_now else EVEN
    is_wanted = real >= least_real if rules["drops_ghosts"] else confidence >= rules["threshold"]
    mark_supported(span, settled, whole, rules, out.keep)
    withheld = settled["withheld"]
    for row in range(span.start, span.end):
        out.confidence[row] = confidence
        out.keep[row] &= is_wanted
        if out.keep[row]:
            if not is_reported:
                out.link_probability[row] = math.nan
            elif withheld < 0.0:
                out.link_probability[row] *= math.exp(withheld)
            is_reported, withheld = True, 0.0
        elif is_reported:
            withheld += math.log(out.link_probability[row])
        if row < span.unsettled:
            settled["reported"], settled["withheld"] = is_reported, withheld
