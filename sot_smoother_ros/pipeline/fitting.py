"""One parameter estimate from many recordings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from ..config import Config
from ..data.frames import Fault, Frame
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..ingest.description import Kind, kind_of
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart
from ..learning.parameters import ParameterEstimate
from ..learning.sample import Sample
from ..models.model import Model
from .front_end import FrontEnd
from .recordings import opened


def fit(
    recordings: Iterable[Iterable[Frame]], config: Config, monitor: Monitor
) -> tuple[Config, ParameterEstimate]:
    """Return the config as the input needs it, and the estimate from a bounded sample of it."""
    sample, used, front_end, sent = Sample(), config, None, 0.0
    for number, recording in enumerate(recordings):
        own, frames = opened(recording, config, monitor)
        if number and own.motion.model != used.motion.model:
            raise InputError(f"input {number + 1}: boxes in an image need a file of their own")
        used, front_end = own, front_end or FrontEnd(own, monitor)
        for event in chain(_events(frames, used, monitor), [Restart()]):
            if isinstance(event, Restart):
                sample.cut()
                front_end.restart()
            elif kind_of(event) is Kind.DETECTIONS:
                sample.take(event)
            else:
                sent += front_end.step(event).offered
    if not (sent or sample.detections):
        raise InputError("the input holds no objects, so there is nothing to fit")
    if sent and sample.detections:
        text = "tracks and densities are passed over beside detections; fit them by themselves"
        monitor.notice(Fault("mixed_input", text))
    if statistics := sample.learn(used):
        return used, statistics.parameters
    if front_end is not None and sent:
        return used, ParameterEstimate(front_end.model.learned, sent)
    return used, ParameterEstimate.at_start(used)


def _events(frames: Iterable[Frame], config: Config, monitor: Monitor) -> Iterator[Event]:
    intake = Intake(config, Model.of(config).state_names, monitor)
    intake.expect_recording()
    for frame in frames:
        yield from intake.push(frame)
    yield from intake.flush()
    if intake.last_refusal and not any(counts.released for counts in intake.counts.values()):
        raise InputError(intake.last_refusal)
