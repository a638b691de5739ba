import pytest
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.cli.main import build_parser
from sot_smoother_ros.cli.options import load_config

HEAD = "/**:\n  ros__parameters:\n"
CLEAN = HEAD + "    lag: 3\n    birth:\n      density: 1e-3\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "c.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return Config.load(tmp_path / "c.yaml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        ("# größer\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("/**", "sot_smoother"),
        CLEAN.replace("/**", "/**/sot_filter"),
        "robot:\n  sot_smoother:\n    ros__parameters: {lag: 3, birth.density: 0.001}\n",
        "sot_smoother:\n  ros__parameters: {lag: 3}\n" + CLEAN.replace("lag: 3", "lag: 9"),
        CLEAN + "planner:\n  ros__parameters: {lag: 7, speed: 2}\n",
        CLEAN
        + "    use_sim_time: true\n    qos_overrides:\n      /tf: {subscription: {depth: 5}}\n",
        "lag: 3\nbirth.density: 1E-3\n",
    ],
)
def test_a_saved_form_gives_the_clean_result(load, content):
    assert load(content) == Config().replace(lag=3.0, birth={"density": 0.001})


@pytest.mark.parametrize("content", ["", "# nothing yet\n", HEAD])
def test_an_empty_file_gives_the_defaults(load, content):
    assert load(content) == Config()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            HEAD + "    partciles: 5\n",
            "c.yaml: .*'partciles'; did you mean 'particles'",
        ),
        (HEAD + "\tlag: 5\n", "c.yaml, line 3: there is a tab"),
        (HEAD + "    lag:\xa05\n    seed: 1\n", "c.yaml, line 3: there is a no-break space"),
        (HEAD + "    lag: [1\n", "line 4"),
        (HEAD + "    lag:\n", "line 3: lag has no value"),
        (HEAD + "    lag: 1,5\n", "lag must be a number"),
        (CLEAN + "    lag: 4\n", "line 6: lag is set twice; see line 3"),
        (CLEAN + "    birth.density: 4\n", "line 6: birth.density is set twice"),
        (HEAD + "    birth.means: [[0, 0], [1, 1]]\n", "line 3: ROS takes only flat lists"),
        (CLEAN.replace("ros__", "ros_"), "two underscores"),
        (HEAD + "  lag: 3\n    x: 1", "line 4"),
        (HEAD + "  lag: 3\n", "line 3.*two underscores"),
        (CLEAN.replace("/**", "sot_smother"), "no section for any of"),
        (
            "sot_filter:\n ros__parameters: {lag: 1}\nsot_smoother:\n ros__parameters: {lag: 2}",
            "line 4: lag has another value",
        ),
        ("time,x,y\n", "line 1: expected"),
        ("a: &a {b: *a}\n", "nested too deeply"),
        (b"\x89MCAP0\r\n\x01\x00", "is it a text file"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_leading_zero_is_not_octal(load):
    assert load("particles: 010").particles == 10


@given(
    frame=st.text("ayn1e.-/_ é#:'", max_size=5) | st.sampled_from(["on", "null"]),
    q=st.floats(1e-12, 1e12),
)
def test_what_is_saved_loads_as_the_same(tmp_path_factory, frame, q):
    config = Config().replace(fixed_frame=frame, motion={"noise_density": q}, birth={"rates": [q]})
    path = tmp_path_factory.getbasetemp() / "saved.yaml"
    path.write_text(config.to_yaml(), "utf-8")
    assert Config.load(path) == config


def test_an_empty_list_is_saved_only_where_it_counts(load):
    config = Config.load(sensor={"region": [0, 0, 9, 0, 0, 9]}, sensors={"mast": {"region": []}})
    assert load(config.to_yaml()).sensor_of("mast").region == ()
    assert "[]" not in Config().to_yaml()


@pytest.mark.parametrize("key", ["robot_name", "speed", "log", "wheels.radius", "base_frame"])
def test_a_robots_key_is_passed_over_only_in_the_general_section(load, key):
    assert load(f"{CLEAN}    {key}: 1\n") == load(CLEAN)
    with pytest.raises(InputError, match=f"unknown parameter '{key}'"):
        load(f"{CLEAN}sot_filter:\n  ros__parameters: {{{key}: 1}}\n")


@pytest.mark.parametrize(
    "key",
    [
        *("lagg", "Lag", "particle", "fixedframe", "survival_probabilty", "motoin.model"),
        *("sensor.colour", "sensors.front.colour", "classes.car.lag", "clases.car.motion.model"),
    ],
)
def test_a_key_in_one_of_our_groups_or_spelt_like_ours_is_refused(load, key):
    with pytest.raises(InputError, match=f"unknown parameter '{key}'"):
        load(f"{CLEAN}    {key}: 1\n")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN, None),
        (CLEAN.replace("/**", "/**/sot_filter") + "planner:\n ros__parameters: {a: 1}", None),
        (CLEAN.replace("/**", "sot_smoother"), "outside the namespace /; write '/**/sot_smoother'"),
        (CLEAN.replace("/**", "/robot/**"), "outside the namespace /robot/**; write '/**'"),
        ("lag: 3\n", "line 1: ROS itself would not apply these keys"),
        (CLEAN + "smoother_node:\n ros__parameters: {lag: 1}", "'smoother_node' is not used"),
        (CLEAN + "    robot_name: r2\n", "left to the rest of the robot: robot_name"),
    ],
)
def test_the_command_warns_of_what_ros_or_we_would_not_apply(tmp_path, capsys, content, warning):
    (tmp_path / "c.yaml").write_text(content)
    args = build_parser().parse_args(["smooth", "in", "-o", "out", f"--config={tmp_path}/c.yaml"])
    assert load_config(args).lag == 3
    said = capsys.readouterr().err
    assert warning in said if warning else not said
