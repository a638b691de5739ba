"""Parameters that say how messages and files become frames."""

from dataclasses import dataclass

from .parameter import Parameter, Section, parameter

DETECTION_TYPES = ("pose_array", "detection3d_array", "detected_objects", "detection2d_array")
# The keys under `input.fields.` and `sensors.NAME.fields.`. They exist only where they are set.
FIELDS = {
    key: Parameter("", description, unit, key=key)
    for key, unit, description in (
        ("objects", "", "The message's list of objects. The other paths begin at one of those."),
        ("position", "m", "x, y and optionally z."),
        ("orientation", "rad", "A quaternion, or one angle about z."),
        ("size", "m", "The sides along the object's x, y and optionally z axes, or a shape."),
        (
            "covariance",
            "m²",
            "Of the position: 1 to 3 variances, an upper triangle, or a matrix of 2², 3² or 6².",
        ),
        ("velocity", "m/s", "Over the ground, along the axes of the message's frame."),
        ("relative_velocity", "m/s", "Instead: relative to that frame, as a radar measures it."),
        ("body_velocity", "m/s", "Instead: over the ground, along the object's own axes."),
        ("velocity_covariance", "m²/s²", "Of that velocity, in the forms of `covariance`."),
        ("score", "", "One number on any scale, which is higher for real objects."),
        ("class", "", "A text or a number."),
        ("id", "", "The sender's id: a text, a number or a UUID."),
        ("frame", "", "The name of the frame that an object is in, if that is not the header's."),
        ("box_center", "px", "Instead of a position: the centre of a box in an image."),
        ("box_corner", "px", "Instead: its upper left corner."),
        ("box_size", "px", "Its width and height, with either of those."),
        ("box_edges", "px", "Instead: its left, top, right and bottom."),
        ("box_angle", "rad", "By how much the box is turned."),
    )
}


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
        True, "A detection that names another frame than its message is in that frame."
    )
    coordinates: str = parameter(
        "fixed",
        "What a text file's or table's positions are in. fixed: the frame of the sensor's poses. "
        "sensor: the sensor's own, from which its pose moves them; (0, 0) is then invalid.",
        choices=("fixed", "sensor"),
    )
    max_points: int = parameter(
        2000, "A PointCloud2 with more points is a dense scan, and refused.", low=1, high=100_000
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
        "and in a bag's detections, if the ids last.",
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
        choices=("", "auto", *DETECTION_TYPES),
        takes_type=True,
    )
    camera_info: str = parameter("", "Topic of its CameraInfo, which puts its boxes on the ground.")
    rectified: bool = parameter(False, "Its boxes are in the rectified image, not the raw one.")
    image_size: tuple[float, ...] = parameter(
        (),
        "Width and height of the image that its boxes are in. Empty: the CameraInfo's.",
        unit="px",
        low=1.0,
        high=1e6,
        length=2,
    )
    image_fit: str = parameter(
        "stretch",
        "How the camera's image was brought to that size, about its centre.",
        choices=("stretch", "pad", "crop"),
    )
    camera_axes: str = parameter(
        "auto",
        "Whether its CameraInfo's frame looks along z (optical) or x (body). auto: by what is up.",
        choices=("auto", "optical", "body"),
    )
    frame: str = parameter("", "Its own coordinate frame. Empty: that of its messages' header.")
    rate: float = parameter(0.0, "Scans in a second; 0: as observed.", unit="Hz", low=0.0, high=1e6)
    latency: float = parameter(
        0.0, "How late its scans may come; 0: as observed.", unit="s", low=0.0, high=60.0
    )
