"""rosbag2 recordings, through rosbags. docs/bags.md says what is read and written."""

from ...versions import require

require("rosbags")
