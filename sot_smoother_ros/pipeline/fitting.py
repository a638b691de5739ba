"""One lesson from many recordings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from ..config import Config
from ..data.frames import Fault, Frame
from ..diagnostics.fit import objects_in
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..filtering.adapter import Sender
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart
from ..learning.parameters import ParameterEstimate
from ..learning.sample import Sample, detections_in
from ..models.model import Model
from .model_extras import ModelExtras
from .recordings import opened


def fit(
    recordings: Iterable[Iterable[Frame]], config: Config, monitor: Monitor
) -> tuple[Config, ParameterEstimate]:
    """Return the config as the input needs it, and what a bounded sample of the input teaches."""
    sample, used, sender, sent = Sample(), config, None, 0
    for number, recording in enumerate(recordings):
        own, frames = opened(recording, config, monitor)
        if number and own.motion.model != used.motion.model:
            raise InputError(f"input {number + 1}: boxes in an image need a file of their own")
        used, sender, told = own, sender or Sender(own, monitor), ModelExtras(own, monitor)
        for event in chain(_events(frames, used, monitor), [None]):
            if event is None or isinstance(event, Restart):
                sample.cut()
                sender.restart()
            elif isinstance(event, tuple) or detections_in(event):
                sample.take(event)
            else:
                sent += objects_in(event)
                of_senders = sender.take(event, told.model(event)).model.learned
    if not (sent or sample.detections):
        raise InputError("the input holds no objects, so there is nothing to fit")
    if sent and sample.detections:
        text = "tracks and densities are passed over beside detections; fit them by themselves"
        monitor.notice(Fault("mixed_input", text))
    parameters = (
        statistics.parameters
        if (statistics := sample.learn(used))
        else ParameterEstimate.at_start(used)
    )
    return used, parameters if statistics or not sent else ParameterEstimate(of_senders, sent)


def _events(frames: Iterable[Frame], config: Config, monitor: Monitor) -> Iterator[Event]:
    intake = Intake(config, Model.of(config).state_names, monitor)
    intake.expect_recording()
    for frame in frames:
        yield from intake.push(frame)
    yield from intake.flush()
    if intake.last_refusal and not any(counts.released for counts in intake.counts.values()):
        raise InputError(intake.last_refusal)
