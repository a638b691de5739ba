"""What the filter and the smoother node share: the way of a frame from DDS to the core."""

from __future__ import annotations

import gc
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from rclpy.validate_topic_name import validate_topic_name
from std_srvs.srv import Trigger

from ..config import Config
from ..data.frames import NANOSECONDS, Fault, Frame, is_in_image
from ..diagnostics.checks import LASTING_FAULTS
from ..diagnostics.monitor import Monitor
from ..diagnostics.verdict import Verdict
from ..errors import InputError
from ..formats.fixed_frame import FixedFrameQueue
from ..formats.messages import CAMERA_INFO, TF_MESSAGE
from ..ingest.description import Description
from ..pipeline import FixedLagSmoother, StreamFilter
from .diagnostics import StatusPublisher, Values, counters, gap_values, verdict_values
from .feeds import tracks_in_image
from .gaps import Gap
from .health import FaultLog, RateMeter, Stopwatch
from .inputs import Input
from .interfaces import FrameReader, decode, prepare
from .parameters import declare_config, follow_changes
from .process import StopRequest
from .saving import save_model
from .transport import LATCHED, Inlet, Receiver, wait_for_delivery
from .worker import Job, Overload, Worker

FILTER = "sot_filter"
EARLY = "/_early"  # after the name of multi_bernoulli; the underscore keeps it out of recordings
_DELIVERY_TIMEOUT = 4.0  # s; `ros2 launch` sends SIGTERM after five
_QUIET, _LONGEST_LINGER = 0.15, 0.6  # s
_SIDE_DEPTH = 10
_SWITCH_INTERVAL = 0.0002  # s for which a pass may keep the GIL from the other threads
_FILTER_EXIT = 2.5  # s for which a filter upstream may take to flush and leave


