"""Parameters that describe the objects and the sensor."""

from dataclasses import dataclass

from .parameter import Section, parameter


@dataclass(frozen=True)
class Motion(Section):
    prefix = "motion."

    model: str = parameter(
        "constant_velocity",
        "constant_velocity, constant_acceleration, coordinated_turn, linear (your own F and Q), "
        "or module:name of your own model.",
    )
    dimensions: int = parameter(2, "Number of position axes.", low=1, high=3)
    noise_density: float = parameter(
        2.0, "Power spectral density q of the driving noise.", unit="m²/s³", low=1e-12, high=1e12
    )
    turn_noise_density: float = parameter(
        0.05, "The same for coordinated_turn's turn rate.", unit="rad²/s³", low=1e-12, high=1e12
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
        "Field of view: a polygon's x, y, x, y, ... (in 1-D, two ends). Empty: everywhere.",
        unit="m",
        low=-1e12,
        high=1e12,
    )
    survival_outside: float = parameter(
        0.01, "What replaces survival_probability outside the region.", low=0.0, high=1.0
    )
    survival_model: str = parameter("", "module:name of your own state-dependent survival.")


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
    )
    velocity_std: float = parameter(
        10.0, "Spread of each velocity at uniform birth.", unit="m/s", low=1e-9, high=1e9
    )
    other_stds: tuple[float, ...] = parameter(
        (),
        "The same for each further state. Empty: 2 for accelerations, 0.3 for turn rate, else 1.",
        low=1e-9,
        high=1e9,
    )
    initial_objects: float = parameter(
        10.0,
        "Objects expected to be there at the first frame; with uniform birth, per 10,000 m².",
        low=0.0,
        high=1e12,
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
        0.9, "Probability that an object in view is detected in a frame.", low=1e-6, high=1.0
    )
    noise_std: float = parameter(
        0.2, "Error of a detection that has no covariance.", unit="m", low=1e-9, high=1e9
    )
    velocity_noise_std: float = parameter(
        1.0, "Likewise for a detection's velocity.", unit="m/s", low=1e-9, high=1e9
    )
    clutter_density: float = parameter(
        1e-4, "False detections per frame.", unit="1/m²", low=0.0, high=1e12
    )
    clutter_halving_score: float = parameter(
        0.0, "Each such step of score halves clutter_density; 0 ignores scores.", low=0.0, high=1e9
    )
    occlusion_rate: float = parameter(
        0.002, "How often a visible object becomes hidden; 0: never.", unit="1/s", low=0.0, high=1e6
    )
    occlusion_duration: float = parameter(
        2.0, "How long it stays hidden, on average.", unit="s", low=1e-6, high=1e9
    )


@dataclass(frozen=True)
class Filter(Section):
    prefix = "filter."

    variational: bool = parameter(
        True, "Merge hypotheses variationally; false keeps each with its own track."
    )
    existence_weight: float = parameter(
        10.0,
        "Weight of existence beside the state in that merge; 1 in the paper.",
        low=0.0,
        high=1e3,
    )
    exact_up_to: int = parameter(
        8,
        "Clusters of up to this many detections get exact marginals, others belief propagation.",
        low=0,
        high=8,
    )
    recycle_below: float = parameter(
        0.01, "Bernoullis with less existence join the undetected intensity.", low=0.0, high=0.5
    )
    prune_below: float = parameter(
        1e-4, "Components with less weight are dropped.", low=1e-12, high=0.5
    )
