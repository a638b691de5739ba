"""A video's frame numbers as stamps and back, and which of its frames a detector examined."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...data.frames import NANOSECONDS
from ...errors import InputError

MAX_FRAME = 1_000_000  # nine hours at 30 Hz
RATE = "frame_rate"  # a box's extra: the video's, which its stamps lack if frames were skipped
_FEWEST_GAPS = 5  # that show a beat which is not the same number of frames each time
_REGULAR = 0.75  # the share of them that must keep it


def stamps_of(numbers: Ints | Floats, rate: float) -> Ints:
    if not 1e-3 <= rate <= 1e6:
        raise InputError(f"the frame rate must be from 0.001 to 1e6 Hz, not {rate:g}")
    return np.asarray(np.rint((numbers - 1) * (NANOSECONDS / rate)), np.int64)


def numbers_of(stamps: Ints, rate: float) -> Ints:
    """Undo `stamps_of`; without a `rate`, by the shortest step. Count another clock's frames."""
    counted = np.arange(1, len(stamps) + 1)
    if not rate and len(stamps) < 2:
        return counted
    steps = np.diff(stamps)
    interval = NANOSECONDS / rate if rate else steps.sum() / np.rint(steps / steps.min()).sum()
    places = stamps / interval
    is_regular = np.abs(places - np.rint(places)).max() < 0.01 and places[0] > -1.5
    return (
        np.rint(places).astype(np.int64) + 1 if is_regular and places[-1] < MAX_FRAME else counted
    )


def examined(video: Ints, filled: Ints) -> Ints:
    """Return those of a video's frames that the detector saw, given those that have boxes.

    A frame without boxes is evidence that nothing was there, unless such frames come in a regular
    beat: then the detector skipped them.
    """
    steps = np.diff(filled)
    if len(steps) < 3:
        return video
    if (stride := int(np.gcd.reduce(steps))) > 1:
        return np.asarray(video[(video - filled[0]) % stride == 0])
    beats = np.diff(filled[1:][steps > 1])  # from the end of one gap to that of the next
    if len(beats) < _FEWEST_GAPS:
        return video
    counts = np.bincount(beats)
    pairs = counts[:-1] + counts[1:]  # a beat of 2.5 frames shows as 2 and 3
    if pairs.max() < _REGULAR * len(beats):
        return video
    longest = int(np.quantile(steps[steps > 1], 0.5)) + 1
    interval = steps[steps <= longest].mean()
    empty = [
        np.linspace(start, start + step, round(step / interval) + 1).round()
        for start, step in zip(filled[:-1][steps > longest], steps[steps > longest], strict=True)
    ]
    return np.unique(np.concatenate([filled, *empty])).astype(np.int64)
