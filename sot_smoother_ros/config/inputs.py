"""Parameters that say how messages and files become frames."""

from dataclasses import dataclass

from .parameter import Parameter, Section, parameter

DETECTION_TYPES = ("pose_array", "detection3d_array", "detected_objects", "detection2d_array")
# The keys under `input.fields.` and `sensors.NAME.fields.`. They exist only where they are set.
FIELDS = {
    key: Parameter("", description, unit, key=key)
    for key, unit, description in (
        (
            "objects",
            "",
            "This path leads to the message's list of objects. All other paths begin at one entry "
            "of that list.",
        ),
        ("position", "m", "This path leads to an object's x, y and optionally z."),
        (
            "orientation",
            "rad",
            "This path leads to an object's orientation, as a quaternion or as one angle about z.",
        ),
        (
            "size",
            "m",
            "This path leads to the lengths of an object's sides along its own x, y and "
            "optionally z axes, or to a shape.",
        ),
        (
            "covariance",
            "m²",
            "This path leads to the position's covariance: 1 to 3 variances, an upper triangle, "
            "or a matrix of 2², 3² or 6² numbers.",
        ),
        (
            "velocity",
            "m/s",
            "This path leads to the velocity over the ground, along the axes of the message's "
            "frame.",
        ),
        (
            "relative_velocity",
            "m/s",
            "This path leads to the velocity relative to the message's frame, as a radar measures "
            "it. Use it instead of velocity.",
        ),
        (
            "body_velocity",
            "m/s",
            "This path leads to the velocity over the ground, along the object's own axes. Use it "
            "instead of velocity.",
        ),
        (
            "velocity_covariance",
            "m²/s²",
            "This path leads to the velocity's covariance, in any form that the position's "
            "covariance may have.",
        ),
        (
            "score",
            "",
            "This path leads to one number on any scale, which is higher for real objects.",
        ),
        ("class", "", "This path leads to an object's class, as a text or a number."),
        (
            "id",
            "",
            "This path leads to the sender's id for an object, as a text, a number or a UUID.",
        ),
        (
            "frame",
            "",
            "This path leads to the name of an object's coordinate frame, if that is not the "
            "header's frame.",
        ),
        (
            "box_center",
            "px",
            "This path leads to the centre of a box in an image. Use it with box_size, instead of "
            "position.",
        ),
        (
            "box_corner",
            "px",
            "This path leads to the upper left corner of a box in an image. Use it with box_size, "
            "instead of position.",
        ),
        (
            "box_size",
            "px",
            "This path leads to the width and height of a box in an image. It goes with "
            "box_center or box_corner.",
        ),
        (
            "box_edges",
            "px",
            "This path leads to the left, top, right and bottom of a box in an image. Use it "
            "instead of position.",
        ),
        ("box_angle", "rad", "This path leads to the angle by which a box in an image is turned."),
    )
}


