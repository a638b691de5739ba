"""Parameters that describe the objects and the sensor."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Motion(Section):
    prefix = "motion."

    model: str = parameter(
        "constant_velocity",
        "Objects move by this model: constant_velocity, constant_acceleration, coordinated_turn, "
        "image_box, linear (with your own F and Q), or the module:name of your own model.",
    )
    dimensions: int = parameter(2, "A position has this many axes.", low=1, high=3)
    noise_density: float = parameter(
        2.0,
        "The noise that drives an object's motion has this power spectral density.",
        unit="m²/s³",
        low=1e-12,
        high=1e12,
        learned=True,
    )
    drift_density: float = parameter(
        0.0,
        "The position itself also makes a random walk with this spectral density, as it seems to "
        "from a shaking sensor.",
        unit="m²/s",
        low=0.0,
        high=1e12,
        learned=True,
    )
    manoeuvre_rate: float = parameter(
        0.0,
        "An object's motion changes abruptly at this rate. 0 means never.",
        unit="1/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    manoeuvre_position_std: float = parameter(
        1.0,
        "In an abrupt manoeuvre, an object's position jumps with this standard deviation.",
        unit="m",
        low=0.0,
        high=1e9,
        learned=True,
    )
    manoeuvre_velocity_std: float = parameter(
        3.0,
        "In an abrupt manoeuvre, an object's velocity changes with this standard deviation.",
        unit="m/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    standing_memory: float = parameter(
        0.0,
        "The longer this time is, the stiller a standing object is held. 0 turns that off. The "
        "state must have velocities.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    dawdling_speed: float = parameter(
        0.5,
        "Objects whose velocities differ by less than this are taken as companions, whose paths "
        "seldom cross.",
        unit="m/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    turn_noise_density: float = parameter(
        0.05,
        "In the model coordinated_turn, the noise that drives the turn rate has this spectral "
        "density.",
        unit="rad²/s³",
        low=1e-12,
        high=1e12,
        live=True,
    )
    transition: tuple[float, ...] = parameter(
        (),
        "The model linear has this matrix F for one step, written row by row.",
        low=-1e12,
        high=1e12,
    )
    process_noise: tuple[float, ...] = parameter(
        (),
        "The model linear has this noise covariance Q for one step, written row by row.",
        low=-1e24,
        high=1e24,
    )
    step: float = parameter(
        1.0,
        "The matrices F and Q of the model linear are for a step of this length.",
        unit="s",
        low=1e-9,
        high=1e9,
    )
    region: tuple[float, ...] = parameter(
        (),
        "Objects live inside this polygon, written as x, y, x, y, ... or, with one axis, as two "
        "ends. If it is empty, they live everywhere.",
        unit="m",
        low=-1e12,
        high=1e12,
        live=True,
    )
    survival_outside: float = parameter(
        0.01,
        "Outside motion.region, an object is still there one second later with this probability.",
        low=0.0,
        high=1.0,
        live=True,
    )
    survival_model: str = parameter(
        "", "This is the module:name of your own function for a survival that depends on the state."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model == "image_box":  # its centre and its height
            object.__setattr__(self, "dimensions", 3)


@dataclass(frozen=True)
class Birth(Section):
    prefix = "birth."

    rates: tuple[float, ...] = parameter(
        (),
        "Objects are born from Gaussian components at these rates, one for each component. If the "
        "list is empty, birth is uniform.",
        unit="1/s",
        low=0.0,
        high=1e12,
    )
    means: tuple[float, ...] = parameter(
        (),
        "The components of birth.rates have these mean states, written one after another.",
        low=-1e12,
        high=1e12,
    )
    stds: tuple[float, ...] = parameter(
        (),
        "The states of the components of birth.rates have these standard deviations, written one "
        "after another.",
        low=0.0,
        high=1e12,
    )
    density: float = parameter(
        1e-4,
        "Objects are born everywhere at this rate. It is not used if birth.rates is set.",
        unit="1/(m² s)",
        low=0.0,
        high=1e12,
        learned=True,
    )
    velocity_std: float = parameter(
        10.0,
        "With uniform birth, a newborn object's velocity has this standard deviation on each axis.",
        unit="m/s",
        low=1e-9,
        high=1e9,
        learned=True,
    )
    fast_share: float = parameter(
        0.0,
        "This share of the newborn objects is far faster than birth.velocity_std allows. It is "
        "not used if birth.rates is set.",
        low=0.0,
        high=0.5,
        learned=True,
    )
    fast_velocity_std: float = parameter(
        50.0,
        "The velocity of a fast newborn object has this further standard deviation on each axis.",
        unit="m/s",
        low=1e-9,
        high=1e12,
        learned=True,
    )
    other_stds: tuple[float, ...] = parameter(
        (),
        "With uniform birth, the states after the velocities have these standard deviations. If "
        "the list is empty, they are 2 for an acceleration, 0.3 for a turn rate, and otherwise 1.",
        low=1e-9,
        high=1e9,
        live=True,
    )
    initial_objects: float = parameter(
        10.0,
        "This many objects are expected to be there at the first frame. With uniform birth, the "
        "number is for each 10,000 m².",
        low=0.0,
        high=1e12,
        learned=True,
    )
    bernoulli_existence: tuple[float, ...] = parameter(
        (),
        "Each component of a multi-Bernoulli birth adds an object to a frame with its probability "
        "in this list.",
        low=0.0,
        high=1.0,
    )
    bernoulli_means: tuple[float, ...] = parameter(
        (),
        "The components of the multi-Bernoulli birth have these mean states, written one after "
        "another.",
        low=-1e12,
        high=1e12,
    )
    bernoulli_stds: tuple[float, ...] = parameter(
        (),
        "The states of the components of the multi-Bernoulli birth have these standard "
        "deviations, written one after another.",
        low=0.0,
        high=1e12,
    )


@dataclass(frozen=True)
class Sensor(Section):
    prefix = "sensor."

    detection_probability: float = parameter(
        0.9,
        "An object in view is detected in a scan with this probability.",
        low=1e-6,
        high=1.0,
        learned=True,
    )
    noise_std: float = parameter(
        0.2,
        "A detection that states no covariance has this error of position.",
        unit="m",
        low=1e-9,
        high=1e9,
        learned=True,
    )
    outlier_probability: float = parameter(
        0.0,
        "With this probability, a usual detection is followed by an outlier, which has four times "
        "the usual error.",
        low=0.0,
        high=0.5,
        learned=True,
    )
    persistent_std: float = parameter(
        0.0,
        "Averaging does not remove this part of the sensor's error, so it is added to the "
        "reported covariance.",
        unit="m",
        low=0.0,
        high=1e9,
        learned=True,
    )
    velocity_noise_std: float = parameter(
        1.0,
        "A measured velocity that states no covariance has this error.",
        unit="m/s",
        low=1e-9,
        high=1e9,
        live=True,
    )
    clutter_density: float = parameter(
        1e-4,
        "A scan has this density of false detections.",
        unit="1/m²",
        low=0.0,
        high=1e12,
        learned=True,
    )
    false_share: float = parameter(
        0.0,
        "This share of the detections is false. Together with score_odds, it is used to find "
        "where false detections clump. With 0, they are taken as uniform.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    occlusion_rate: float = parameter(
        0.002,
        "A visible object becomes hidden from the sensor at this rate. 0 means never.",
        unit="1/s",
        low=0.0,
        high=1e6,
        learned=True,
    )
    occlusion_duration: float = parameter(
        2.0,
        "A hidden object stays hidden for this long, on average.",
        unit="s",
        low=1e-6,
        high=1e9,
        learned=True,
    )
    range_noise_std: float = parameter(
        0.0,
        "A detection has this error along the line of sight. With 0, noise_std is used.",
        unit="m",
        low=0.0,
        high=1e9,
        live=True,
    )
    bearing_noise_std: float = parameter(
        0.0,
        "A detection has this error of angle across the line of sight. With 0, noise_std is used.",
        unit="rad",
        low=0.0,
        high=1.0,
        live=True,
    )
    region: tuple[float, ...] = parameter(
        (),
        "The sensor sees this polygon, written as x, y, x, y, ... in its own frame, or in the "
        "fixed frame if it has no pose. If it is empty, the sensor sees everywhere. It is learned "
        "only among several sensors.",
        unit="m",
        low=-1e12,
        high=1e12,
        learned=True,
    )
    offset: tuple[float, ...] = parameter(
        (),
        "The sensor's detections are off by this x, y and yaw, in its own frame. If it is empty, "
        "they are not off.",
        unit="m, m, rad",
        low=-1e12,
        high=1e12,
        length=3,
        learned=True,
    )
    offset_centre: tuple[float, ...] = parameter(
        (),
        "For scans without a pose, the yaw of the sensor's offset turns about this x and y. If it "
        "is empty, it turns about the origin.",
        unit="m",
        low=-1e12,
        high=1e12,
        length=2,
        learned=True,
    )
    clock_offset: float = parameter(
        0.0,
        "The sensor's stamps are late by this much. To allow for that, the state must have "
        "velocities.",
        unit="s",
        low=-1e6,
        high=1e6,
        learned=True,
    )
    scores: tuple[float, ...] = parameter(
        (),
        "The sensor's score_odds are given at these scores, in rising order.",
        low=-1e12,
        high=1e12,
        learned=True,
    )
    score_odds: tuple[float, ...] = parameter(
        (),
        "For each of the sensor's scores, this is the log of how much likelier that score is for "
        "a true detection than for a false one.",
        low=-30.0,
        high=30.0,
        learned=True,
    )
    noise_by_score: float = parameter(
        0.0,
        "The log of a detection's error falls by this much with each unit of its score_odds.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    ghost_score: float = parameter(
        0.0,
        "The sensor's false detections have this mean score.",
        low=-1e12,
        high=1e12,
        learned=True,
    )
    ghost_score_std: float = parameter(
        0.0,
        "The scores of the sensor's false detections have this standard deviation. With 0, its "
        "scores are not used to tell false tracks from real ones.",
        low=0.0,
        high=1e12,
        learned=True,
    )


@dataclass(frozen=True)
class Evidence(Section):
    prefix = "evidence."

    class_confusion: float = parameter(
        0.02,
        "A link between two different classes is weighted by this factor. 1 ignores classes.",
        low=1e-12,
        high=1.0,
        learned=True,
    )
    size_std: float = parameter(
        0.15,
        "A measured length, width or height has this relative error. 0 ignores sizes, and is what "
        "is learned for boxes in an image.",
        low=0.0,
        high=1e3,
        learned=True,
    )
    id_odds: float = parameter(
        1.0,
        "A link between states with the same id from the sender is favoured by this factor. 1 "
        "ignores ids.",
        low=1.0,
        high=1e12,
        learned=True,
    )


@dataclass(frozen=True)
class Start(Section):
    prefix = "start."

    weight: float = parameter(
        1000.0,
        "The other values under start. count as much as this many detections do.",
        low=0.0,
        high=1e12,
    )


@dataclass(frozen=True)
class Filter(Section):
    prefix = "filter."

    variational: bool = parameter(
        True,
        "If true, the filter merges its hypotheses variationally. If false, each hypothesis stays "
        "with its own track.",
        live=True,
    )
    existence_weight: float = parameter(
        10.0,
        "In the filter's variational merge, existence has this weight beside the state. The paper "
        "uses 1.",
        low=0.0,
        high=1e3,
        live=True,
    )
    exact_up_to: int = parameter(
        8,
        "A cluster of up to this many detections gets exact association probabilities. A larger "
        "one gets belief propagation.",
        low=0,
        high=8,
        live=True,
    )
    recycle_below: float = parameter(
        0.01,
        "A possible object whose existence is below this returns to the intensity of undetected "
        "objects.",
        low=0.0,
        high=0.5,
        live=True,
    )
    prune_below: float = parameter(
        1e-4,
        "The filter drops components whose weight is below this.",
        low=1e-12,
        high=0.5,
        live=True,
    )
