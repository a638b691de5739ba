"""The one door through which frames enter the filter and the smoother."""

from __future__ import annotations

from dataclasses import dataclass

from ..config import Config
from ..data.frames import Fault, Frame, MultiBernoulliFrame, plain_name
from ..data.stamps import describe
from ..errors import InputError
from .counters import Counters
from .description import Description
from .scan_queue import sensor_of
from .timeline import Event, Scans, Timeline
from .validation import Validator

_MOST_SENSORS = 256  # without an entry in the config


@dataclass
class SensorCounts:
    """What became of one sensor's scans. Those that are in neither sum are waiting."""

    received: int = 0
    released: int = 0
    dropped: int = 0


class Intake:
    """Counts each frame, and applies the rules for numbers, coordinate frames and stamps.

    Scans go on in the order of their stamps, and those of one stamp together, as a tuple.
    """

    def __init__(self, config: Config, state_names: tuple[str, ...], monitor: Counters) -> None:
        self._monitor = monitor
        self._validator = Validator(
            state_names, config.motion.dimensions, monitor, config.input.phd
        )
        self._timeline = Timeline(config, self._drop, monitor.notice)
        self.counts = {name: SensorCounts() for name in config.sensor_names}
        self._most_sensors = len(self.counts) + _MOST_SENSORS
        self._frame_id = self._fixed_frame = plain_name(config.fixed_frame)
        if config.notices:
            monitor.notice(Fault("retired_key", "; ".join(config.notices)))
        self.last_refusal = ""  # why the latest unusable frame was dropped

    def push(self, frame: Frame) -> list[Event]:
        """Take a frame and return what may now go on."""
        if not isinstance(frame, Frame):
            raise TypeError(f"expected a DetectionFrame or MultiBernoulliFrame, not {frame!r:.60}")
        self._monitor.frames_received += 1
        if (sensor := sensor_of(frame)) not in self.counts:
            if len(self.counts) >= self._most_sensors:
                text = f"dropped, since {_MOST_SENSORS} sensors came before; check their names"
                self._monitor.drop_frame(Fault("too_many_sensors", f"{describe(frame)}: {text}"))
                return []
            self.counts[sensor] = SensorCounts()
        self.counts[sensor].received += 1
        try:
            frame = self._validator.check(frame)
        except InputError as error:
            self.last_refusal = str(error)
            self._drop(frame, Fault("unusable", f"{error}; the frame is dropped"))
            return []
        frame_id = plain_name(frame.frame_id)
        self._frame_id = self._frame_id or frame_id
        if frame_id not in ("", self._frame_id):
            self.last_refusal = (
                f"{describe(frame)}: it is in {frame.frame_id!r}, not in {self._frame_id!r}; "
                "read_frames transforms a bag's frames if it gets a config with fixed_frame"
            )
            self._drop(frame, Fault("other_frame_id", self.last_refusal))
            return []
        if not self._monitor.input and len(frame):
            self._monitor.input = str(Description.of(frame))
        return self._count(self._timeline.push(frame))

    def checked(self, density: MultiBernoulliFrame) -> MultiBernoulliFrame | None:
        """Return a density that is not part of the stream, if the stream could take it."""
        is_near = self._timeline.is_soon(density.stamp)
        if not is_near or plain_name(density.frame_id) not in ("", self._frame_id):
            return None
        try:
            checked = self._validator.check(density)
        except InputError:
            return None
        return checked if isinstance(checked, MultiBernoulliFrame) else None

    def flush(self) -> list[Event]:
        """End the stream, and return what was held."""
        self._frame_id = self._fixed_frame
        return self._count(self._timeline.flush())

    def expect_recording(self) -> None:
        """Let named scans wait for the next stamp, so that any sensor may join at any time."""
        self._timeline.queue.is_recording = True

    def held_up(self) -> list[Scans]:
        """Return the scans, by stamp, that only wait for late sensors or stragglers."""
        return self._timeline.queue.held_up()

    def silent_sensors(self) -> list[str]:
        """Return the sensors that have stopped while others went on."""
        queue = self._timeline.queue
        return [name for name in queue.cadences if queue.is_silent(name)]

    def latency_of(self, sensor: str) -> int:
        """Return the nanoseconds for which the others wait for a sensor."""
        return self._timeline.queue.cadence(sensor).latency

    def _count(self, events: list[Event]) -> list[Event]:
        for event in events:
            for frame in event if isinstance(event, tuple) else [event]:
                if isinstance(frame, Frame):
                    self.counts[sensor_of(frame)].released += 1
        return events

    def _drop(self, frame: Frame, fault: Fault) -> None:
        self.counts[sensor_of(frame)].dropped += 1
        self._monitor.drop_frame(fault)
