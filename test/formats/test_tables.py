"""DataFrames and mappings of columns, in and out of the library."""

import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from formats.examples import listening, plain, trajectories

from sot_smoother_ros import (
    Config,
    InputError,
    TrajectorySet,
    read_frames,
    read_trajectories,
    smooth,
    write_trajectories,
)

CSV = "time,x,y,score,class\n0,1.5,2,0.5,3\n0,3,4,,=a\n0.1,,,,\n0.2,5.125,6,1,\n"
COLUMNS = {
    "time": [0, 0, 0.1, 0.2],
    "x": [1.5, 3, None, 5.125],
    "y": np.array([2, 4, np.nan, 6], np.float32),
    "score": [0.5, np.nan, np.nan, 1],
    "class": [3.0, "=a", None, np.nan],
}


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


@pytest.fixture
def expected(tmp_path):
    (tmp_path / "a.csv").write_text(CSV)
    return plain(list(read_frames(tmp_path / "a.csv")))


def test_a_mapping_is_read_as_its_csv_file(expected):
    assert plain(list(read_frames(COLUMNS))) == expected


def test_so_is_a_dataframe_in_the_forms_that_pandas_gives_it(pandas, expected):
    table = pandas.DataFrame(COLUMNS)
    elapsed = pandas.to_timedelta(table["time"], unit="s")
    dates = pandas.Timestamp(0) + elapsed
    for form in (
        table,
        table.convert_dtypes(),
        table.set_index("time"),
        table.iloc[[3, 0, 1, 2]],
        table.to_records(index=False),
        table.rename(columns={"time": "Timestamp", "class": "label"}),
        table.assign(time=elapsed),
        table.assign(time=elapsed).rename(columns={"time": "time_ms"}),
        table.assign(time=dates),
        table.assign(time=dates.dt.tz_localize("UTC").dt.tz_convert("+02:00")),
    ):
        assert plain(list(read_frames(form))) == expected


def test_time_differences_have_their_own_unit_and_a_masked_number_is_not_given(expected):
    times = [timedelta(seconds=time) for time in COLUMNS["time"]]
    table = {**COLUMNS, "time": times, "score": np.ma.masked_equal([0.5, -1, -1, 1], -1)}
    assert plain(list(read_frames(table, Config.load(input={"time_unit": "ms"})))) == expected


def test_nanoseconds_survive():
    stamps = [1_800_000_000_123_456_789, 1_800_000_000_223_456_789]
    for times in (stamps, np.array(stamps), np.array(stamps, "datetime64[ns]")):
        assert [f.stamp for f in read_frames({"time": times, "x": [1, 2], "y": [1, 2]})] == stamps


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({}, "no column 'time'"),
        ({"tme": [0], "x": [1], "y": [1]}, "did you mean 'tme'"),
        ({"time": [0, 1], "x": [1], "y": [1, 2]}, "'x' has 1 rows, but 'time' has 2"),
        ({"time": [0], "x": [[1, 2]], "y": [1]}, "'x' is not a column of single values"),
        ({"time": 0, "x": 1, "y": 1}, "'time' is not a column"),
        ({"time": [0, 1], "x": [1, "far"], "y": [1, 2]}, "line 2: column 'x': 'far' is not a"),
        ({"time": [0, None], "x": [1, 2], "y": [1, 2]}, "line 2: the time is missing"),
        (np.zeros((5, 3)), "its columns need names"),
    ],
)
def test_a_table_that_cannot_be_read_is_named_with_its_place(table, cause):
    with pytest.raises(InputError, match=f"the table.*{cause}"):
        smooth(table)


def test_a_table_is_smoothed_with_the_config_and_the_monitor_and_left_unchanged():
    times = np.arange(30) / 10
    table = {"time": times, "x": 1 + times, "y": np.ones(30), "scroe": np.ones(30)}
    monitor, heard = listening()
    result = smooth(table, monitor=monitor).to_table()
    assert list(result)[:6] == ["time", "id", "x", "y", "vx", "vy"]
    np.testing.assert_allclose(result["x"], table["x"], atol=0.05)
    assert result["time"].tolist() == times.tolist() and "'scroe'" in heard[0]


def test_a_result_has_the_columns_of_its_csv_file_and_comes_back(tmp_path):
    result = trajectories()
    write_trajectories(tmp_path / "a.csv", result)
    table = result.to_table()
    assert ",".join(table) == (tmp_path / "a.csv").read_text("utf-8").splitlines()[0]
    np.testing.assert_array_equal(read_trajectories(table).states, result.states)
    table["x"][:] = 0
    assert result.states[:, 0].any()
    assert list(TrajectorySet.of("xy", [], [], []).to_table()) == ["time", "id", "x", "y"]


def test_results_have_a_short_repr():
    result = TrajectorySet.of("xy", np.arange(1000) % 2, np.arange(1000) * 10**8, np.ones(2000))
    assert repr(result) == (
        "<TrajectorySet: 2 trajectories, 1000 states of x, y from 0.000 to 99.900 s>"
    )
    assert repr(result[1]).startswith("<Trajectory 1: 500 states from 0.100 to 99.900 s")
    assert repr(result.take(slice(0))) == "<TrajectorySet: 0 trajectories, 0 states of x, y>"


def test_tables_need_no_pandas():
    code = (
        "import sys; sys.modules['pandas'] = None; from sot_smoother_ros import read_trajectories\n"
        "read_trajectories({'time': [0], 'id': [1], 'x': [2], 'y': [3]}).to_table()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
