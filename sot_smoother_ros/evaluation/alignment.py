"""Bring truth and estimate onto common frames. docs/evaluation.md states the rules."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.frames import NANOSECONDS
from ..data.stamps import format_time
from ..data.trajectories import TrajectorySet
from ..errors import InputError
from .image_boxes import are_image_boxes, counted_alike, on_the_clock_of
from .pairs import Comparison, States

_TOLERANCE = 0.4  # of the shorter period, by default
_USUAL_PERIOD = NANOSECONDS // 10  # where neither side shows one
_PLAINLY_SLOWER = 1.1  # nine in ten steps are this much longer than the other side's period
_FEWEST_STEPS = 4  # that show a rate
_REACH = 0.6  # of a period: every instant is this near a frame, even with some jitter


class _Side(NamedTuple):
    name: str
    trajectories: TrajectorySet
    positions: Floats
    frames: Ints  # their stamps
    steps: Ints  # from one state of a trajectory to the next, once for each frame

    @property
    def period(self) -> int:
        """The median step, or 0 if there is none."""
        return int(np.sort(self.steps)[(len(self.steps) - 1) // 2]) if len(self.steps) else 0


def align(
    truth: TrajectorySet, estimate: TrajectorySet, tolerance: float | None, every_frame: bool
) -> Comparison:
    """Pair frames within `tolerance` seconds, or take the slower side's if the rates differ.

    `every_frame` promises that the estimate's frame stamps are complete, and so show its rate.
    """
    if truth.frame_id and estimate.frame_id and truth.frame_id != estimate.frame_id:
        raise InputError(
            f"the truth is in frame {truth.frame_id!r} and the estimate in {estimate.frame_id!r}; "
            "smooth with the truth's frame as fixed_frame"
        )
    kinds = {are_image_boxes(side) for side in (truth, estimate) if len(side.ids)}
    if len(kinds) > 1:
        raise InputError("only one of truth and estimate has boxes in an image: both need them")
    estimate, counting = counted_alike(truth, estimate)
    if (renumbered := on_the_clock_of(truth, estimate)) is not None:
        sides = _side("truth", truth, 2), _side("estimate", renumbered, 2)
        note = "Frames are matched by their numbers." + counting
        return replace(_at_same_rate(*sides, 0), note=note, by_overlap=True)
    return replace(_by_time(truth, estimate, tolerance, every_frame), by_overlap=True in kinds)


def _by_time(
    truth: TrajectorySet, estimate: TrajectorySet, tolerance: float | None, every_frame: bool
) -> Comparison:
    axes = min((t.positions.shape[1] for t in (truth, estimate) if len(t.ids)), default=1)
    true, estimated = _side("truth", truth, axes), _side("estimate", estimate, axes)
    if every_frame:
        estimated = estimated._replace(steps=np.diff(estimated.frames))
    if _plainly_slower(true, estimated):
        return Comparison(*_at_slower_rate(true, estimated))
    if _plainly_slower(estimated, true):
        stamps, slow, fast, note = _at_slower_rate(estimated, true)
        return Comparison(stamps, fast, slow, note)
    if tolerance is None:
        period = min(filter(None, (true.period, estimated.period)), default=_USUAL_PERIOD)
        return _at_same_rate(true, estimated, round(_TOLERANCE * period))
    return _at_same_rate(true, estimated, round(tolerance * NANOSECONDS))


def _side(name: str, trajectories: TrajectorySet, axes: int) -> _Side:
    trajectories = trajectories.sorted()
    ids, stamps = trajectories.ids, trajectories.stamps
    positions = trajectories.positions[:, :axes] if len(ids) else np.empty((0, axes))
    if not axes:
        raise InputError("truth and estimate both need a state named x")
    continues = ids[1:] == ids[:-1]
    for cause, rows in (
        ("appears twice", np.flatnonzero(continues & (np.diff(stamps) == 0))),
        ("has no usable position", np.flatnonzero(~(np.abs(positions) < 1e100).all(axis=1))),
    ):
        if len(rows):
            time = format_time(int(stamps[rows[0]]))
            raise InputError(f"in the {name}, id {ids[rows[0]]} {cause} at time {time}")
    # Only steps within a trajectory show the rate: a file has no rows where nothing was there.
    steps = np.diff(stamps)[continues]
    order = np.argsort(steps, kind="stable")
    shortest = order[np.unique(stamps[1:][continues][order], return_index=True)[1]]
    frames = np.union1d(trajectories.frame_stamps, stamps)
    return _Side(name, trajectories, positions, frames, steps[shortest])


def _plainly_slower(slow: _Side, fast: _Side) -> bool:
    if min(len(slow.steps), len(fast.steps)) < _FEWEST_STEPS:
        return False
    return bool(np.quantile(slow.steps, 0.1) > _PLAINLY_SLOWER * fast.period)


def _at_same_rate(truth: _Side, estimate: _Side, tolerance: int) -> Comparison:
    """Give each estimated frame the stamp of the true one, if they are each other's nearest."""
    moved, paired = estimate.frames, 0
    if len(truth.frames) and len(estimate.frames):
        nearest = truth.frames[_nearest(truth.frames, moved)]
        mutual = _nearest(moved, nearest) == np.arange(len(moved))
        mutual &= np.abs(nearest - moved) <= tolerance
        moved, paired = np.where(mutual, nearest, moved), int(mutual.sum())
    stamps = np.union1d(truth.frames, moved)
    note = f"Frames are matched within {tolerance / 1e6:.4g} ms."
    if paired < len(stamps):
        note += (
            f" Times only in the truth: {len(truth.frames) - paired:,};"
            f" only in the result: {len(moved) - paired:,}. Their states are missed or false."
        )
    if 2 * paired < min(len(truth.frames), len(moved)):
        note += " Most times do not match: are both on the same clock?"
    return Comparison(
        stamps, _placed(truth, truth.frames, stamps), _placed(estimate, moved, stamps), note
    )