@dataclass(frozen=True)
class Input(Section):
    prefix = "input."

    topic: str = parameter(
        "",
        "The command reads this topic of a bag, or several topics with commas between them. If it "
        "is empty, the sensors' topics are read, or else those of a suitable type.",
    )
    frame_rate: float = parameter(
        0.0,
        "A MOTChallenge file has this frame rate. With 0, the rate comes from seqinfo.ini.",
        unit="Hz",
        low=0.0,
        high=1e6,
    )
    scan_time: float = parameter(
        0.0,
        "If each detection has a time of its own, the detections within this time are joined into "
        "one scan. With 0, the duration is found from the data.",
        unit="s",
        low=0.0,
        high=60.0,
    )
    position: str = parameter(
        "auto",
        "A Detection3D's position is either the centre of its box or the pose of its result. auto "
        "takes the centre, unless the box is empty or in pixels.",
        choices=("auto", "box", "result"),
    )
    own_frames: bool = parameter(
        True,
        "If true, a detection that names another coordinate frame than its message does is "
        "transformed from the frame that it names.",
    )
    coordinates: str = parameter(
        "fixed",
        "The positions in a text file or table are either in the fixed frame or relative to the "
        "sensor. With sensor, they are moved by the sensor's pose, and points at exactly (0, 0) "
        "are skipped as invalid.",
        choices=("fixed", "sensor"),
    )
    max_points: int = parameter(
        2000,
        "A PointCloud2 with more points than this is taken for a raw scan, and is refused.",
        low=1,
        high=100_000,
    )
    ground_height: float = parameter(
        0.0,
        "A camera's boxes are placed on the ground, which is the plane at this z in fixed_frame.",
        unit="m",
        low=-1e6,
        high=1e6,
    )
    gaps: str = parameter(
        "silence",
        "A gap in the times of a file of detections is either silence, which is no evidence, or a "
        "run of empty scans at the file's usual interval.",
        choices=("silence", "empty"),
    )
    time_unit: str = parameter(
        "auto",
        "The numbers in a file's time column have this unit, except in our own results. auto "
        "takes the unit from the column's name. Failing that it takes seconds, or nanoseconds if "
        "the numbers are at least 1e17 or always 1e6 apart.",
        choices=("auto", "s", "ms", "us", "ns"),
    )
    transform_wait: float = parameter(
        1.0,
        "A frame waits this long for its transform, by the stamps, and is then dropped.",
        unit="s",
        low=0.0,
        high=10.0,
    )
    relative_velocities: bool = parameter(
        False,
        "If true, velocities are relative to the input's coordinate frame, whose own motion is "
        "then added to them. If false, they are over the ground, and are only rotated into "
        "fixed_frame.",
    )
    tracks: str = parameter(
        "auto",
        "Positions with ids are either a tracker's output or detections. auto takes them as "
        "tracks if the ids last from scan to scan, in a bag or in a CSV file with an id column.",
        choices=("auto", "tracks", "detections"),
    )
    withheld_time: float = parameter(
        2.0,
        "A tracker that sends ids may leave a track out for this long, or for 10 frames if that "
        "is longer. With 0, it may not leave tracks out.",
        unit="s",
        low=0.0,
        high=3600.0,
        live=True,
    )
    phd: bool = parameter(
        False,
        "If true, existences are the weights of a PHD filter, so that a weight of 1.5 or more "
        "stands for several objects.",
    )
    default_score: float = parameter(
        0.75,
        "An Autoware detection gets this score if its existence probability is not filled in, "
        "while those of others are.",
        low=0.0,
        high=1.0,
    )
    track_existence: float = parameter(
        0.999,
        "A confirmed track that comes without a probability of existence gets this one.",
        low=0.01,
        high=0.999999,
    )
    track_correlation: float = parameter(
        0.7,
        "An Autoware track's position and velocity are taken to have this correlation, which its "
        "message does not state.",
        low=0.0,
        high=0.99,
    )
    track_lateral_std: float = parameter(
        0.3,
        "An Autoware track's sideways velocity is taken to have at least this error.",
        unit="m/s",
        low=0.0,
        high=1e3,
    )


@dataclass(frozen=True)
class Feed(Section):
    """How one sensor's scans arrive. These keys exist only under `sensors.NAME.`."""

    topic: str = parameter(
        "",
        "The sensor's detections come on this topic. If it is empty, the topic is NAME/detections.",
    )
    type: str = parameter(
        "",
        "The sensor's topic has this message type. If it is empty, a node follows "
        "node.filter_input, and the command takes the type from the bag.",
        choices=("", "auto", *DETECTION_TYPES),
        takes_type=True,
    )
    camera_info: str = parameter(
        "",
        "The camera's CameraInfo comes on this topic. If it is set, the camera's boxes become "
        "positions on the ground.",
    )
    rectified: bool = parameter(
        False, "If true, the camera's boxes are in the rectified image, and not in the raw one."
    )
    image_size: tuple[float, ...] = parameter(
        (),
        "The camera's boxes are in an image of this width and height, such as a network's input. "
        "If it is empty, the size is that of the CameraInfo.",
        unit="px",
        low=1.0,
        high=1e6,
        length=2,
    )
    image_fit: str = parameter(
        "stretch",
        "The camera's image was brought to image_size by stretching, padding or cropping it about "
        "its centre.",
        choices=("stretch", "pad", "crop"),
    )
    camera_axes: str = parameter(
        "auto",
        "The frame that the CameraInfo names looks along either z (optical) or x (body). auto "
        "tells them apart by which axis points up.",
        choices=("auto", "optical", "body"),
    )
    frame: str = parameter(
        "",
        "The sensor sits at the origin of this coordinate frame. If it is empty, the frame in the "
        "header of the sensor's messages is used.",
    )
    rate: float = parameter(
        0.0,
        "The sensor makes this many scans in a second. With 0, the rate is observed.",
        unit="Hz",
        low=0.0,
        high=1e6,
    )
    latency: float = parameter(
        0.0,
        "The sensor's scans may come this much later than those of the others. With 0, the "
        "latency is observed.",
        unit="s",
        low=0.0,
        high=60.0,
    )
