"""Parameters that only the nodes read."""

from dataclasses import dataclass

from .inputs import DETECTION_TYPES
from .parameter import Section, parameter


@dataclass(frozen=True)
class Node(Section):
    prefix = "node."

    filter_input: str = parameter(
        "auto",
        "Message type of the filter's input. auto: that of the topic's publisher.",
        choices=("auto", *DETECTION_TYPES),
        takes_type=True,
    )
    smoother_input: str = parameter(
        "multi_bernoulli",
        "Message type of the smoother's input. A type of detections holds tracks, with ids.",
        choices=("multi_bernoulli", "tracked_objects", "detection3d_array"),
        takes_type=True,
    )
    reliability: str = parameter(
        "auto",
        "Of the input. auto: reliable, until a best-effort publisher appears.",
        choices=("auto", "reliable", "best_effort"),
    )
    depth: int = parameter(
        1000,
        "DDS history of the input, and of the outputs that must not be lost.",
        low=1,
        high=5000,
    )
    queue_megabytes: float = parameter(
        128.0, "Input that may wait in the node; more is dropped.", unit="MB", low=0.01, high=1e5
    )
    max_delay: float = parameter(
        3.0,
        "Passes are skipped once a frame has waited this long in the node.",
        unit="s",
        low=0.01,
        high=1e6,
        live=True,
    )
    stale_after: float = parameter(
        2.0,
        "Silence, by the wall clock, after which the input is stale.",
        unit="s",
        low=0.05,
        high=1e6,
        live=True,
    )
    samples: int = parameter(
        10, "Particles published on ~/samples, and drawn.", low=1, high=10_000, live=True
    )
    model_file: str = parameter(
        "", "What ~/save_model writes. Empty: the node's name and .yaml, in ~/.ros.", live=True
    )
    publish_detections: bool = parameter(
        False,
        "Also publish ~/settled_detections and ~/current_detections, as Detection3DArray. "
        "Boxes in an image always are, as Detection2DArray.",
    )
    publish_tracked_objects: bool = parameter(
        False, "Also publish ~/current_objects, as Autoware's TrackedObjects."
    )
    autoware_classes: tuple[str, ...] = parameter(
        (),
        "Autoware's class for others than the usual names, as in [forklift=truck, 0=pedestrian].",
        item=str,
    )


@dataclass(frozen=True)
class Markers(Section):
    prefix = "markers."

    rate: float = parameter(
        5.0, "Most marker arrays in a second; 0: none.", unit="Hz", low=0.0, high=100.0, live=True
    )
    history: float = parameter(
        10.0, "How much of the settled past is drawn.", unit="s", low=0.0, high=3600.0, live=True
    )
    line_width: float = parameter(
        0.15, "Of a settled line.", unit="m", low=1e-4, high=1e4, live=True
    )
    text_height: float = parameter(
        0.8, "Of a label; 0: no labels.", unit="m", low=0.0, high=1e4, live=True
    )
    samples: bool = parameter(False, "Also draw the samples, as faint lines.", live=True)


@dataclass(frozen=True)
class Source(Section):
    """Read by the source node alone, so not a part of `Config`."""

    prefix = "source."

    scenario: str = parameter("demo", "Built-in scenario to play, unless a file is given.")
    file: str = parameter("", "Detections, multi-Bernoulli frames or a bag to play.")
    speed: float = parameter(
        1.0, "Message seconds per second of the wall clock.", low=1e-3, high=1e6
    )
    loop: bool = parameter(False, "Start again at the end, until stopped.")
    subscribers: int = parameter(1, "Subscribers to wait for before playing.", low=0, high=100)
