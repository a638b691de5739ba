"""Which learned values a model takes."""

import pytest

from sot_smoother_ros import Config
from sot_smoother_ros.learning.fitted_file import fitted_file
from sot_smoother_ros.learning.parameters import ParameterEstimate
from sot_smoother_ros.models.model import Model

LEARNED = {"motion.noise_density": 0.5, "motion.drift_density": 0.3, "sensor.occlusion_rate": 0.2}


def test_a_class_or_sensor_that_sets_a_key_inherits_nothing_that_refines_it():
    given = {"classes.car.motion.noise_density": 1.0, "sensors.a.detection_probability": 0.8}
    others = {"classes.bus.birth.velocity_std": 3.0, "sensors.b.noise_std": 0.1}
    model = Model(Config().replace(**given, **others), LEARNED)
    assert [model.config_of(name).motion.drift_density for name in ("car", "bus")] == [0.0, 0.3]
    rates = [model.sensor(name).keys.occlusion_rate for name in "ab"]
    assert rates == [Config().sensor.occlusion_rate, 0.2]


@pytest.mark.parametrize("name", ["constant_velocity", "constant_acceleration"])
def test_a_fitted_file_has_no_noise_of_another_motion_model(name):
    text = fitted_file(Config().replace(motion={"model": name}), ParameterEstimate(LEARNED, 500.0))
    assert ("motion.noise_density" in text) == (name == "constant_velocity")
    assert ("Not determined: the motion noise" in text) == (name != "constant_velocity")
