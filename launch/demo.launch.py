"""A built-in scenario, played in a loop through filter and smoother, and RViz."""

from pathlib import Path

from launch.actions import Shutdown

from sot_smoother_ros.nodes.launch_settings import is_true
from sot_smoother_ros.nodes.launching import argument, describe, node, then, viewer

LAYOUT = Path(__file__).parents[1] / "config" / "demo.rviz"


def actions(arguments):
    end = then(Shutdown())
    return [
        *([viewer(LAYOUT, arguments, on_exit=end)] if is_true(arguments["rviz"]) else []),
        node("source_node", arguments, {"source.loop": True}, on_exit=end),
        node("filter_node", arguments, on_exit=end),
        node("smoother_node", arguments, on_exit=end),
    ]


def generate_launch_description():
    rviz = argument("rviz", "true", "Start RViz. Closing it ends the demo.")
    return describe(actions, rviz, without=("sensors",))
