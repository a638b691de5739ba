"""Every key in the manual of release 0.2 is still accepted, with the values that it allowed."""

from pathlib import Path

import pytest
import yaml

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.config.node import Source

HERE = Path(__file__).parent
KEYS = yaml.safe_load((HERE / "keys.yaml").read_text("utf-8"))


def under(scope, key):
    if scope == "sensors":
        return "sensors.front." + key.removeprefix("sensor.")
    return {"": "", "classes": "classes.car.", "start": "start."}[scope] + key


@pytest.fixture(autouse=True)
def users_models(monkeypatch):
    monkeypatch.syspath_prepend(HERE / "programs")


@pytest.mark.parametrize("key", KEYS["alone"])
def test_a_key_is_accepted(key):
    values, scopes = KEYS["alone"][key]["values"], KEYS["alone"][key].get("under", [])
    for value in values:
        Config.load(**{key: value})
    for scope in scopes:
        Config.load(**{under(scope, key): values[0]})


@pytest.mark.parametrize("group", KEYS["together"], ids=lambda group: next(iter(group["values"])))
def test_keys_that_need_each_other_are_accepted(group):
    for scope in ["", *group.get("under", [])]:
        Config.load(**{under(scope, key): value for key, value in group["values"].items()})


@pytest.mark.parametrize("scope", ["", "sensors", "classes", "start"])
def test_a_key_that_never_was_is_refused(scope):
    with pytest.raises(InputError):
        Config.load(**{under(scope, "sensor.nose_std"): 1.0})


def test_the_source_node_has_its_keys():
    keys = {declared.key for declared, _ in Source().entries()}
    assert keys >= {f"source.{n}" for n in ("scenario", "file", "speed", "loop", "subscribers")}


def test_the_manuals_parameter_file_is_read(tmp_path):
    (tmp_path / "robot.yaml").write_text(
        """\
/**:
  ros__parameters:
    lag: 3
    use_sim_time: true
    sensor:
      noise_std: 0.3
    sensors:
      radar: {range_noise_std: 0.2, bearing_noise_std: 0.02}
      camera: {region: [0.0, 0.0, 20.0, -14.0, 20.0, 14.0]}  # its view, in its own frame
    classes:
      forklift: {motion: {noise_density: 0.5}}
sot_smoother:
  ros__parameters:
    particles: 7
"""
    )
    config = Config.load(tmp_path / "robot.yaml")
    assert (config.lag, config.sensor.noise_std, config.particles) == (3, 0.3, 7)
    assert config.sensor_of("radar").range_noise_std == 0.2
    assert config.of_class("forklift").motion.noise_density == 0.5
