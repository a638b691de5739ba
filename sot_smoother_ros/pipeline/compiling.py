"""Compiling before the first frame."""

from __future__ import annotations

import numpy as np

from ..assignment.problem import LANES
from ..config import Config
from ..data.attributes import Attributes
from ..data.frames import DetectionFrame, MultiBernoulliFrame
from ..data.stamps import to_nanoseconds
from ..diagnostics.monitor import Monitor
from ..learning.ghosts import compile_ghosts
from ..models.features import FEATURES, log_likeness
from ..models.model import Model
from ..models.motion import motion_model
from ..models.polygons import depths
from ..smoothing.estimate.consensus import compile_consensus
from ..smoothing.window import Window
from ..tracks.table import compile_tracks
from .forward import StreamFilter
from .front_end import FrontEnd
from .recordings import settle


def compile_sampler() -> None:
    """Compile the largest kernel alone, for a process that shares the work."""
    model = Model.of(Config())
    window = Window()
    density = np.ones(1), np.zeros((1, 4)), np.eye(4)[None]
    window.insert(MultiBernoulliFrame(0, *density, attributes=Attributes.of(1)), model)
    backward = window.backward_pass(model.config, keep_work=False)
    backward.run(backward.batches(), lambda block: None)


def compile_estimate() -> None:
    """Likewise for all that comes after the sampler."""
    compile_consensus()
    compile_tracks(Model.of(Config()))


def warm_up(config: Config, *, filtering: bool = True, smoothing: bool = True) -> None:
    """Compile the kernels, or load them from the cache, so that no frame waits for that."""
    brief = config.replace(period=0.2, particles=2, **{"time.reorder_delay": 0.0})
    monitor = Monitor(lambda fault: None)
    names, plain = motion_model(config).state_names, Attributes.of(2)
    stamps = [to_nanoseconds(0.1 * index) for index in range(12)]  # enough for every check
    depths(np.zeros((2, 2)), np.zeros((3, 2)))  # a region may be learned, or set later
    if filtering:
        compile_ghosts()
        forward, size = StreamFilter(brief, monitor=monitor), config.motion.dimensions
        for index, stamp in enumerate(stamps):
            places = np.outer([1.0, 1.01], np.full(size, 1.0 + stamp / stamps[-1]))
            stated = None if index else np.zeros((2, size, size))
            forward.push(DetectionFrame(stamp, places, stated, attributes=plain))
        forward.verdict()
    if smoothing and (filtering or config.node.smoother_input != "multi_bernoulli"):
        named, size = Attributes.of(1, source_ids=["a"]), config.motion.dimensions
        tracks = FrontEnd(brief, monitor)
        for index, stamp in enumerate(stamps):
            place = np.full((1, size), 1.0 + index**2)
            tracks.step(
                DetectionFrame(
                    stamp, place, attributes=named, is_tracked=True, in_image=config.is_for_images
                )
            )
    if smoothing:
        compile_tracks(Model.of(Config()))
        if config.association == "murty":  # which calls this from Python
            log_likeness(np.zeros(FEATURES), np.zeros(FEATURES), Model.of(config).likeness)
        # Two objects in one place, so that the vote is contested.
        density = np.ones(2), np.zeros((2, len(names))), np.stack([np.eye(len(names))] * 2)
        frames = [MultiBernoulliFrame(stamp, *density, attributes=plain) for stamp in stamps[:8]]
        particles = 2 if config.association == "murty" else LANES + 1  # so that batches are joined
        list(
            settle(
                frames, brief.replace(lag=0.2, particles=particles), monitor=monitor, keep_samples=1
            )
        )
