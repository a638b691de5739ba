"""~/settled, as a recorder leaves it."""

from formats.examples import START, STEP, listening
from formats.test_bags import record

from sot_smoother_ros import TrajectorySet, read_trajectories
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import messages
from sot_smoother_ros.formats.definitions import make


def settled(step, x, **extras):
    stamp = START + step * STEP
    states = TrajectorySet.of(("x", "y"), [0, 1], [stamp] * 2, [[x, 0.0], [x, 1.0]])
    message = messages.trajectory_set_message(make, states, stamp, extras)
    return "/sot_smoother/settled", stamp, message


def read(path, entries):
    monitor, heard = listening()
    return read_trajectories(record(path, entries), monitor=monitor), heard


def test_one_whole_run_is_read_in_silence(tmp_path):
    entries = [settled(k, 0.0, stream_id=7, sequence=k + 3) for k in range(3)]
    found, heard = read(tmp_path / "bag", entries)
    assert ([(each.id, len(each)) for each in found], heard) == ([(0, 3), (1, 3)], [])


def test_objects_before_and_after_a_restart_stay_apart(tmp_path):
    runs = [(7, 0.0), (7, 0.0), (5, 50.0), (5, 50.0), (9, 90.0)]
    entries = [settled(k, x, stream_id=run, sequence=k % 2) for k, (run, x) in enumerate(runs)]
    found, heard = read(tmp_path / "bag", entries)
    assert [each.id for each in found] == list(range(6))
    assert [set(each.states[:, 0]) for each in found] == [{0}, {0}, {50}, {50}, {90}, {90}]
    assert len(heard) == 2 and "restarted" in heard[0]


def test_messages_that_the_recorder_missed_are_counted(tmp_path):
    _, heard = read(tmp_path / "bag", [settled(k, 0.0, stream_id=7, sequence=k) for k in (0, 1, 4)])
    assert len(heard) == 1 and "missed 2 of its messages" in heard[0]


def test_convert_names_the_extras_that_it_leaves_out(tmp_path, capsys):
    bag = record(tmp_path / "bag", [settled(0, 0.0, stream_id=7, battery=0.5)])
    assert main(["convert", str(bag), "-o", str(tmp_path / "a.csv")]) == 0
    assert "extras ['battery'] are not used" in capsys.readouterr().err
