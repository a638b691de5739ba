"""The rules for stamps, shared by files, bags and live topics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from ..config import Config
from ..data.frames import NANOSECONDS, Fault, Frame
from ..data.stamps import describe, to_nanoseconds
from .cadence import GRACE
from .scan_queue import ScanQueue, Scans, late, sensor_of

__all__ = ["Event", "Restart", "Scans", "Timeline", "late"]

_WITNESSES = 2  # frames that must follow a jump before it counts
# A longer step forward, in usual intervals, is a jump. Were it a wrong stamp, the frames after it
# would be enough to confirm a jump back.
_USUAL_GAPS = _WITNESSES + 1
# A longer step, in intervals, is a skip, which needs one witness. One lost frame makes none.
_SKIP = 2.25
_NOTICED_GAP = 3.5  # intervals
_PAUSE = 20 * NANOSECONDS  # a longer gap is taken for one without a word
_PLAUSIBLE_GAP = 3600 * NANOSECONDS  # for the last frame of all, which can have no witness
_MOST_HELD = 1_000  # of one sensor, whatever their stamps

_Held = dict[str, list[Frame]]  # by sensor, in the order of arrival
_STAMP = attrgetter("stamp")


class Restart(NamedTuple):
    """Marks the point in a stream from which time starts again."""

    stray: Fault | None = None  # if the stream so far was one frame, whose stamp was wrong


Event = Frame | Scans | Restart


class Timeline:
    """Tells a jump in time from a wrong stamp, and from one sensor's wrong clock.

    A frame far from the newest one is held. If its sensor's next frames follow it, and no other
    sensor carries on from before, the jump is real: all are released, after a Restart if it went
    backwards. Otherwise it is dropped. A density that is only a little late passes, since the
    window may still have a place for it. Credible frames go through `queue`.
    """

    def __init__(
        self, config: Config, drop: Callable[[Frame, Fault], None], notice: Callable[[Fault], None]
    ) -> None:
        self._threshold = to_nanoseconds(config.time.jump_threshold)
        self._delay = to_nanoseconds(config.time.reorder_delay)
        self._drop, self._notice = drop, notice
        self.queue = ScanQueue(config, drop)
        self._only: Frame | None = None  # the first frame, until another agrees with it
        # Apart, so that a wrong stamp on one side says nothing against a jump to the other.
        self._ahead: _Held = defaultdict(list)
        self._behind: _Held = defaultdict(list)
        self._early: dict[
            str, Frame
        ] = {}  # a skip that may only have overtaken its sensor's frames

    def push(self, frame: Frame) -> list[Event]:
        """Take a frame and return what may now go on."""
        return [*self._judge(frame), *self.queue.release()]

    def flush(self) -> list[Event]:
        """End the stream: return the held frames that are credible, and start afresh."""
        events: list[Event] = []
        while held := max([*self._ahead.values(), *self._behind.values()], key=len, default=[]):
            if len(held) > 1 or 0 < self._step(held[0]) <= _PLAUSIBLE_GAP:
                events += self._confirm(held)
            else:
                self._reject(held)
        return events + self._forget()

    def is_soon(self, stamp: int) -> bool:
        """Tell whether a stamp is ahead of the newest by no more than a sensor may be late."""
        newest, cadences = self.queue.newest, self.queue.cadences.values()
        reach = self._threshold + max((cadence.patience for cadence in cadences), default=0)
        return newest is not None and 0 < stamp - newest <= reach

    def _judge(self, frame: Frame) -> list[Event]:
        """Admit, hold or drop a frame. The result is what a restart has flushed."""
        if self._is_plainly_next(frame):
            self._admit(frame)
            return []
        if self.queue.newest is None or self._is_credible(frame):
            self._carry_on(frame)
            return []
        held = (self._ahead if self._step(frame) > 0 else self._behind)[sensor_of(frame)]
        if any(frame.stamp == other.stamp for other in held):
            self._drop(frame, late(frame, True, ""))
            return []
        if held and frame.stamp < held[-1].stamp - self._threshold:
            self._reject(held)
        held.append(frame)
        return self._confirm(held) if self._is_confirmed(held) else []

    def _is_plainly_next(self, frame: Frame) -> bool:
        """The usual case, in which no rule applies: nothing is held, and the step is short."""
        is_holding = self._early or any(self._ahead.values()) or any(self._behind.values())
        return (
            not is_holding and 0 < self._step(frame) <= self._threshold and not self._is_skip(frame)
        )

    def _step(self, frame: Frame) -> int:
        return frame.stamp - (self.queue.newest or 0)

    def _is_credible(self, frame: Frame) -> bool:
        if self._step(frame) > 0:
            return not (self._is_jump_ahead(frame) or self._is_skip(frame))
        cadence = self.queue.cadence(sensor_of(frame))
        if self._step(frame) < -self._threshold - cadence.stated_latency:
            return False
        # After a short jump back, the next frames are near enough to pass as merely late.
        behind = self._behind[sensor_of(frame)]
        if not behind or cadence.newest is None or frame.stamp > cadence.newest:
            return True
        return not 0 < frame.stamp - behind[-1].stamp <= self._longest_step(frame)

    def _longest_step(self, frame: Frame) -> int:
        usual = self.queue.cadence(sensor_of(frame)).interval or self._threshold
        return max(self._threshold, _USUAL_GAPS * usual)

    def _is_jump_ahead(self, frame: Frame) -> bool:
        latency = max((c.stated_latency for c in self.queue.cadences.values()), default=0)
        return self._step(frame) > self._longest_step(frame) + latency

    def _is_skip(self, frame: Frame) -> bool:
        cadence = self.queue.cadence(sensor_of(frame))
        if cadence.newest is None or (interval := cadence.longest_interval) is None:
            return False
        return frame.stamp - cadence.newest > _SKIP * interval + self._delay

    def _is_confirmed(self, held: list[Frame]) -> bool:
        first = min(held, key=_STAMP)
        if self._step(first) > 0 and not self._is_jump_ahead(first):
            return len(held) > 1
        if len(held) <= _WITNESSES:
            return False
        side = self._ahead if self._step(first) > 0 else self._behind
        span = held[-1].stamp - first.stamp
        return len(held) > _MOST_HELD or all(
            side[name] or span > (cadence.interval or GRACE) + cadence.latency + GRACE
            for name, cadence in self.queue.cadences.items()
            if cadence.newest is not None and not self.queue.is_silent(name)
        )

    def _carry_on(self, frame: Frame) -> None:
        """Admit a credible frame, and judge by it those that are held."""
        sensor = sensor_of(frame)
        own = self.queue.cadence(sensor).newest
        # A straggler from before a jump says nothing against the jump.
        if own is None or frame.stamp > own:
            self._place_early(sensor, frame.stamp)
            self._admit_ahead_until(frame.stamp)
            ahead = self._ahead[sensor]
            if len(ahead) == 1 and not self._is_jump_ahead(ahead[0]) and sensor not in self._early:
                self._early[sensor] = ahead.pop()
            self._reject(ahead, self._behind[sensor])
        if self._step(frame) > 0:
            others = [*self._ahead.values(), *self._behind.values()]
            self._reject(*(held for held in others if len(held) > _WITNESSES))
        self._admit(frame)

    def _admit_ahead_until(self, stamp: int) -> None:
        """A stamp that another sensor has reached needs no further witness."""
        reached = [frame for held in self._ahead.values() for frame in held if frame.stamp <= stamp]
        for frame in sorted(reached, key=_STAMP):
            self._ahead[sensor_of(frame)].remove(frame)
            self._admit(frame)

    def _place_early(self, sensor: str, next_stamp: int) -> None:
        """A frame that came early was right if its sensor's stamps leave a hole for it."""
        if sensor not in self._early or next_stamp < self._early[sensor].stamp:
            return
        frame, cadence = self._early.pop(sensor), self.queue.cadence(sensor)
        before, interval = cadence.newest or 0, cadence.interval or 0
        if before + interval / 2 < frame.stamp < next_stamp - interval / 2:
            self._admit(frame)
        else:
            self._reject([frame])

    def _confirm(self, held: list[Frame]) -> list[Event]:
        first = min(held, key=_STAMP)
        step = self._step(first)
        side = self._ahead if step > 0 else self._behind
        # The other sensors' frames on this side are judged anew, but for those far from the jump.
        reach = step if step > 0 else max(c.patience for c in self.queue.cadences.values())
        frames = sorted((frame for own in side.values() for frame in own), key=_STAMP)
        side.clear()
        self._reject([frame for frame in frames if frame.stamp < first.stamp - reach])
        self._reject(*self._ahead.values(), *self._behind.values())
        frames = [frame for frame in frames if frame.stamp >= first.stamp - reach]
        events = self._announce(frames[0])
        self._carry_on(frames[0])
        for frame in frames[1:]:  # a witness may itself be a wrong stamp
            events += self._judge(frame)
        return events

    def _announce(self, first: Frame) -> list[Event]:
        """Say what a confirmed jump to this frame means, and restart if need be."""
        step, cadence = self._step(first), self.queue.cadence(sensor_of(first))
        if self._only is not None and not 0 < step <= _PLAUSIBLE_GAP:
            restart = Restart(_stray(self._only))
            return [*self._forget(), restart]
        if step < 0:
            text = f"time went back by {-step / NANOSECONDS:.3f} s, as when a bag loops"
            self._notice(Fault("time_jump", f"{describe(first)}: {text}; starting afresh"))
            return [*self._forget(), Restart()]
        if cadence.is_steady and _NOTICED_GAP * (cadence.interval or 0) < step < _PAUSE:
            text = (
                f"it follows a gap of {step / NANOSECONDS:.3f} s; if no frames are missing, the "
                "clock has stepped forward, and ids may change here"
            )
            self._notice(Fault("time_gap", f"{describe(first)}: {text}"))
        return []

    def _admit(self, frame: Frame) -> None:
        if frame.stamp != self.queue.newest:
            self._only = frame if self.queue.newest is None else None
        self.queue.add(frame)

    def _forget(self) -> list[Event]:
        for sensor, frame in list(self._early.items()):
            cadence = self.queue.cadence(sensor)
            if frame.stamp - (cadence.newest or 0) < _SKIP * (cadence.interval or 0):
                self._admit(frame)
            else:
                self._reject([frame])
        self._early.clear()
        self._only = None
        return [*self.queue.flush()]

    def _reject(self, *lists: list[Frame]) -> None:
        for held in lists:
            for frame in held:
                self._drop(frame, _stray(frame))
            held.clear()


def _stray(frame: Frame) -> Fault:
    text = "its stamp is far from those around it; check the sender's clock"
    if sensor := sensor_of(frame):
        text += f", or set sensors.{sensor}.latency if it is only late"
    return Fault("stray_stamp", f"{describe(frame)}: dropped, since {text}")
