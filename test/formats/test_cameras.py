"""Boxes in an image: MOTChallenge files, Detection2DArray, and their place on the ground."""

from dataclasses import replace

import numpy as np
import pytest
from formats.examples import image_boxes, listening, plain, trajectories
from scipy.spatial.transform import Rotation

from sot_smoother_ros import Attributes, Config, DetectionFrame, InputError
from sot_smoother_ros.formats import (
    messages,
    read_frames,
    read_trajectories,
    write_frames,
    write_trajectories,
)
from sot_smoother_ros.formats.camera import Camera
from sot_smoother_ros.formats.definitions import make
from sot_smoother_ros.formats.fixed_frame import FixedFrameQueue
from sot_smoother_ros.formats.output import check_output
from sot_smoother_ros.formats.slices import by_frame

DETECTIONS = "3,-1,10,20,4,8,0.5,-1,-1,-1\n2,-1,100,200,40,80,0.9,-1,-1,-1\n"
TRUTH = "2,1,100,200,40,80,1,1,0.5\n3,1,101,200,40,80,1,1,1\n5,7,1,2,3,4,0,8,1\n"


@pytest.fixture
def sequence(tmp_path):
    for name, text in (("det", DETECTIONS), ("gt", TRUTH)):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.txt").write_text(text)
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nframeRate=30\nseqLength=6\n")
    return tmp_path


def test_a_sequence_gives_every_frame_with_centres_and_heights(sequence):
    frames = list(read_frames(sequence))
    assert [len(frame) for frame in frames] == [0, 1, 1, 0, 0, 0]
    assert (frames[2].stamp, frames[2].in_image) == (66_666_667, True)
    assert frames[2].positions.tolist() == [[12, 24, 8]]
    assert (frames[2].attributes["width"][0], frames[2].attributes["score"][0]) == (4, 0.5)
    assert plain(list(read_frames(sequence / "det" / "det.txt"))) == plain(frames)


def test_a_bare_file_needs_its_frame_rate(tmp_path):
    (tmp_path / "boxes").write_text(DETECTIONS)
    with pytest.raises(InputError, match=r"input\.frame_rate"):
        list(read_frames(tmp_path / "boxes"))
    frames = read_frames(tmp_path / "boxes", Config().replace(input={"frame_rate": 2}))
    assert [frame.stamp for frame in frames] == [0, 5 * 10**8, 10**9]


@pytest.mark.parametrize(
    "line",
    ["1;-1;10,5;20;4;8;0,5", "1\t-1\t10,5\t20\t4\t8\t0,5", '"1","-1","10.5","20","4","8","0.5"'],
)
def test_boxes_may_be_saved_by_a_spreadsheet(tmp_path, line):
    (tmp_path / "det.txt").write_text(line)
    (frame,) = read_frames(tmp_path / "det.txt", Config().replace(input={"frame_rate": 10}))
    assert (frame.positions.tolist(), frame.attributes["score"][0]) == ([[12.5, 24, 8]], 0.5)


def test_truth_keeps_its_class_and_flag(sequence):
    truth = read_trajectories(sequence)
    assert truth.state_names[2] == "box_height" and truth.states[0, :3].tolist() == [120, 240, 80]
    found = [truth.attributes[f"mot_{name}"].tolist() for name in ("frame", "class", "consider")]
    assert found == [[2, 3, 5], [1, 1, 8], [1, 1, 0]]


def test_a_result_has_the_sequences_frame_numbers_whole_in_pieces_or_through_csv(sequence):
    truth = read_trajectories(sequence)
    write_trajectories(sequence / "a.csv", truth)
    for pieces in (truth, by_frame(truth), read_trajectories(sequence / "a.csv")):
        write_trajectories(sequence / "a.txt", pieces)
        written = np.loadtxt(sequence / "a.txt", delimiter=",")
        expected = np.loadtxt(sequence / "gt" / "gt.txt", delimiter=",")
        assert written.shape == (3, 10) and written[:, :6].tolist() == expected[:, :6].tolist()
    write_trajectories(sequence / "a.txt", truth.take(slice(0)))
    assert len(read_trajectories(sequence / "a.txt")) == 0