class StreamNode(Node):  # type: ignore[misc]
    """Three threads, each of which hands on to the next.

    The executor only queues serialized messages, answers services and reports. The reader decodes,
    transforms and calls `look`, so that nothing slow stands before that. The worker alone touches
    the core. Only counts are shared, so nothing is locked. Frames, transforms, parameter changes
    and resets keep the order in which they came. Methods without an underscore are for subclasses.
    """

    core: StreamFilter | FixedLagSmoother

    def __init__(self, name: str) -> None:
        super().__init__(name, allow_undeclared_parameters=True)  # a sensor's or a class's keys
        config = declare_config(self)
        self.config = config.for_images() if tracks_in_image(config) else config
        self.faults = FaultLog(lambda text: self.get_logger().warning(text))
        self.monitor = Monitor(on_fault=self.faults.report)
        self.stopwatch = Stopwatch(("decoding", "current", "tracking", "publishing", "drawing"))
        self.overload = Overload()
        self.waited = 0.0  # s for which the newest frame stood in the queue
        self.outputs: list[Any] = []  # the publishers whose last messages must arrive
        capacity = round(self.config.node.queue_megabytes * 1e6)
        self._worker = Worker(capacity, self.on_idle, self._on_error)
        self._reader = Worker(capacity, self._watch_input, self._on_error, self._worker)
        self._receiver = Receiver(self, self.faults.report)
        self._transformer = FixedFrameQueue(self.config, self.monitor)
        self._status = StatusPublisher(self)
        self._rate, self._acceptance = RateMeter(), RateMeter()
        self._compiled: Future = Future()
        self.inputs: dict[str, Input] = {}  # by sensor
        self._side_inlets: list[Inlet] = []
        self._is_listening = self._hears_transforms = False
        self._input: Description | None = None  # as the first frame shows it
        self._has_described = False
        self._received = 0
        self._last_arrival = math.nan  # by the monotonic clock
        self._stamp_age = math.nan
        self._stale = self._has_read = False
        self._verdict = Verdict()
        self._gaps: tuple[int, Gap | None] = 0, None  # their number, and the last
        self._frame_bytes = 0  # of the newest message
        follow_changes(self, self.config, self._on_config)
        # By the wall clock, so that a paused simulation does not silence the diagnostics.
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def listen_to(
        self, topic: str, type_name: str, sensor: str = "", follows: bool = False
    ) -> None:
        """Name an input, which is subscribed once the node is ready.

        If it `follows`, its type gives way to that of a publisher.
        """
        name = self._resolved(topic, f"sensors.{sensor}.topic")
        for other, known in self.inputs.items():
            if known.name == name:
                raise InputError(f"the sensors {other} and {sensor} need a topic each, not {name}")
        settings, arrive = self.config.node, partial(self._arrive, sensor)
        inlet = Inlet.of(topic, type_name, settings.reliability, settings.depth, arrive)
        inlet.follows = follows
        prepare(type_name)
        self.inputs[sensor] = Input(name, inlet, partial(self.reader_for, name, sensor))

    def reader_for(self, topic: str, sensor: str, type_name: str) -> FrameReader:
        return FrameReader(type_name, self.config, self.monitor, topic, sensor)

    def also_listen_to(
        self, topic: str, type_name: str, take: Callable[[bytes], None], *, latched: bool = False
    ) -> None:
        """Name a topic whose newest message is all that counts. `take` runs on the reader."""
        prepare(type_name)

        def arrive(data: bytes) -> None:
            self._reader.offer(partial(take, data), len(data))

        if latched:
            self._side_inlets.append(Inlet(topic, type_name, LATCHED, arrive))
        else:
            self._side_inlets.append(Inlet.of(topic, type_name, "auto", _SIDE_DEPTH, arrive))

    def listen_to_camera(self, sensor: str) -> None:
        """Name the CameraInfo that puts a sensor's boxes on the ground."""
        key = f"sensors.{sensor}.camera_info"
        if not self.config.fixed_frame:
            raise InputError(f"{key} puts boxes on the ground; set fixed_frame to one with z up")
        topic = self._resolved(self.config.feed_of(sensor).camera_info, key)
        self.also_listen_to(topic, CAMERA_INFO, partial(self._take_camera_info, sensor))

    def _resolved(self, topic: str, key: str) -> str:
        try:
            validate_topic_name(topic)
            return str(self.resolve_topic_name(topic))
        except (InvalidTopicNameException, RuntimeError):
            raise InputError(f"{topic!r} cannot be the name of a ROS topic; set {key}") from None

    def in_turn(self, job: Job) -> None:
        """Have the worker run a job, after the frames that have been handed to it."""
        self._worker.submit(job)

    def report_gap(self, gap: Gap | None) -> None:
        """Call it on the worker."""
        if gap is not None:
            self._gaps = self._gaps[0] + 1, gap
            self.faults.report(Fault("gap", str(gap)), at_once=True)

    def turn_to_images(self) -> None:
        """Build the core again, since the first frame has changed `config` to that for boxes."""
        raise NotImplementedError

    def compile(self) -> None:
        raise NotImplementedError

    def look(self, frame: Frame | None) -> None:
        """Called on the reader with each frame before `process`, and with None before `flush`."""

    def look_with(self, config: Config) -> None:
        """Called on the reader before `reconfigure`."""

    def process(self, frame: Frame, late: bool) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        raise NotImplementedError

    def reconfigure(self, config: Config) -> None:
        self.core.reconfigure(config)
        self.config = config

    def on_stale(self) -> None:
        """Called once when the input has stopped."""

    def on_idle(self) -> None:
        """Called when no frame is waiting."""

    def own_values(self) -> Values:
        return {}

    def own_warnings(self) -> list[str]:
        return []

    def run(self, stop: StopRequest) -> None:
        """Compile, subscribe and spin. On a stop request, publish what is left."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        self._worker.submit(self._compile)
        self._worker.start()
        while not (stop.requested or self._compiled.done()):
            executor.spin_once(timeout_sec=0.02)
        if stop.requested:
            return
        self._compiled.result()
        gc.freeze()  # or each full collection would stall the stream to walk numba's objects
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._reader.start()
        self._subscribe()
        while not stop.requested:
            executor.spin_once(timeout_sec=0.02 if self._follow_publishers() else 0.1)
        self._linger()
        self._reader.submit(partial(self._end_stream, self.flush))
        self._reader.finish()
        self._worker.submit(self._judge)
        self._worker.finish()
        self._report()
        wait_for_delivery(self.outputs, _DELIVERY_TIMEOUT)
        counts = counters(self.monitor, self._received).items()
        summary = ", ".join(f"{key} {count}" for key, count in counts if count)
        self.get_logger().info(f"stopped: {summary or 'nothing was received'}")

    # On the executor's thread.

    def _linger(self) -> None:
        """Take what is on its way, such as the last frames of a filter that got the same signal."""
        start, before = time.monotonic(), -1
        while True:
            waited = time.monotonic() - start
            is_flowing = self._received > before and waited < _LONGEST_LINGER
            is_fed = waited < _FILTER_EXIT and any(
                FILTER in self._receiver.senders(source.inlet) for source in self.inputs.values()
            )
            if not (is_flowing or is_fed):
                return
            before = self._received
            time.sleep(_QUIET)
            self._receiver.drain()

    def _subscribe(self) -> None:
        for name, answer in (("~/reset", self._on_reset), ("~/save_model", self._on_save)):
            self.create_service(Trigger, name, answer, callback_group=ReentrantCallbackGroup())
        self._follow_publishers()
        self._subscribe_to_transforms()
        for inlet in (*self._side_inlets, *(source.inlet for source in self.inputs.values())):
            self._receiver.open(inlet)
        self._is_listening = True
        topics = (f"{source.name} ({source.inlet.type_name})" for source in self.inputs.values())
        self.get_logger().info(f"ready: listening to {', '.join(topics)}")

    def _follow_publishers(self) -> bool:
        """Give each input that may still change its publisher's type. Return whether any may."""
        following = [source for source in self.inputs.values() if source.inlet.follows]
        for source in following:
            type_name = source.choose(self._receiver.offered_types(source.inlet))
            self._subscribe_to_transforms()
            if type_name and type_name != source.inlet.type_name:
                self._receiver.retype(source.inlet, type_name)
                self.get_logger().info(f"{source.name} has the type {type_name}")
            elif type_name is not None and source.refusal:
                self.get_logger().error(source.refusal)
        return bool(following)

    def _needs_transforms(self) -> bool:
        """A second sensor, or one detection of an array, may be in another frame than the first."""
        names_frames = any(source.names_frames for source in self.inputs.values())
        return bool(self.config.fixed_frame or any(self.inputs) or names_frames)

    def _subscribe_to_transforms(self) -> None:
        if self._hears_transforms or not self._needs_transforms():
            return
        self._hears_transforms = True
        try:
            prepare(TF_MESSAGE)
        except InputError as error:
            place = "fixed_frame" if self.config.fixed_frame else "one frame"
            self.get_logger().warning(f"only input in {place} can be used: {error}")
            return
        moving, static = (partial(self._arrive_transforms, static=flag) for flag in (False, True))
        self._receiver.open(Inlet("/tf_static", TF_MESSAGE, LATCHED, static))
        self._receiver.open(Inlet.of("/tf", TF_MESSAGE, "auto", self.config.node.depth, moving))

    def _arrive(self, sensor: str, data: bytes) -> None:
        source = self.inputs[sensor]
        source.inlet.follows, source.refusal = False, ""
        self._received += 1
        source.received += 1
        self._last_arrival = source.last_arrival = time.monotonic()
        job = partial(self._take, source, data, self._last_arrival)
        if not self._reader.offer(job, len(data)):
            message = (
                "dropping frames: they come faster than they can be read, even without passes; "
                "lower the rate or the number of objects, or raise node.queue_megabytes for bursts"
            )
            self.monitor.drop_frame(Fault("queue_full", message))

    def _arrive_transforms(self, data: bytes, *, static: bool) -> None:
        job = partial(self._take_transforms, data, static)
        if static:  # sent only once
            self._reader.submit(job, len(data))
        elif not self._reader.offer(job, len(data)):
            message = "dropping transforms, since the queue is full; raise node.queue_megabytes"
            self.monitor.notice(Fault("transform_queue_full", message))

    def _on_config(self, config: Config) -> None:
        self._reader.submit(partial(self._take_config, config))

    async def _on_reset(self, _: Any, response: Any) -> Any:
        done: Future = Future(executor=self.executor)
        self._receiver.drain()
        self._reader.submit(partial(self._end_stream, partial(self._reset, done)))
        response.success = await done
        outcome = "flushed" if response.success else "the flush failed, as the log says"
        response.message = f"{outcome}; the next frame starts a new stream"
        return response

    async def _on_save(self, _: Any, response: Any) -> Any:
        done: Future = Future(executor=self.executor)
        self._receiver.drain()
        self._reader.submit(partial(self._worker.submit, partial(self._save, done)))
        response.success, response.message = await done
        return response

    def _report(self) -> None:
        now, verdict = time.monotonic(), self._verdict
        if self._is_listening:
            self._worker.offer(self._judge, 0)  # for the next report
        self._receiver.check_publishers()
        rate = self._rate.read(now, self._received)
        usable = self._acceptance.read(now, self.monitor.frames_accepted) > 0
        values = counters(self.monitor, self._received) | {
            "frames_lost_in_transport": sum(source.inlet.lost for source in self.inputs.values()),
            **gap_values(*self._gaps),
            "input_rate_hz": rate,
            "input_age_s": now - self._last_arrival,
            "stamp_age_s": self._stamp_age,
            "queue_delay_s": self.waited,
            "queue_fill": self._reader.fill,
            **self._sensor_values(now),
            **self.own_values(),
            **verdict_values(verdict),
            **{f"total_{stage}_s": total for stage, total in self.stopwatch.totals.items()},
        }
        recent = self.faults.recent()
        errors = [recent.pop("internal_error")] if "internal_error" in recent else []
        errors += [source.refusal for source in self.inputs.values() if source.refusal]
        if rate > 0 and not usable and recent.keys() & self.monitor.frames_dropped.keys():
            errors.append("no frame can be used")
        recent.pop("stale", None)
        recent |= {
            key: text for key, text in dict(self.monitor.messages).items() if key in LASTING_FAULTS
        }
        warnings = [*self._waiting_for(), *recent.values(), *verdict.warnings]
        normal = f"running: {verdict.summary}" if verdict.values else "running"
        self._status.publish(errors, warnings, values, normal)

    def _sensor_values(self, now: float) -> Values:
        return {
            f"sensors.{sensor}.{key}": value
            for sensor, source in self.inputs.items()
            if sensor
            for key, value in (
                ("frames_received", source.received),
                ("input_rate_hz", source.rate.read(now, source.received)),
                ("input_age_s", now - source.last_arrival),
            )
        }

    def _waiting_for(self) -> list[str]:
        if not self._is_listening:
            return ["starting: compiling, which takes long only the first time"]
        if not self._received:
            return [f"no input yet on {self._topics()}"]
        return [self._stale_message()] if self._is_silent() else self.own_warnings()

    # On any thread.

    def _topics(self) -> str:
        return ", ".join(source.name for source in self.inputs.values())

    def _is_silent(self) -> bool:
        return time.monotonic() - self._last_arrival > self.config.node.stale_after

    def _stale_message(self) -> str:
        return (
            f"input is stale: nothing on {self._topics()} for "
            f"{time.monotonic() - self._last_arrival:.1f} s; check its publisher, which must "
            "send empty frames too, or raise node.stale_after"
        )

    # On the reader's thread.

    def _take(self, source: Input, data: bytes, arrival: float) -> None:
        self._stale, self._frame_bytes = False, len(data)
        try:
            with self.stopwatch.timing("decoding"):
                frames = source.read(data)
        except InputError as error:
            self.monitor.drop_frame(Fault("unreadable", f"dropped a frame: {error}"))
            return
        for frame in frames:
            self._name_the_frame(frame)
            self._stamp_age = (self.get_clock().now().nanoseconds - frame.stamp) / NANOSECONDS
            self._hand_on(self._transformer.push(frame), arrival)

    def _name_the_frame(self, frame: Frame) -> None:
        """Without fixed_frame the node may not read /tf, and then cannot tell what moves."""
        if not (self.config.fixed_frame or self._has_read or is_in_image(frame)):
            self.get_logger().info(
                f"tracking in {frame.frame_id!r}, the input's own frame; "
                "if that moves, set fixed_frame"
            )
        self._has_read = True

    def _take_transforms(self, data: bytes, static: bool) -> None:
        try:
            released = self._transformer.add_transforms(decode(TF_MESSAGE, data), static)
        except InputError as error:
            self.monitor.notice(Fault("unreadable_transform", f"ignored transforms: {error}"))
            return
        self._hand_on(released)

    def _take_camera_info(self, sensor: str, data: bytes) -> None:
        try:
            released = self._transformer.add_camera_info(sensor, decode(CAMERA_INFO, data))
        except InputError as error:
            self.monitor.notice(Fault("bad_camera_info", f"ignored a CameraInfo: {error}"))
            return
        self._hand_on(released)

    def _take_config(self, config: Config) -> None:
        config = config if self._input is None else self._input.applied_to(config)
        self._worker.submit(partial(self.reconfigure, config))
        self.look_with(config)

    def _hand_on(self, frames: list[Frame], arrival: float | None = None) -> None:
        for frame in frames:
            if self._input is None:
                self._choose_model(frame)
            job = partial(self._process, frame, arrival or time.monotonic())
            try:
                self.look(frame)
            finally:
                self._worker.submit(job, self._frame_bytes)

    def _choose_model(self, first: Frame) -> None:
        """Only a frame tells whether some types hold boxes. The core has had none yet."""
        self._input = Description.of(first)
        if self._input.applied_to(self.config) != self.config:
            done = threading.Event()
            self._worker.submit(partial(self._turn_to_images, done))
            done.wait()

    def _watch_input(self) -> None:
        if not self._stale and self._is_silent():
            self._stale = True
            self.faults.report(Fault("stale", self._stale_message()))
            self._hand_on(self._transformer.flush())
            self._worker.submit(self.on_stale)

    def _end_stream(self, flush: Job) -> None:
        try:
            self._hand_on(self._transformer.flush())
            self._transformer.reset()
            self.look(None)
        finally:
            self._worker.submit(flush)

    # On the worker's thread.

    def _compile(self) -> None:
        try:
            self.compile()
        except Exception as error:
            self._compiled.set_exception(error)
        else:
            self._compiled.set_result(True)

    def _turn_to_images(self, done: threading.Event) -> None:
        try:
            self.config = self.config.for_images()
            self.turn_to_images()
            self.get_logger().info("tracking boxes in the image, in pixels")
        finally:
            done.set()

    def _process(self, frame: Frame, arrival: float) -> None:
        now, longest = time.monotonic(), self.config.node.max_delay
        self.waited = now - arrival
        self.process(frame, self.overload.is_late(now, self.waited, self._reader.fill, longest))
        if self.monitor.input and not self._has_described:
            self._has_described = True
            self.get_logger().info(self.monitor.input)

    def _judge(self) -> None:
        before, self._verdict = self._verdict, self.core.verdict()
        for check, warning in self._verdict.failed.items():
            if check not in before.failed:
                self.get_logger().warning(warning)
        for check in before.failed.keys() - self._verdict.failed.keys():
            self.get_logger().info(f"the check {check} no longer warns")

    def _save(self, done: Future) -> None:
        outcome = False, "saving failed, as the log says"
        try:
            path = save_model(self.core.fitted_file(), self.config, self.get_fully_qualified_name())
            outcome = True, str(path)
        except (InputError, OSError, RuntimeError) as error:  # the last for an unknown ~user
            outcome = False, str(error)
        finally:
            done.set_result(outcome)

    def _reset(self, done: Future) -> None:
        flushed = False
        try:
            self.flush()
            wait_for_delivery(self.outputs, _DELIVERY_TIMEOUT)
            flushed = True
        finally:
            self.monitor.resets += 1
            self.get_logger().info("reset on request")
            done.set_result(flushed)

    def _on_error(self, error: Exception) -> None:
        where = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"internal error in {where.filename}, line {where.lineno}: {error!r}; "
            "please report it, unless it comes from a plug-in"
        )
        self.monitor.notice(Fault("internal_error", message))
