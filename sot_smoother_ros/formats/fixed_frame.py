"""Frames wait here, briefly, for the transform that brings them into the fixed frame."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ..config import Config
from ..model.frames import NANOSECONDS, Fault, Frame, plain_name
from ..model.limits import MAX_STAMP
from ..model.monitor import Monitor
from ..model.stamps import format_time
from .moving import Move, moved
from .transforms import MissingTransformError, Transform, TransformBuffer

MAX_WAITING = 1_000  # frames, whatever their stamps
_RATE_STEP = 10_000_000  # ns over which the motion of a frame is measured


class FixedFrameQueue:
    """Hands frames on in the order of their arrival, all in one coordinate frame.

    That is `fixed_frame` or, without it, the first one that the input names. A frame waits until
    its transform is there, or until one arrives whose stamp is more than `input.transform_wait`
    away. It is then dropped, and counted as received and as dropped. The identity is never assumed.
    """

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self.buffer = TransformBuffer(config.time.jump_threshold)
        self._config, self._monitor = config, monitor
        self._target = plain_name(config.fixed_frame)
        self._waiting: deque[Frame] = deque()
        self._released = -MAX_STAMP  # the stamp of the last frame that was handed on
        self._may_hint = not self._target
        self.last_failure = ""  # why the last frame was dropped

    def __len__(self) -> int:
        return len(self._waiting)

    def push(self, frame: Frame) -> list[Frame]:
        """Take a frame, and return those that are ready."""
        self._target = self._target or plain_name(frame.frame_id)
        self._hint_at_motion()
        self._waiting.append(frame)
        return self._release()

    def add_transforms(self, message: Any, static: bool = False) -> list[Frame]:
        """Take a tf2_msgs/TFMessage, and return the frames that are ready."""
        self.buffer.add_message(message, static)
        return self._release()

    def flush(self) -> list[Frame]:
        """Stop waiting: return the frames that can be transformed, and drop the others."""
        return self._release(patient=False)

    def reset(self) -> None:
        """Drop the waiting frames, and forget moving transforms and the input's own frame."""
        while self._waiting:
            self._drop(self._waiting.popleft(), "it had not come by the reset")
        self.buffer.clear()
        self._target = plain_name(self._config.fixed_frame)

    def _release(self, patient: bool = True) -> list[Frame]:
        ready = []
        while self._waiting:
            if patient and self._awaits_restart(self._waiting[0]) and not self._is_overdue():
                break
            try:
                ready.append(self._transformed(self._waiting[0]))
                self._released = ready[-1].stamp
            except MissingTransformError as error:
                if patient and not self._is_overdue():
                    break
                self._drop(self._waiting[0], str(error))
            self._waiting.popleft()
        return ready

    def _awaits_restart(self, frame: Frame) -> bool:
        """After a jump back, the transforms of the run before would still cover the stamp."""
        step = (self._released - frame.stamp) / NANOSECONDS
        return step > self._config.time.jump_threshold and self.buffer.is_ahead_of(frame.stamp)

    def _is_overdue(self) -> bool:
        """Judge by the nearer of the last two stamps, so that one wild stamp costs no frame."""
        waiting = self._waiting
        if len(waiting) < 3:
            return False
        distance = min(abs(waiting[end].stamp - waiting[0].stamp) for end in (-1, -2))
        limit = self._config.input.transform_wait * NANOSECONDS
        return distance > limit or len(waiting) > MAX_WAITING

    def _transformed(self, frame: Frame) -> Frame:
        source = frame.frame_id
        if plain_name(source) == self._target or not (source or self._config.fixed_frame):
            return frame if source == self._target else replace(frame, frame_id=self._target)
        if not source:
            raise MissingTransformError("the sender left header.frame_id empty")
        transform = self.buffer.lookup(self._target, source, frame.stamp)
        rate = Transform(np.zeros((3, 3)), np.zeros(3))
        if self._config.input.relative_velocities:
            rate = self._rate(source, frame.stamp, transform)
        return moved(frame, Move(transform, rate), self._target, self._config.motion.dimensions)

    def _rate(self, source: str, stamp: int, now: Transform) -> Transform:
        step = -_RATE_STEP
        try:
            other = self.buffer.lookup(self._target, source, stamp + step)
        except MissingTransformError:
            step = _RATE_STEP
            other = self.buffer.lookup(self._target, source, stamp + step)
        return Transform(*((b - a) * NANOSECONDS / step for a, b in zip(now, other, strict=True)))

    def _drop(self, frame: Frame, cause: str) -> None:
        self.last_failure = (
            f"no transform from {frame.frame_id!r} to {self._target!r} at "
            f"{format_time(frame.stamp)} s: {cause}. Check fixed_frame, /tf and /tf_static"
        )
        self._monitor.frames_received += 1
        self._monitor.drop_frame(Fault("no_transform", f"a frame was dropped: {self.last_failure}"))

    def _hint_at_motion(self) -> None:
        ancestor = self.buffer.moving_ancestor(self._target) if self._may_hint else None
        if ancestor is not None and not self._target.endswith("odom"):
            self._may_hint = False
            text = (
                f"the input is in {self._target!r}, which moves in {ancestor!r}, so that standing "
                f"objects will seem to move. Set fixed_frame to {ancestor!r}"
            )
            self._monitor.notice(Fault("moving_frame", text))
