"""The rules for stamps, shared by files, bags and live topics."""

from __future__ import annotations

from bisect import insort
from collections import deque
from statistics import median_low
from typing import NamedTuple

from ..config.time import Time
from .frames import NANOSECONDS, Fault, Frame
from .monitor import Monitor
from .stamps import describe, to_nanoseconds

_WITNESSES = 2  # frames that must follow a jump before it counts
# A longer step forward, in usual intervals, needs witnesses. Were it a wrong stamp, the frames
# after it would be enough to confirm a jump back.
_USUAL_GAPS = _WITNESSES + 1
_PLAUSIBLE_GAP = 3600 * NANOSECONDS  # for the last frame of all, which can have no witness


class Restart(NamedTuple):
    """Marks the point in a stream from which time starts again."""

    stray: Fault | None = None  # if the stream so far was one frame, whose stamp was wrong


class Timeline:
    """Tells a jump in time from a single wrong stamp.

    A frame far from the newest one is held. If the next frames follow it, the jump is real: all
    are released, after a Restart if it went backwards. If they carry on from before, it is dropped.
    A frame that is only a little late passes, since its consumer may still have a place for it.
    """

    def __init__(self, config: Time, monitor: Monitor) -> None:
        self._threshold = to_nanoseconds(config.jump_threshold)
        self._delay = to_nanoseconds(config.reorder_delay)
        self._monitor = monitor
        self._newest: int | None = None
        self._only: Frame | None = None  # the first frame, until another agrees with it
        self._intervals: deque[int] = deque(maxlen=5)
        # Apart, so that a wrong stamp on one side says nothing against a jump to the other.
        self._ahead: list[Frame] = []
        self._behind: list[Frame] = []
        self._waiting: list[Frame] = []  # by stamp, for `reorder_delay`

    def push(self, frame: Frame) -> list[Frame | Restart]:
        """Take a frame and return what may now go on."""
        if self._newest is None or (
            self._is_near(frame.stamp - self._newest) and not self._follows_jump_back(frame.stamp)
        ):
            # A straggler from before a jump says nothing against the jump.
            if self._newest is None or frame.stamp > self._newest:
                self._drop(self._ahead, self._behind)
            return self._admit(frame)
        suspects = self._ahead if frame.stamp > self._newest else self._behind
        if any(frame.stamp == suspect.stamp for suspect in suspects):
            self._monitor.drop_frame(late(frame, True, ""))
            return []
        if suspects and frame.stamp < suspects[-1].stamp - self._threshold:
            self._drop(suspects)
        suspects.append(frame)
        return self._confirm(suspects) if len(suspects) > _WITNESSES else []

    def flush(self) -> list[Frame | Restart]:
        """End the stream: return the held frames that are credible, and start afresh."""
        released: list[Frame | Restart] = []
        while (suspects := max(self._ahead, self._behind, key=len)) and self._newest is not None:
            if len(suspects) > 1 or 0 < suspects[0].stamp - self._newest <= _PLAUSIBLE_GAP:
                released += self._confirm(suspects)
            else:
                self._drop(suspects)
        return released + self._forget()

    def _is_near(self, step: int) -> bool:
        if abs(step) <= self._threshold:
            return True
        usual = median_low(self._intervals) if self._intervals else self._threshold
        return 0 < step <= _USUAL_GAPS * usual

    def _follows_jump_back(self, stamp: int) -> bool:
        """After a short jump back, the next frames are near enough to pass as merely late."""
        if not self._behind or self._newest is None:
            return False
        last = self._behind[-1].stamp
        return last < stamp <= self._newest and self._is_near(stamp - last)

    def _confirm(self, suspects: list[Frame]) -> list[Frame | Restart]:
        first, *others = sorted(suspects, key=lambda frame: frame.stamp)
        suspects.clear()
        self._drop(self._ahead, self._behind)
        released: list[Frame | Restart] = []
        step = first.stamp - (self._newest or 0)
        if self._only is not None and not 0 < step <= _PLAUSIBLE_GAP:
            restart = Restart(_stray(self._only))
            released = [*self._forget(), restart]
        elif step < 0:
            text = f"time went back by {-step / NANOSECONDS:.3f} s, as when a bag loops"
            self._monitor.notice(Fault("time_jump", f"{describe(first)}: {text}; starting afresh"))
            released = [*self._forget(), Restart()]
        released += self._admit(first)
        for frame in others:  # a witness may itself be a wrong stamp
            released += self.push(frame)
        return released

    def _admit(self, frame: Frame) -> list[Frame | Restart]:
        if frame.stamp != self._newest:
            self._only = frame if self._newest is None else None
        if self._newest is None or frame.stamp > self._newest:
            if self._newest is not None:
                self._intervals.append(frame.stamp - self._newest)
            self._newest = frame.stamp
        insort(self._waiting, frame, key=lambda waiting: waiting.stamp)
        released: list[Frame | Restart] = []
        while self._waiting and (
            self._waiting[0].stamp <= self._newest - self._delay or self._repeats_waiting(frame)
        ):
            released.append(self._waiting.pop(0))
        return released

    def _repeats_waiting(self, frame: Frame) -> bool:
        """A clock that stands still would otherwise fill the waiting list."""
        return sum(waiting.stamp == frame.stamp for waiting in self._waiting) > 2

    def _forget(self) -> list[Frame | Restart]:
        waiting, self._waiting = self._waiting, []
        self._newest = self._only = None
        self._intervals.clear()
        return [*waiting]

    def _drop(self, *lists: list[Frame]) -> None:
        for suspects in lists:
            for frame in suspects:
                self._monitor.drop_frame(_stray(frame))
            suspects.clear()


def _stray(frame: Frame) -> Fault:
    text = "its stamp is far from those around it; check the sender's clock"
    return Fault("stray_stamp", f"{describe(frame)}: dropped, since {text}")


def late(frame: Frame, repeated: bool, remedy: str) -> Fault:
    """Describe a frame for which its consumer has no place."""
    if repeated:
        advice = "send one message for each scan" if frame.stamp else "set header.stamp"
        text = f"dropped, since a frame with this stamp came before; {advice}"
        return Fault("repeated_stamp", f"{describe(frame)}: {text}")
    return Fault("late", f"{describe(frame)}: dropped, since it came too late; {remedy}")