def test_a_result_is_only_of_boxes_and_never_replaces_its_sequence(sequence):
    with pytest.raises(InputError, match="holds boxes in an image"):
        write_trajectories(sequence / "a.txt", trajectories())
    with pytest.raises(InputError, match="would replace"):
        check_output(sequence / "det" / "det.txt", [sequence])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4,1,2", "3 cells"),
        ("4,1,a,2,3,4,1,1,1", "not a number"),
        ("1e9,1,1,2,3,4,1,1,1", "the frame 1e"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    (tmp_path / "gt.txt").write_text(TRUTH + line)
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read_trajectories(tmp_path / "gt.txt")


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.mcap"])
def test_boxes_come_back(tmp_path, name):
    write_frames(tmp_path / name, image_boxes())
    assert plain(list(read_frames(tmp_path / name))) == plain(image_boxes())


def test_trajectories_go_out_as_boxes_with_ids(sequence):
    truth = read_trajectories(sequence)
    message = messages.tracked_image_boxes_message(make, truth, int(truth.stamps[0]))
    (item,) = message.detections
    box = item.bbox
    assert (box.center.position.x, box.center.position.y, box.size_x, box.size_y) == (
        120,
        240,
        40,
        80,
    )
    frame = messages.FrameDecoder(messages.DETECTION2D_ARRAY, Config(), listening()[0])(message)
    assert frame.positions.tolist() == [[120, 240, 80]] and frame.attributes.source_ids[0] == "1"


MATRIX = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
EYE = np.array([1.0, 2.0, 1.5])
# An optical frame that looks along y, and 10 degrees down.
TURN = Rotation.from_euler("x", -100, degrees=True)


def pixel(point, model="plumb_bob", d=(0,) * 5):
    """Project as OpenCV's documentation has it."""
    x, y, z = TURN.inv().apply(np.subtract(point, EYE))
    x, y = x / z, y / z
    r = np.hypot(x, y)
    if model == "equidistant":
        a = np.arctan(r)
        x, y = np.array([x, y]) / r * a * (1 + d[0] * a**2 + d[1] * a**4 + d[2] * a**6)
    else:
        s = 1 + d[0] * r**2 + d[1] * r**4 + d[4] * r**6
        x, y = (
            x * s + 2 * d[2] * x * y + d[3] * (r**2 + 2 * x * x),
            y * s + d[2] * (r**2 + 2 * y * y) + 2 * d[3] * x * y,
        )
    return (MATRIX @ [x, y, 1])[:2]


def camera_queue(**settings):
    monitor, heard = listening()
    config = Config().replace(fixed_frame="map", sensors={"cam": {"camera_info": "/info"}})
    queue = FixedFrameQueue(config.replace(**settings), monitor)
    queue.buffer.add("map", "eye", 0, EYE, TURN.as_quat(), static=True)
    return queue, heard


def standing_on(feet, height=60.0):
    boxes = [[u, v - height / 2, height] for u, v in feet]
    attributes = Attributes.of(len(feet), width=20.0, score=0.8, labels=["person"] * len(feet))
    frame = DetectionFrame(0, np.array(boxes), attributes=attributes, frame_id="eye")
    return replace(frame, sensor="cam", in_image=True)


def info(**lens):
    return messages.camera_info_message(make, Camera(MATRIX, 640, 480, **lens), 0, "eye")


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", (0,) * 5),
        ("plumb_bob", (-0.3, 0.1, 0.002, -0.001, 0.01)),
        ("equidistant", (0.05, -0.01, 0.002, 0)),
    ],
)
def test_a_box_stands_where_its_lower_edge_meets_the_ground(model, d):
    queue, _ = camera_queue()
    points = [[1, 14, 0], [3, 7, 0]]
    assert queue.push(standing_on([pixel(point, model, d) for point in points])) == []
    (frame,) = queue.add_camera_info("cam", info(model=model, distortion=d))
    np.testing.assert_allclose(frame.positions, np.array(points)[:, :2], atol=1e-6)
    np.testing.assert_allclose(frame.pose, [*EYE, np.pi / 2])
    assert (frame.frame_id, frame.in_image, frame.attributes.labels[0]) == ("map", False, "person")
    assert frame.attributes["score"][0] == 0.8 and np.isnan(frame.attributes["width"]).all()
    across, along = np.sqrt(np.diag(frame.covariances[0]))
    # By similar triangles, an angle moves the point by range across, and range² / height along.
    assert along / across > 12 / 1.5 and 0.03 < across < 0.1


