"""Parameters that say how messages and files become frames."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Input(Section):
    prefix = "input."

    topic: str = parameter(
        "", "Topic to read from a bag, or several with commas. Empty: the sensors', or what fits."
    )
    frame_rate: float = parameter(
        0.0, "Of a MOTChallenge file; 0: as in seqinfo.ini.", unit="Hz", low=0.0, high=1e6
    )
    scan_time: float = parameter(
        0.0,
        "How long a scan takes whose detections each have their own time; 0: as the data shows.",
        unit="s",
        low=0.0,
        high=60.0,
    )
    position: str = parameter(
        "auto",
        "Where a Detection3D is: at its box's centre or its result's pose. auto: the centre, "
        "unless it is empty or in pixels.",
        choices=("auto", "box", "result"),
    )
    own_frames: bool = parameter(
        True, "A Detection3D that names another frame than its array is in that frame."
    )
    ground_height: float = parameter(
        0.0,
        "z in fixed_frame of the ground on which cameras' boxes stand.",
        unit="m",
        low=-1e6,
        high=1e6,
    )
    gaps: str = parameter(
        "silence",
        "What a gap in a detections file's times is: silence (no evidence), or empty frames "
        "at the file's usual interval.",
        choices=("silence", "empty"),
    )
    time_unit: str = parameter(
        "auto",
        "Unit of the numbers in a file's time column, but for our own results. auto: as its name "
        "says, else seconds, or nanoseconds if they are from 1e17 up or always 1e6 apart.",
        choices=("auto", "s", "ms", "us", "ns"),
    )
    transform_wait: float = parameter(
        1.0, "Message time for which a frame waits for its transform.", unit="s", low=0.0, high=10.0
    )
    relative_velocities: bool = parameter(
        False,
        "Velocities are relative to the input's frame, so that its motion is added on the way "
        "into fixed_frame. False: they are over ground, and are only rotated.",
    )
    tracks: str = parameter(
        "auto",
        "Whether positions with ids are a tracker's output. auto: in a CSV file with an id column "
        "and in a bag's Detection3DArray, if the ids last.",
        choices=("auto", "tracks", "detections"),
    )
    withheld_time: float = parameter(
        2.0,
        "A sender with ids may leave a track out for this long, or for 10 frames; 0: never.",
        unit="s",
        low=0.0,
        high=3600.0,
        live=True,
    )
    phd: bool = parameter(
        False, "Existences are a PHD's weights: one of 1.5 or more stands for several objects."
    )
    default_score: float = parameter(
        0.75, "Score of an Autoware detection whose existence is not filled in.", low=0.0, high=1.0
    )
    track_existence: float = parameter(
        0.999,
        "Existence probability of a confirmed track that comes without one.",
        low=0.01,
        high=0.999999,
    )
    track_correlation: float = parameter(
        0.7,
        "Correlation of an Autoware track's position and velocity, which it does not send.",
        low=0.0,
        high=0.99,
    )
    track_lateral_std: float = parameter(
        0.3, "Least error of an Autoware track's sideways velocity.", unit="m/s", low=0.0, high=1e3
    )


@dataclass(frozen=True)
class Feed(Section):
    """How one sensor's scans arrive. These keys exist only under `sensors.NAME.`."""

    topic: str = parameter("", "Topic of its detections. Empty: NAME/detections.")
    type: str = parameter(
        "",
        "Message type of that topic. Empty: node.filter_input, or what a bag has.",
        choices=("", "pose_array", "detection3d_array", "detected_objects", "detection2d_array"),
    )
    camera_info: str = parameter("", "Topic of its CameraInfo, which puts its boxes on the ground.")
    rectified: bool = parameter(False, "Its boxes are in the rectified image, not the raw one.")
    frame: str = parameter("", "Its own coordinate frame. Empty: that of its messages' header.")
    rate: float = parameter(0.0, "Scans in a second; 0: as observed.", unit="Hz", low=0.0, high=1e6)
    latency: float = parameter(
        0.0, "How late its scans may come; 0: as observed.", unit="s", low=0.0, high=60.0
    )
