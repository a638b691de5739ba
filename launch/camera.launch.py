"""Filter and smoother, behind a detector that publishes boxes in an image."""

from sot_smoother_ros.nodes.launch_settings import camera_parameters
from sot_smoother_ros.nodes.launching import argument, describe, node


def actions(arguments):
    camera = camera_parameters(arguments)
    return [node("filter_node", arguments, camera), node("smoother_node", arguments, camera)]


def generate_launch_description():
    info = "The camera's CameraInfo, to track on the ground. Empty: track boxes in the image."
    return describe(actions, argument("camera_info_topic", "", info))