def test_boxes_that_are_cut_off_or_above_the_horizon_are_left_out():
    queue, heard = camera_queue()
    queue.add_camera_info("cam", info())
    horizon = pixel([1, 1e9, 0])[1]
    feet = [(320, 480), (10, 300), (630, 300), (320, horizon - 9), (320, horizon + 2), (np.nan, 1)]
    (frame,) = queue.push(standing_on([*feet, pixel([1, 6, 0])], height=400.0))
    np.testing.assert_allclose(frame.positions, [[1, 6]])
    assert len(heard) == 1 and "cuts off" in heard[0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"input": {"ground_height": 2.0}}, "not above the ground"),
        ({"fixed_frame": ""}, "set fixed_frame"),
        ({"sensors": {"cam": {"camera_info": ""}}}, "camera_info to put them on the ground"),
    ],
)
def test_boxes_that_cannot_be_placed_name_the_remedy(settings, cause):
    queue, heard = camera_queue(**settings)
    queue.add_camera_info("cam", info())
    assert queue.push(standing_on([(320, 300)])) + queue.flush() == []
    assert cause in heard[0]


def test_a_camera_that_is_not_calibrated_is_refused():
    with pytest.raises(InputError, match=r"/info: .*calibrate"):
        camera_queue()[0].add_camera_info("cam", make(messages.CAMERA_INFO))


@pytest.mark.parametrize(
    ("size", "fit", "scale", "shift"),
    [
        ([320, 320], "stretch", (0.5, 2 / 3), (0, 0)),
        ([320, 320], "pad", (0.5, 0.5), (0, 40)),
        ([240, 240], "crop", (0.5, 0.5), (-40, 0)),
        ([], "stretch", (1 / 640, 1 / 480), (0, 0)),  # from 0 to 1
    ],
)
def test_boxes_may_be_in_a_networks_resolution(size, fit, scale, shift):
    queue, _ = camera_queue(sensors={"cam": {"image_size": size, "image_fit": fit}})
    queue.add_camera_info("cam", info())
    frame = standing_on([pixel([1, 14, 0]), pixel([3, 7, 0]), (85, 300)])
    frame.positions[:] = frame.positions * (*scale, scale[1]) + (*shift, 0)
    frame.attributes["width"][:] *= scale[0]
    (placed,) = queue.push(frame)
    np.testing.assert_allclose(placed.positions[:2], [[1, 14], [3, 7]], atol=1e-6)
    assert len(placed) == (2 if fit == "crop" else 3), "the crop cuts off the third"


def test_an_image_size_has_two_numbers():
    with pytest.raises(InputError, match="image_size must have 2 entries"):
        camera_queue(sensors={"cam": {"image_size": [640]}})


@pytest.mark.parametrize("pitch", [0, 10, 45, 70, 90])
def test_a_camera_info_may_name_the_cameras_body(pitch):
    body = Rotation.from_euler("ZY", [90, pitch], degrees=True)
    optical = Rotation.from_euler("x", -90 - pitch, degrees=True)

    def seen(turn, **feed):
        queue, heard = camera_queue(sensors={"cam": feed})
        queue.buffer.add("map", "eye", 0, EYE, turn.as_quat(), static=True)
        queue.add_camera_info("cam", info())
        frames = queue.push(standing_on([(400, 400)])) + queue.flush()
        return [frame.positions for frame in frames], "".join(heard)

    expected, said = seen(optical)
    assert len(expected[0]) == 1 and not said
    found, said = seen(body)
    assert "'eye'" in said and "camera_axes" in said
    if pitch == 90:  # as a level camera on its side would be
        assert not found
        found, _ = seen(body, camera_axes="body")
    np.testing.assert_allclose(found, expected)


def test_a_class_that_is_one_raw_byte_is_its_number():
    frame = replace(standing_on([(9, 9)] * 3), attributes=Attributes.of(3, labels="\0\ra"))
    message = messages.detection2d_array_message(make, frame)
    read = messages.FrameDecoder(messages.DETECTION2D_ARRAY, Config(), listening()[0])(message)
    assert list(read.attributes.labels) == ["0", "13", "a"]


def test_a_csv_file_that_we_write_can_be_read_whatever_its_texts_hold(tmp_path):
    texts = ["a\0", "\x1a", "\x0b\x1c", "\ud800"]
    attributes = Attributes.of(4, labels=texts, source_ids=texts)
    frame = DetectionFrame(0, np.ones((4, 2)), attributes=attributes, frame_id="\0", sensor="\0")
    write_frames(tmp_path / "a.csv", [frame])
    (read,) = read_frames(tmp_path / "a.csv")
    assert list(read.attributes.labels) == ["a\\x00", "\\x1a", "\\x0b\\x1c", "\\ud800"]
