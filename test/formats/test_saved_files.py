"""Text files as people save them give the result of a clean one, or a message with the cause."""

import json
import os
import threading

import numpy as np
import pytest
from formats.examples import listening, plain

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.formats import read_frames, read_trajectories
from sot_smoother_ros.formats.csv import table

CLEAN = "time,x,y,class\n0,1234.5,-2.25,café\n0,3,4,car\n0.1,,,\n0.2,5.125,6,car\n"
BERNOULLI = {"existence": 0.9, "mean": [1, 2, 0, 0], "covariance": np.eye(4).tolist()}


@pytest.fixture
def save(tmp_path):
    def save(content, name="in.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def rows(edit):
    return "".join(edit(number, line) + "\n" for number, line in enumerate(CLEAN.splitlines()))


def mb_line(time=1, **changes):
    return json.dumps({"time": time, "bernoullis": [BERNOULLI], **changes}) + "\n"


SAME = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,,", "").replace(",", "  "),
    "padding": CLEAN.replace(",", " , "),
    "quotes": rows(lambda _, line: '"' + line.replace(",", '","') + '"'),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "letter case": CLEAN.replace("time,x,y,class", " Time , X,Y (m),CLASS"),
    "other names": CLEAN.replace("time,x,y,class", "timestamp,pos_x,position.y,label"),
    "commented header": "# t" + CLEAN[4:],
    "index column": rows(lambda number, line: f"{number or ''},{line}"),
    "extra column": rows(lambda number, line: f"{line},{'n/a' if number else 'note'}"),
    "title rows": "Drive 7, exported today\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n0.1", "\n\n,,,\n# stop\n0.1") + "\n\n",
    "short empty frame": CLEAN.replace("0.1,,,", "0.1"),
    "joined files": CLEAN.replace("0.2,", "\ufefftime,x,y,class\n0.2,"),
    "unsorted": "time,x,y,class\n0.2,5.125,6,car\n0,1234.5,-2.25,café\n0.1,,,\n0,3,4,car",
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "milliseconds": CLEAN.replace("time", "time_ms").replace("0.1", "100").replace("0.2", "200"),
    "row of units": CLEAN.replace("class\n", "class\ns,m,m,\n"),
    "units above the header": "ms,millimetres,m,\ntime,x,y,class\n"
    + "0,1234500,-2.25,café\n0,3000,4,car\n100\n200,5125,6,car",
    "row of dashes": CLEAN.replace("class\n", "class\n-,-,-,-\n"),
    "other units in their row": "time;x;y;class\n[ms];(km);-;text\n"
    + "0;1,2345;-2,25;café\n0;0,003;4;car\n100\n"
    + "time;x;y;class\n[ms];(km);-;text\n200;0,005125;6;car",
    "simulator's nanoseconds": CLEAN.replace("0.1", "100000000").replace("0.2", "200000000"),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.parametrize("block_rows", [1, 2048])
def test_a_saved_form_gives_the_clean_result(save, monkeypatch, name, block_rows):
    monkeypatch.setattr(table, "_BLOCK_ROWS", block_rows)
    frames = list(read_frames(save(SAME[name])))
    assert [frame.stamp for frame in frames] == [0, 10**8, 2 * 10**8]
    assert [f.positions.tolist() for f in frames] == [[[1234.5, -2.25], [3, 4]], [], [[5.125, 6]]]
    assert list(frames[0].attributes.labels) == ["café", "car"]


@pytest.mark.parametrize(
    "time",
    [
        "1800000000.123456789",
        "1800000000123456789",
        "1.800000000123456789e9",
        "2027-01-15T08:00:00.123456789Z",
        "2027-01-15 09:30:00.123456789+01:30",
    ],
)
def test_nanoseconds_survive_every_spelling(save, time):
    spelt = f'"{time}"' if ":" in time else time
    for content in (f"time,x,y\n{time},1,2", f'{{"time": {spelt}, "bernoullis": []}}'):
        assert next(read_frames(save(content))).stamp == 1_800_000_000_123_456_789


@pytest.mark.parametrize(
    "titles", ["header.stamp.sec,header.stamp.nanosec", "stamp.secs,stamp.nsecs", "sec,nanosec"]
)
def test_a_time_in_two_columns_is_joined(save, titles):
    monitor, heard = listening()
    path = save(f"{titles},x,y\n1800000000,5,1,2\n1800000000,100000005,1,2")
    stamps = [frame.stamp for frame in read_frames(path, monitor=monitor)]
    assert (stamps, heard) == ([18 * 10**17 + 5, 18 * 10**17 + 10**8 + 5], [])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("label", ["bébé", "ÉÈÀ", "±5°", "“x”–é", "Fußgänger"])
