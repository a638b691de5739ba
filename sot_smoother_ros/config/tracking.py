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
        1.0, "Power spectral density q of the driving noise.", unit="m²/s³", low=1e-12, high=1e12
    )


@dataclass(frozen=True)
class Birth(Section):
    prefix = "birth."

    rates: tuple[float, ...] = parameter(
        (), "Birth rate of each Gaussian component. Empty: birth is uniform.", unit="1/s", low=0.0
    )
    means: tuple[float, ...] = parameter((), "The components' mean states, one after another.")
    stds: tuple[float, ...] = parameter((), "Their standard deviations, likewise.", low=0.0)
    density: float = parameter(1e-4, "Rate of uniform birth.", unit="1/(m² s)", low=0.0)
    initial_objects: float = parameter(
        10.0, "Number of objects expected to be there at the first frame.", low=0.0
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
    clutter_density: float = parameter(1e-4, "False detections per frame.", unit="1/m²", low=0.0)


@dataclass(frozen=True)
class Filter(Section):
    prefix = "filter."
