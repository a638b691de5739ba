"""The smoother alone, behind your own filter."""

from sot_smoother_ros.nodes.launching import argument, describe, node


def actions(arguments):
    typed = {"node.smoother_input": arguments["input_type"]} if arguments["input_type"] else {}
    return [node("smoother_node", arguments, typed)]


def generate_launch_description():
    input_type = argument("input_type", "", "Sets node.smoother_input. Empty: as in the file.")
    return describe(actions, input_type, without=("detections_topic", "sensors"))