def _at_slower_rate(slow: _Side, fast: _Side) -> tuple[Ints, States, States, str]:
    stamps = np.union1d(slow.frames, _silent_frames(slow, fast))
    note = (
        f"The rates differ: the {slow.name} has {NANOSECONDS / slow.period:.3g} Hz and the"
        f" {fast.name} {NANOSECONDS / fast.period:.3g} Hz. Scored at the {slow.name}'s"
        f" {len(slow.frames):,} frames, to which the {fast.name} is interpolated"
    )
    if silent := len(stamps) - len(slow.frames):
        note += f", and at {silent:,} more at that rate where the {slow.name} has nothing"
    return stamps, _placed(slow, slow.frames, stamps), _resampled(fast, stamps), note + "."


def _silent_frames(slow: _Side, fast: _Side) -> Ints:
    """Continue the slow side's beat through its gaps and past its ends, while the other goes on."""
    before = slow.frames[np.maximum(np.searchsorted(slow.frames, fast.frames, "right") - 1, 0)]
    beats = before + (fast.frames - before + slow.period // 2) // slow.period * slow.period
    beats = beats[np.abs(beats - fast.frames) <= _REACH * fast.period]
    clear = np.abs(slow.frames[_nearest(slow.frames, beats)] - beats) > _REACH * slow.period
    return np.unique(beats[clear])


def _placed(side: _Side, moved: Ints, stamps: Ints) -> States:
    """Return the side's states, with each of its frames at the stamp given in `moved`."""
    own = np.searchsorted(side.frames, side.trajectories.stamps)
    frames = np.searchsorted(stamps, moved)[own]
    rows = np.argsort(frames, kind="stable")
    return States.of(side.trajectories, rows, frames[rows], side.positions[rows])


def _resampled(side: _Side, stamps: Ints) -> States:
    """Take the objects of the nearest frame, and move each along its trajectory to the stamp."""
    ids, times, positions = side.trajectories.ids, side.trajectories.stamps, side.positions
    nearest = side.frames[_nearest(side.frames, stamps)]
    order = np.argsort(times, kind="stable")
    starts, stops = (np.searchsorted(times[order], nearest + shift) for shift in (0, 1))
    stops = np.where(np.abs(nearest - stamps) <= _REACH * side.period, stops, starts)
    rows = np.concatenate([order[run] for run in map(slice, starts, stops)])
    frames = np.repeat(np.arange(len(stamps)), stops - starts)
    offsets = stamps[frames] - times[rows]
    # The neighbour on the stamp's side or else, at a trajectory's end, the one on the other.
    others = rows
    for direction in (-1, 1):
        beside = np.clip(rows + direction * np.sign(offsets), 0, len(ids) - 1)
        others = np.where((ids[beside] == ids[rows]) & (beside != rows), beside, others)
    shares = offsets / np.where(others == rows, np.inf, times[others] - times[rows])
    moved = positions[rows] + shares[:, None] * (positions[others] - positions[rows])
    return States.of(side.trajectories, rows, frames, moved)


def _nearest(stamps: Ints, wanted: Ints) -> Ints:
    """Return the index of the sorted stamp that is nearest to each wanted one."""
    return np.searchsorted(stamps[:-1] + np.diff(stamps) // 2, wanted)
