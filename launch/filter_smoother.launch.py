"""Filter and smoother, behind your detector."""

from launch import LaunchDescription

from sot_smoother_ros.nodes.launching import common_arguments, node, with_arguments


def actions(arguments):
    return [node("filter_node", arguments), node("smoother_node", arguments)]


def generate_launch_description():
    return LaunchDescription([*common_arguments(), with_arguments(actions)])
