import pytest


@pytest.fixture
def rig(tmp_path_factory):
    """A ROS domain of the test's own."""
    from nodes.rig import open_rig

    with open_rig(tmp_path_factory.mktemp("logs")) as opened:
        yield opened
