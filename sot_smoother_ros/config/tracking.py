"""Parameters that describe the objects and the sensor."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Motion(Section):
    prefix = "motion."

    model: str = parameter(
        "constant_velocity",
        "constant_velocity, constant_acceleration, coordinated_turn, image_box, linear (your own "
        "F and Q), or module:name of your own model.",
    )
    dimensions: int = parameter(2, "Number of position axes.", low=1, high=3)
    noise_density: float = parameter(
        2.0,
        "Power spectral density q of the driving noise.",
        unit="m²/s³",
        low=1e-12,
        high=1e12,
        learned=True,
    )
    drift_density: float = parameter(
        0.0,
        "The same for a random walk of the position itself, as from a shaking sensor.",
        unit="m²/s",
        low=0.0,
        high=1e12,
        learned=True,
    )
    manoeuvre_rate: float = parameter(
        0.0,
        "How often an object's motion changes abruptly; 0: never.",
        unit="1/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    manoeuvre_position_std: float = parameter(
        1.0,
        "How far its position may jump in such a manoeuvre.",
        unit="m",
        low=0.0,
        high=1e9,
        learned=True,
    )
    manoeuvre_velocity_std: float = parameter(
        3.0,
        "How much its velocity may change in one.",
        unit="m/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    standing_memory: float = parameter(
        0.0,
        "The longer, the stiller a standing object is held; 0: not at all. It needs velocities.",
        unit="s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    dawdling_speed: float = parameter(
        0.5,
        "Objects whose velocities differ by less are companions, which seldom cross.",
        unit="m/s",
        low=0.0,
        high=1e9,
        learned=True,
    )
    turn_noise_density: float = parameter(
        0.05,
        "The same for coordinated_turn's turn rate.",
        unit="rad²/s³",
        low=1e-12,
        high=1e12,
        live=True,
    )
    transition: tuple[float, ...] = parameter(
        (), "The linear model's F for one step, row by row.", low=-1e12, high=1e12
    )
    process_noise: tuple[float, ...] = parameter(
        (), "The linear model's Q for one step, row by row.", low=-1e24, high=1e24
    )
    step: float = parameter(1.0, "The step that F and Q are for.", unit="s", low=1e-9, high=1e9)
    region: tuple[float, ...] = parameter(
        (),
        "Where objects live: a polygon's x, y, x, y, ... (in 1-D, two ends). Empty: everywhere.",
        unit="m",
        low=-1e12,
        high=1e12,
        live=True,
    )
    survival_outside: float = parameter(
        0.01, "What replaces survival_probability outside the region.", low=0.0, high=1.0, live=True
    )
    survival_model: str = parameter("", "module:name of your own state-dependent survival.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model == "image_box":  # its centre and its height
            object.__setattr__(self, "dimensions", 3)


@dataclass(frozen=True)
class Birth(Section):
    prefix = "birth."

    rates: tuple[float, ...] = parameter(
        (),
        "Birth rate of each Gaussian component. Empty: birth is uniform.",
        unit="1/s",
        low=0.0,
        high=1e12,
    )
    means: tuple[float, ...] = parameter(
        (), "The components' mean states, one after another.", low=-1e12, high=1e12
    )
    stds: tuple[float, ...] = parameter(
        (), "Their standard deviations, likewise.", low=0.0, high=1e12
    )
    density: float = parameter(
        1e-4,
        "Rate of uniform birth; not used with birth.rates.",
        unit="1/(m² s)",
        low=0.0,
        high=1e12,
        learned=True,
    )
    velocity_std: float = parameter(
        10.0,
        "Spread of each velocity at uniform birth.",
        unit="m/s",
        low=1e-9,
        high=1e9,
        learned=True,
    )
    fast_share: float = parameter(
        0.0,
        "Share of the newborn objects that are far faster than that; not used with birth.rates.",
        low=0.0,
        high=0.5,
        learned=True,
    )
    fast_velocity_std: float = parameter(
        50.0, "Spread of their velocities.", unit="m/s", low=1e-9, high=1e12, learned=True
    )
    other_stds: tuple[float, ...] = parameter(
        (),
        "The same for each further state. Empty: 2 for accelerations, 0.3 for turn rate, else 1.",
        low=1e-9,
        high=1e9,
        live=True,
    )
    initial_objects: float = parameter(
        10.0,
        "Objects expected to be there at the first frame; with uniform birth, per 10,000 m².",
        low=0.0,
        high=1e12,
        learned=True,
    )
    bernoulli_existence: tuple[float, ...] = parameter(
        (), "Multi-Bernoulli birth: each component's probability per frame.", low=0.0, high=1.0
    )
    bernoulli_means: tuple[float, ...] = parameter(
        (), "Those components' mean states, one after another.", low=-1e12, high=1e12
    )
    bernoulli_stds: tuple[float, ...] = parameter(
        (), "Their standard deviations, likewise.", low=0.0, high=1e12
    )


@dataclass(frozen=True)
class Sensor(Section):
    prefix = "sensor."

    detection_probability: float = parameter(
        0.9,
        "Probability that an object in view is detected in a frame.",
        low=1e-6,
        high=1.0,
        learned=True,
    )
    noise_std: float = parameter(
        0.2,
        "Error of a detection that has no covariance.",
        unit="m",
        low=1e-9,
        high=1e9,
        learned=True,
    )
    outlier_probability: float = parameter(
        0.0,
        "Probability that a usual detection is followed by one with four times that error.",
        low=0.0,
        high=0.5,
        learned=True,
    )
    persistent_std: float = parameter(
        0.0,
        "The part of the error that averaging does not remove. It widens the reported covariance.",
        unit="m",
        low=0.0,
        high=1e9,
        learned=True,
    )
    velocity_noise_std: float = parameter(
        1.0, "Likewise for a detection's velocity.", unit="m/s", low=1e-9, high=1e9, live=True
    )
    clutter_density: float = parameter(
        1e-4, "False detections per frame.", unit="1/m²", low=0.0, high=1e12, learned=True
    )
    false_share: float = parameter(
        0.0,
        "Share of false detections. With score_odds it finds their clumps; 0: they are uniform.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    occlusion_rate: float = parameter(
        0.002,
        "How often a visible object becomes hidden; 0: never.",
        unit="1/s",
        low=0.0,
        high=1e6,
        learned=True,
    )
    occlusion_duration: float = parameter(
        2.0, "How long it stays hidden, on average.", unit="s", low=1e-6, high=1e9, learned=True
    )
    range_noise_std: float = parameter(
        0.0,
        "Error along the line of sight; 0: noise_std.",
        unit="m",
        low=0.0,
        high=1e9,
        live=True,
    )
    bearing_noise_std: float = parameter(
        0.0,
        "Error across it, as an angle; 0: noise_std.",
        unit="rad",
        low=0.0,
        high=1.0,
        live=True,
    )
    region: tuple[float, ...] = parameter(
        (),
        "Field of view: a polygon's x, y, x, y, ... in the sensor's own frame, or in the fixed "
        "frame if it has no pose. Empty: everywhere. It is learned only among several sensors.",
        unit="m",
        low=-1e12,
        high=1e12,
        learned=True,
    )
    offset: tuple[float, ...] = parameter(
        (),
        "The x, y and yaw by which its detections are off, in its own frame. Empty: none.",
        unit="m, m, rad",
        low=-1e12,
        high=1e12,
        length=3,
        learned=True,
    )
    offset_centre: tuple[float, ...] = parameter(
        (),
        "The x and y about which that yaw turns scans without a pose. Empty: the origin.",
        unit="m",
        low=-1e12,
        high=1e12,
        length=2,
        learned=True,
    )
    clock_offset: float = parameter(
        0.0,
        "How late its stamps are. It needs velocities in the state.",
        unit="s",
        low=-1e6,
        high=1e6,
        learned=True,
    )
    scores: tuple[float, ...] = parameter(
        (), "Rising scores at which score_odds are given.", low=-1e12, high=1e12, learned=True
    )
    score_odds: tuple[float, ...] = parameter(
        (),
        "The log of how much likelier each is for a true detection than for a false one.",
        low=-30.0,
        high=30.0,
        learned=True,
    )
    noise_by_score: float = parameter(
        0.0,
        "How much the log of the noise falls with each unit of those odds.",
        low=0.0,
        high=1.0,
        learned=True,
    )
    ghost_score: float = parameter(
        0.0, "Mean score of false detections.", low=-1e12, high=1e12, learned=True
    )
    ghost_score_std: float = parameter(
        0.0,
        "Their spread; 0: this sensor's scores say nothing of ghosts.",
        low=0.0,
        high=1e12,
        learned=True,
    )


@dataclass(frozen=True)
class Evidence(Section):
    prefix = "evidence."

    class_confusion: float = parameter(
        0.02,
        "Weight of a link between two classes; 1 ignores classes.",
        low=1e-12,
        high=1.0,
        learned=True,
    )
    size_std: float = parameter(
        0.15,
        "Relative error of a length, width or height; 0 ignores sizes.",
        low=0.0,
        high=1e3,
        learned=True,
    )
    id_odds: float = parameter(
        1.0,
        "How much the sender's own id favours a link; 1 ignores ids.",
        low=1.0,
        high=1e12,
        learned=True,
    )


@dataclass(frozen=True)
class Start(Section):
    prefix = "start."

    weight: float = parameter(
        1000.0, "Number of detections behind the other values under start.", low=0.0, high=1e12
    )


@dataclass(frozen=True)
class Filter(Section):
    prefix = "filter."

    variational: bool = parameter(
        True, "Merge hypotheses variationally; false keeps each with its own track.", live=True
    )
    existence_weight: float = parameter(
        10.0,
        "Weight of existence beside the state in that merge; 1 in the paper.",
        low=0.0,
        high=1e3,
        live=True,
    )
    exact_up_to: int = parameter(
        8,
        "Clusters of up to this many detections get exact marginals, others belief propagation.",
        low=0,
        high=8,
        live=True,
    )
    recycle_below: float = parameter(
        0.01,
        "Bernoullis with less existence join the undetected intensity.",
        low=0.0,
        high=0.5,
        live=True,
    )
    prune_below: float = parameter(
        1e-4, "Components with less weight are dropped.", low=1e-12, high=0.5, live=True
    )
