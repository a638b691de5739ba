import pytest

from sot_smoother_ros.diagnostics.verdict import Verdict


@pytest.mark.parametrize(
    ("learned", "advice"),
    [
        ([], "leave sensor.noise_std and motion.noise_density to be learned, and "),
        (["sensors.radar.noise_std"], "leave motion.noise_density to be learned, and "),
        (["sensor.noise_std", "motion.noise_density"], ""),
    ],
)
def test_only_the_noises_that_were_not_learned_are_blamed_for_a_misfit(learned, advice):
    (warning,) = Verdict(residual_ratio=3.0, learned=dict.fromkeys(learned, 1.0)).warnings
    assert warning.partition("; ")[2] == f"{advice}check any covariances in the input"