@pytest.mark.parametrize("plain_rows", [0, 5000])
def test_accents_survive_however_dense_or_late(save, encoding, label, plain_rows):
    text = "#" * 79 + "\ntime|x|y|class\n" + "0|1|2|car\n" * plain_rows + f"1|1|2|{label}\n" * 50
    assert list(read_frames(save(text.encode(encoding))))[-1].attributes.labels[-1] == label


def test_milliseconds_that_pass_for_seconds_get_a_warning(save):
    monitor, heard = listening()
    list(read_frames(save("time,x,y\n0,1,2\n100,1,2\n200,1,2"), monitor=monitor))
    assert "input.time_unit=ms" in heard[0]


def test_a_blank_cell_between_two_variances_is_zero(save):
    frame = next(read_frames(save("time,x,y,cov_x_x,cov_x_y,cov_y_y\n0,1,2,4,,9")))
    assert frame.covariances.tolist() == [[[4, 0], [0, 9]]]


def test_positions_are_found_by_name(save):
    line = {"time": 0, "state_names": ["x", "vx", "y"], "states": [{"id": 0, "mean": [1, 2, 3]}]}
    assert read_trajectories(save(json.dumps(line))).positions.tolist() == [[1, 3]]


def test_trajectories_are_not_passed_off_as_being_in_the_fixed_frame(save):
    path = save("time,id,x,y,frame_id\n0,0,1,2,base_link")
    with pytest.raises(InputError, match="in 'base_link', not in the fixed_frame 'map'"):
        read_trajectories(path, config=Config(fixed_frame="map"))


