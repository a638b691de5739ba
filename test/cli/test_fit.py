import pytest

from sot_smoother_ros import Config
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.evaluation.scenarios import simulate
from sot_smoother_ros.formats.writing import write_frames
from sot_smoother_ros.pipeline import StreamFilter


@pytest.fixture(scope="module")
def scenes():
    return [simulate("walkers", seed, objects=10, frames=80, noise=0.07) for seed in (0, 1)]


def test_many_recordings_give_one_short_file_of_start_values(scenes, tmp_path, capsys):
    inputs, output = [tmp_path / "a.csv", tmp_path / "b.mcap"], tmp_path / "fitted.yaml"
    for path, scene in zip(inputs, scenes, strict=True):
        write_frames(path, scene.detections)
    assert main(["fit", *map(str, inputs), "-o", str(output), "--set", "birth.velocity_std=3"]) == 0
    config, text = Config.load(output), output.read_text()
    assert config.start_values["sensor.noise_std"] == pytest.approx(0.07, rel=0.2)
    assert config.start.weight > 1000 and not config.is_set("sensor.noise_std")
    assert config.birth.velocity_std == 3 and "birth.velocity_std" not in config.start_values
    assert len(text.splitlines()) < 40
    assert "Not determined: what ghosts score" in text and "ghosts" in capsys.readouterr().err


def test_our_own_densities_give_the_model_that_they_carry(scenes, tmp_path):
    stream = StreamFilter()
    write_frames(
        tmp_path / "a.jsonl", [d for scan in scenes[0].detections for d in stream.push(scan)]
    )
    assert main(["fit", str(tmp_path / "a.jsonl"), "-o", str(tmp_path / "a.yaml")]) == 0
    key = "motion.noise_density"
    fitted = Config.load(tmp_path / "a.yaml").start_values[key]
    assert fitted == pytest.approx(stream.verdict().learned[key], rel=1e-3)


def test_a_recording_without_objects_is_refused_and_replaces_nothing(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("time,x,y\n0,,\n1,,\n")
    (tmp_path / "a.yaml").write_text("# kept")
    assert main(["fit", str(tmp_path / "a.csv"), "-o", str(tmp_path / "a.yaml")]) == 2
    assert "no objects" in capsys.readouterr().err and (tmp_path / "a.yaml").read_text() == "# kept"


@pytest.mark.parametrize(("output", "cause"), [("a.csv", ".yaml"), ("b.yaml", "missing.csv")])
def test_bad_arguments_are_named_and_nothing_is_written(tmp_path, capsys, output, cause):
    assert main(["fit", str(tmp_path / "missing.csv"), "-o", str(tmp_path / output)]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
