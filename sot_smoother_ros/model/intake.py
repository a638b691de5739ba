"""The one door through which frames enter the filter and the smoother."""

from __future__ import annotations

from ..config import Config
from ..errors import InputError
from .frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame, plain_name
from .monitor import Monitor
from .stamps import describe
from .timeline import Restart, Timeline
from .validation import Validator


class Intake:
    """Counts each frame, and applies the rules for numbers, coordinate frames and stamps."""

    def __init__(self, config: Config, state_names: tuple[str, ...], monitor: Monitor) -> None:
        self._monitor = monitor
        self._validator = Validator(state_names, config.motion.dimensions, monitor)
        self._timeline = Timeline(config.time, monitor)
        self._frame_id = self._fixed_frame = plain_name(config.fixed_frame)
        self.last_refusal = ""  # why the latest unusable frame was dropped

    def push(self, frame: Frame) -> list[Frame | Restart]:
        """Take a frame and return what may now go on."""
        if not isinstance(frame, DetectionFrame | MultiBernoulliFrame):
            raise TypeError(f"expected a DetectionFrame or MultiBernoulliFrame, not {frame!r:.60}")
        self._monitor.frames_received += 1
        try:
            frame = self._validator.check(frame)
        except InputError as error:
            self.last_refusal = str(error)
            self._monitor.drop_frame(Fault("unusable", f"{error}; the frame is dropped"))
            return []
        self._frame_id = self._frame_id or plain_name(frame.frame_id)
        if plain_name(frame.frame_id) not in ("", self._frame_id):
            self.last_refusal = (
                f"{describe(frame)}: it is in {frame.frame_id!r}, not in {self._frame_id!r}; "
                "read_frames transforms a bag's frames if it gets a config with fixed_frame"
            )
            self._monitor.drop_frame(Fault("other_frame_id", self.last_refusal))
            return []
        return self._timeline.push(frame)

    def flush(self) -> list[Frame | Restart]:
        """End the stream, and return what was held."""
        self._frame_id = self._fixed_frame
        return self._timeline.flush()
