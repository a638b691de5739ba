"""Parameters that only the nodes read."""

from dataclasses import dataclass

from .inputs import DETECTION_TYPES
from .parameter import Section, parameter


@dataclass(frozen=True)
class Node(Section):
    prefix = "node."

    filter_input: str = parameter(
        "auto",
        "The filter's input has this message type. auto takes the type of the topic's publisher.",
        choices=("auto", *DETECTION_TYPES),
        takes_type=True,
    )
    smoother_input: str = parameter(
        "multi_bernoulli",
        "The smoother's input has this message type. If it is a type of detections, they must be "
        "tracks with ids.",
        choices=("multi_bernoulli", "tracked_objects", "detection3d_array"),
        takes_type=True,
    )
    reliability: str = parameter(
        "auto",
        "The input is subscribed to with this reliability. auto is reliable until a best-effort "
        "publisher appears.",
        choices=("auto", "reliable", "best_effort"),
    )
    depth: int = parameter(
        1000,
        "DDS keeps this many messages of the input, and of each output that must not be lost.",
        low=1,
        high=5000,
    )
    queue_megabytes: float = parameter(
        128.0,
        "This much input may wait in the node. Any more is dropped.",
        unit="MB",
        low=0.01,
        high=1e5,
    )
    max_delay: float = parameter(
        3.0,
        "Once a frame has waited this long in the node, the node counts as overloaded, and the "
        "smoother skips passes.",
        unit="s",
        low=0.01,
        high=1e6,
        live=True,
    )
    stale_after: float = parameter(
        2.0,
        "The input counts as stale after a silence of this length, by the wall clock.",
        unit="s",
        low=0.05,
        high=1e6,
        live=True,
    )
    samples: int = parameter(
        10,
        "This many particles are published on ~/samples, and drawn if markers.samples is true.",
        low=1,
        high=10_000,
        live=True,
    )
    model_file: str = parameter(
        "",
        "The service ~/save_model writes this file. If it is empty, the file is in ~/.ros, and is "
        "named after the node.",
        live=True,
    )
    publish_detections: bool = parameter(
        False,
        "If true, the smoother also publishes ~/settled_detections and ~/current_detections, as "
        "Detection3DArray. Boxes in an image are always published there, as Detection2DArray.",
    )
    publish_tracked_objects: bool = parameter(
        False,
        "If true, the smoother also publishes ~/current_objects, as Autoware's TrackedObjects.",
    )
    autoware_classes: tuple[str, ...] = parameter(
        (),
        "This list maps your own class names to Autoware's, as in [forklift=truck, 0=pedestrian]. "
        "The usual names need no entry.",
        item=str,
    )


@dataclass(frozen=True)
class Markers(Section):
    prefix = "markers."

    rate: float = parameter(
        5.0,
        "At most this many marker arrays are published in a second. 0 turns the markers off.",
        unit="Hz",
        low=0.0,
        high=100.0,
        live=True,
    )
    history: float = parameter(
        10.0,
        "The markers show this much of the settled past.",
        unit="s",
        low=0.0,
        high=3600.0,
        live=True,
    )
    line_width: float = parameter(
        0.15,
        "A settled trajectory is drawn as a line of this width.",
        unit="m",
        low=1e-4,
        high=1e4,
        live=True,
    )
    text_height: float = parameter(
        0.8,
        "The markers' labels have this height. 0 turns the labels off.",
        unit="m",
        low=0.0,
        high=1e4,
        live=True,
    )
    samples: bool = parameter(
        False, "If true, the markers also show samples of the posterior, as faint lines.", live=True
    )


@dataclass(frozen=True)
class Source(Section):
    """Read by the source node alone, so not a part of `Config`."""

    prefix = "source."

    scenario: str = parameter(
        "demo", "This built-in scenario is played, unless source.file is set."
    )
    file: str = parameter("", "This file or bag of detections or multi-Bernoulli frames is played.")
    speed: float = parameter(
        1.0,
        "This many seconds of the recording are played in each second of the wall clock.",
        low=1e-3,
        high=1e6,
    )
    loop: bool = parameter(
        False, "If true, playback starts again at the end, until the node is stopped."
    )
    subscribers: int = parameter(
        1, "The node waits for this many subscribers before it plays.", low=0, high=100
    )
