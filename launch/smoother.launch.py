"""The smoother alone, behind your own filter."""

from launch import LaunchDescription

from sot_smoother_ros.nodes.launching import common_arguments, node, with_arguments


def actions(arguments):
    return [node("smoother_node", arguments)]


def generate_launch_description():
    return LaunchDescription([*common_arguments(without=("detections",)), with_arguments(actions)])
