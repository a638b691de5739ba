"""Keys of earlier releases still load."""

import numpy as np
import pytest
from builders import walkers

from sot_smoother_ros import Config, InputError, Monitor, smooth
from sot_smoother_ros.models.model import Model


def test_a_chosen_value_gets_a_notice_with_the_upgrade_step(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("/**:\n  ros__parameters:\n    bridge_within: 3\n    output.max_tail: 9\n")
    faults, config = [], Config.load(path)
    smooth(walkers([0.0, 0.1]), config, monitor=Monitor(faults.append))
    assert config == Config.load(resume_within=3.0)
    assert [fault.reason for fault in faults] == ["retired_key"]
    assert "bridge_within" in faults[0].message and "output.max_coast" in faults[0].message


@pytest.mark.parametrize(
    "keys",
    [
        {"confidence.miss_cost": 0.5, "output.max_head": -1, "sensor.clutter_halving_score": 0.0},
        {"start.resolution": 0.8, "start.classes.car.confidence.even_evidence": 5.0},
    ],
    ids=["defaults", "learned"],
)
def test_a_value_that_nobody_chose_is_passed_over_in_silence(keys):
    config = Config.load(**keys)
    assert (config, config.notices) == (Config(), ())


def test_a_successor_that_is_set_wins():
    assert Config.load(resume_within=9.0, bridge_within=3.0).resume_within == 9.0
    assert Config.load(**{"start.bridge_within": 4.0}).start_values == {"resume_within": 4.0}


def test_a_halving_score_becomes_score_odds():
    model = Model.of(Config.load(sensors={"lidar": {"clutter_halving_score": 2.0}}))
    assert np.exp(model.sensor("lidar").score_odds([-2, 0, 6])) == pytest.approx([0.5, 1, 8])


def test_a_misspelt_retired_key_is_still_refused():
    with pytest.raises(InputError, match="unknown parameter"):
        Config.load(**{"output.max_tails": 3})