def test_units_in_the_header_are_converted(save):
    frame = next(read_frames(save("t [ms],x_mm,y (km),heading_deg\n1500,250,2,90")))
    assert (frame.stamp, frame.positions.tolist()) == (1_500_000_000, [[0.25, 2000]])
    assert frame.attributes["yaw"] == pytest.approx(np.pi / 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in.csv: the file is empty"),
        ("0,1,2\n", "line 1: there is no column 'time'"),
        ("tme,x,y\n", "did you mean 'tme'"),
        ("time,x\n0,1\n", "line 1: there is no column 'y'"),
        ("t,stamp,x,y\n", "each of 't', 'stamp' could be 'time'"),
        ("t_sec,t_nsec,x,y\n0.5,500000000,1,2", "line 2: 't_sec', 't_nsec' are not whole seconds"),
        ("time,x,x,y\n", "could be 'x'"),
        ("time,x (px),y\n", r"the unit of 'x \(px\)'"),
        ("time,x,y\n0,1,2\n\n1,abc,2\n", "line 4: column 'x': 'abc' is not a number"),
        ("time,x,y\n0,1_0,2\n", "line 2: column 'x'"),
        ("time,x,y\n#DIV/0!,1,2\n", "line 2: the time '#DIV/0!'"),
        ("time,x,y\n,1,2\n", "line 2: the time is missing"),
        ("time,x,y\n0,1,2\n1,3", "line 3: 2 cells, but the header has 3"),
        ("time,x,y\n0,1,5,2,5\n", "line 2: 5 cells.*decimal commas"),
        ('time,x,y\n0,"1,234",2\n', "line 2.*decimals or thousands"),
        ('time,x,y\n0,"1,2\n1,3,4\n', "line 2: a quote"),
        ("time,x,y\n01/02/2027 08:00,1,2\n", "line 2: the time"),
        ("time,x,y\n1800000000123,1,2\n", "line 2.*input.time_unit"),
        ("time,x,y\n1.80000E+18,1,2\n", "line 2.*lost digits"),
        ("time,x,y\n0,1,2\n\0\0\0\0", "line 3: there are zero bytes"),
        pytest.param("time,x,y\n" + "1" * 200_000, "line 2.*limit", id="long line"),
        pytest.param("time,x,y\n" + "0,1,2\n" * 100_001, "limit is 100000", id="many objects"),
        ("time,x,y\ns,yd,yd\n0,1,2", "the unit of 'x' is not one of"),
        ("time,x_mm,y\ns,m,m\n0,1,2", "line 2: the unit 'm' contradicts the title 'x_mm'"),
        ("time,x,y,cov_x_x\ns,mm,mm,mm^2\n", "line 2: 'cov_x_x' is in mm"),
        ("frame,id,x,y,vx,vy\n1,1,2,3,4,5", "line 1: there is no column 'time'"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (mb_line() + mb_line()[:30], "line 2: column"),
        ("[\n" + mb_line() + "]", "line 1.*one whole JSON object"),
        ('{"time": 1}', "line 1: the key 'bernoullis' is missing"),
        ('{"time": 1, "time": 2, "bernoullis": []}', "'time' appears twice"),
        (mb_line(time=None), "line 1: the time"),
        (mb_line(bernoullis=[{**BERNOULLI, "mean": ["a"]}]), "line 1: 'mean' must hold numbers"),
        (mb_line(bernoullis=[{**BERNOULLI, "existence": True}]), "'existence' must hold numbers"),
        (mb_line(bernoullis=[3]), "must be a list of objects"),
        (mb_line(state_names=["s"] * 33), "33 states for each object; the limit is 32"),
        pytest.param('{"a":' * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(save, content, message):
    with pytest.raises(InputError, match=message):
        list(read_frames(save(content)))


def test_a_gap_is_silence_unless_the_user_says_that_it_is_empty(save):
    path = save("time,x,y\n0,1,1\n0.1,1,1\n0.2,1,1\n0.5,1,1\n")
    monitor, heard = listening()
    assert len(list(read_frames(path, monitor=monitor))) == 4
    assert "input.gaps=empty" in heard[0]
    frames = list(read_frames(path, Config().replace(input={"gaps": "empty"})))
    assert [(f.stamp // 10**8, len(f)) for f in frames] == list(enumerate([1, 1, 1, 0, 0, 1]))


def test_an_object_of_the_wrong_length_is_set_aside_with_its_place(save):
    bad = {**BERNOULLI, "mean": [1, 2, 3]}
    path = save(mb_line() + mb_line(2, bernoullis=[bad, bad, BERNOULLI]), "in.jsonl")
    frame = list(read_frames(path))[1]
    assert frame.means.tolist() == [[1, 2, 0, 0]]
    assert len(frame.origin.skipped) == 2
    assert "in.jsonl, line 2: Bernoulli 1" in frame.origin.skipped[1].message


def test_what_is_not_used_is_pointed_out(save):
    monitor, heard = listening()
    list(read_frames(save("time,x,y,scroe\n0,1,2,3"), monitor=monitor))
    list(read_frames(save(mb_line(undetcted=[]) + mb_line(2, undetcted=[])), monitor=monitor))
    assert len(heard) == 2
    assert "'scroe'" in heard[0] and "'undetcted'" in heard[1]


def test_half_a_surrogate_pair_is_replaced_wherever_text_is_kept(save):
    half = "a\ud800"
    line = mb_line(frame_id=half, state_names=[half, *"bcd"], extras={half: 1})
    (frame,) = read_frames(save(line))
    assert [frame.frame_id, frame.state_names[0], *frame.extras] == ["a?"] * 3


def test_a_pipe_is_read_like_a_file(save, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_text, args=(CLEAN, "utf-8"))
    writer.start()
    assert plain(list(read_frames(tmp_path / "pipe"))) == plain(list(read_frames(save(CLEAN))))
    writer.join()


def test_truth_may_have_text_ids_and_empty_frames(save):
    truth = read_trajectories(save("id,time,x,y\n#1,2,3,4\nbus,1,0,0\n#1,1,1,2\n,3,,\n"))
    assert [each.states.tolist() for each in truth] == [[[1, 2], [3, 4]], [[0, 0]]]
    assert list(truth.attributes.source_ids) == ["#1", "#1", "bus"]
    assert (truth.frame_stamps // 10**9).tolist() == [1, 2, 3]


def test_an_invalid_state_is_skipped_and_a_repeated_one_refused(save):
    monitor, heard = listening()
    truth = read_trajectories(save("time,id,x,y\n1,7,nan,0\n2,7,1,1\n"), monitor=monitor)
    assert truth.ids.tolist() == [7] and "line 2" in heard[0]
    with pytest.raises(InputError, match="line 4: id 7 has a state at this time already"):
        read_trajectories(save("time,id,x,y\n1,7,0,0\n2,7,0,0\n1,7,1,1\n"))
