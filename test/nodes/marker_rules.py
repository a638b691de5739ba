"""What RViz demands of a MarkerArray, for rclpy and rosbags messages alike."""

import numpy as np

ADD, DELETE_ALL, LINE_STRIP, LINE_LIST, TEXT = 0, 3, 4, 5, 9
FLOAT32_MAX = float(np.finfo(np.float32).max)


def check_array(array):
    keys = [(marker.ns, marker.id) for marker in array.markers]
    assert len(set(keys)) == len(keys)
    actions = [marker.action for marker in array.markers]
    assert actions == sorted(actions, reverse=True), "deletions must come first"
    cleared = {marker.ns for marker in array.markers if marker.action == DELETE_ALL}
    assert cleared == {"settled", "unsettled", "labels", "shapes", "samples", "current"}
    for marker in array.markers:
        assert marker.ns in cleared
        assert marker.header.frame_id
        assert -(2**31) <= marker.id < 2**31
        assert 0 < marker.color.a <= 1
        assert min(xyz(marker.scale)) > 0
        vectors = [marker.scale, marker.pose.position, *marker.points]
        assert (np.abs([xyz(vector) for vector in vectors]) < FLOAT32_MAX).all()
        turn = marker.pose.orientation
        assert np.isclose(np.linalg.norm([*xyz(turn), turn.w]), 1)
        if marker.type == LINE_STRIP:
            assert len(marker.points) >= 2
        if marker.type == LINE_LIST:
            assert len(marker.points) % 2 == 0 < len(marker.points)
        if marker.type == TEXT:
            assert marker.text.strip()


def drawn(array, namespace=None):
    """The markers that are added, by namespace and id."""
    return {
        (marker.ns, marker.id): marker
        for marker in array.markers
        if marker.action == ADD and namespace in (None, marker.ns)
    }


def xyz(vector):
    return [vector.x, vector.y, vector.z]
